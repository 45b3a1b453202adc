"""The guard's two guarantees, and what the leader gains."""

import numpy as np
import pytest

from app.learners import Ball, Box, Feedback, Simplex, build
from benchmarks.regret.noisy_l1 import SCALES, play
from benchmarks.regret.outliers import alerts, late_loss
from benchmarks.regret.sequences import FAMILIES
from benchmarks.regret.tracking import ABSOLUTE, MOTIONS, SQUARED, jumps, ratio
from tests.learners.support import feed


@pytest.mark.parametrize("distance", [1.0, 100.0, 10_000.0])
@pytest.mark.parametrize("scale", SCALES)
def test_it_stays_within_twice_the_noise_floor(distance, scale):
    assert play("guarded", distance, scale, seed=0).loss_over_floor < 2


@pytest.mark.parametrize("family", FAMILIES)
def test_the_guard_costs_at_most_the_bounds_at_the_origin(family):
    stream, gradients = build(3, "guarded"), family(np.random.default_rng(0), 3, 200)
    guard, state, cost = stream.learner, stream.init(), 0.0
    for t in range(200):
        gradient = gradients(t, state.iterate)
        cost += gradient @ (state.iterate - guard.leader.predict(state.learner.leader))
        state = stream.update(state, Feedback(gradient))
        trust = guard.trust.bound(state.learner.trust, 0.0)
        assert cost <= trust + guard.correction.bound(state.learner.correction, np.zeros(3))


@pytest.mark.parametrize("scale", [2.0**-300, 2.0**300])
def test_the_leader_ignores_the_scale_of_the_gradients(scale):
    plain, scaled = (
        feed(build(3, "guarded"), np.random.default_rng(1).normal(0.1, 1, (100, 3)) * factor)
        for factor in (1.0, scale)
    )
    points = (state.learner.leader.tracker.point for state in (plain, scaled))
    np.testing.assert_allclose(*points, rtol=1e-10)


@pytest.mark.parametrize("dimension", [1, 10])
@pytest.mark.parametrize("outliers", [(0,), (0, 1, 2), (25, 40), (600, 601, 790)], ids=str)
def test_outlying_gradients_do_no_lasting_harm(outliers, dimension):
    assert late_loss(outliers, dimension, jumps=True, seed=len(outliers), rounds=1200) < 1.2


def test_the_certificate_counts_an_outlier_in_full():
    stream, noise = build(1, "guarded"), np.random.default_rng(2).normal(size=(100, 1))
    before = feed(stream, noise)
    after = feed(stream, [[1e6]], before)
    comparator = before.iterate - 1.0
    (_, was, _), (_, regret, bound) = (stream.certificate(s, comparator) for s in (before, after))
    assert regret - was == pytest.approx(1e6)
    assert regret <= bound


@pytest.mark.parametrize("level", [-20.0, 20.0])
def test_rare_large_gradients_count_in_full(level):
    assert 0.6 < alerts(0.002, level, seed=0, rounds=12_000) < 1.6


@pytest.mark.parametrize("motion", MOTIONS)
def test_it_follows_like_descent_tuned_in_hindsight(motion):
    assert ratio(MOTIONS[motion], ABSOLUTE, 2, seed=0, rounds=2000) < 1.2


@pytest.mark.parametrize("dimension", [1, 10])
def test_it_makes_a_far_jump_under_the_squared_loss_in_a_few_rounds(dimension):
    assert ratio(jumps(15.0, 1000), SQUARED, dimension, seed=0, rounds=3000) < 1.2


@pytest.mark.parametrize("rounds_of_growth", [1, 500])
def test_steps_shorten_when_the_loss_grows_steeper_for_good(rounds_of_growth):
    stream, rng = build(2, "guarded"), np.random.default_rng(6)
    state, errors = stream.init(), []
    for t, target in enumerate(rng.normal(rng.normal(0, 0.5, (2000, 2)).cumsum(axis=0))):
        errors.append(state.iterate - target)
        steepness = 300.0 ** np.clip((t - 700) / rounds_of_growth, 0, 1)
        state = stream.update(state, Feedback(steepness * errors[-1]))
    assert np.mean(np.square(errors[1500:])) < 2  # the best constant step gives 1.64


@pytest.mark.parametrize(
    "settings",
    [{"domain": Box(0.0, 1.0)}, {"domain": Ball(1.0)}, {"domain": Simplex()}, {"start": [9, 9, 9]}],
    ids=["box", "ball", "simplex", "start"],
)
def test_it_follows_a_move_despite_outliers_within_any_domain(settings):
    stream = build(3, "guarded", **settings)
    answers = np.repeat([[2.0, -1.0, 0.1], [0.1, 0.3, 0.6]], 600, axis=0)
    state = stream.init()
    for t, target in enumerate(np.random.default_rng(3).normal(answers, 0.02)):
        factor = 1e6 if t in (0, 500) else 1.0
        state = stream.update(state, Feedback(factor * np.sign(state.iterate - target)))
    np.testing.assert_allclose(state.iterate, answers[-1], atol=0.02)


def test_coordinates_find_their_own_scales():
    answer = np.array([1e-2, 1.0, 1e4])
    stream, errors = build(3, "guarded"), []
    state = stream.init()
    for target in np.random.default_rng(4).normal(answer, answer / 10, (2000, 3)):
        errors.append(state.iterate - answer)
        state = stream.update(state, Feedback(np.sign(state.iterate - target)))
    assert (np.abs(errors[1500:]).mean(axis=0) < 0.05 * answer).all()


def test_the_bound_stays_near_the_regret_for_a_far_answer():
    assert 1 <= play("guarded", 10_000.0, 1.0, seed=0).bound_over_regret < 30


def test_a_trend_does_not_stir_the_guard():
    stream = build(1, "guarded")
    state = stream.init()
    for target in np.random.default_rng(5).normal(0.2 * np.arange(3000)):
        state = stream.update(state, Feedback(np.sign(state.iterate - target)))
    assert abs(stream.learner.trust.predict(state.learner.trust)) < 0.02
