"""Named properties, in which every learner and every domain is enrolled."""

import numpy as np
import pytest

from app.learners import Ball, Box, Simplex
from benchmarks.regret.players import StreamPlayer
from benchmarks.regret.sweep import enrolled, tightness, trial
from tests.learners.support import assert_sound, every_entry, flatten, leaves, unflatten

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def seeds(entry, count):
    """Seeds that no other entry uses."""
    first = 1000 * enrolled().index(entry)
    return range(first, first + count)


def player_and_gradients(entry, seed, rounds=40):
    rng = np.random.default_rng(seed)
    stream = entry.random_stream(rng, 1.0)
    return StreamPlayer(stream), rng.normal(0.5, 1.0, (rounds, stream.dimension))


@every_entry
def test_regret_is_within_the_bound(entry):
    for seed in seeds(entry, 18 if entry.solves_programmes else 126):
        rounds = 20 if seed % 13 else 100 if entry.solves_programmes else 300
        assert tightness(entry, seed, rounds) <= 1, f"seed {seed}"


@every_entry
def test_iterates_are_feasible_and_finite(entry):
    for seed in seeds(entry, 6):
        for stream, state in trial(entry, seed, 20):
            point, domain = stream.predict(state), stream.domain
            assert np.isfinite(point).all()
            if isinstance(domain, Box):
                assert (domain.lower <= point).all() and (point <= domain.upper).all()
            if isinstance(domain, Ball):
                assert np.linalg.norm(point) <= domain.radius * (1 + 1e-15)
            if isinstance(domain, Simplex):
                assert point.min() >= 0 and abs(point.sum() - 1) < 1e-14
        assert_sound(stream, state)


@every_entry
def test_regret_and_average_are_exact(entry):
    player, gradients = player_and_gradients(entry, 1)
    stream, start = player.stream, player.predict()
    comparator = stream.domain.project(start + 0.3) if stream.domain else start + 0.3
    regret, played = 0.0, []
    for gradient in gradients:
        point, feedback = player.predict(), player.feedback(gradient, 0.5)
        played.append(point)
        regret += feedback.gradient @ (point - comparator)
        if feedback.penalty:
            psi = stream.penalties.psi.value
            there, here = (psi(abs((x - start).item())) for x in (comparator, point))
            regret += feedback.penalty * (here - there)
        player.learn(gradient, 0.5)
    certificate = stream.certificate(player.state, comparator)
    assert certificate.rounds == len(gradients)
    assert certificate.regret == pytest.approx(regret, rel=1e-9)
    average = stream.summary(player.state).average_iterate
    np.testing.assert_allclose(average, np.mean(played, axis=0), atol=1e-12)


@every_entry
def test_no_decision_as_near_beats_the_best_in_hindsight(entry):
    player, gradients = player_and_gradients(entry, 4)
    stream, start, rng = player.stream, player.predict(), np.random.default_rng(0)
    for gradient in gradients:
        player.learn(gradient, 0.5)
    best, radius = stream.hindsight(player.state)
    assert np.linalg.norm(best - start) <= radius * (1 + 1e-9)
    most = stream.certificate(player.state, best).regret
    tolerance = 0.01 * abs(most - player.state.total_loss) + 1e-12
    for offset in rng.normal(size=(40, stream.dimension)):
        rival = start + offset * radius / max(np.linalg.norm(offset), 1.0)
        rival = stream.domain.project(rival) if stream.domain else rival
        assert stream.certificate(player.state, rival).regret <= most + tolerance


@every_entry
def test_no_method_changes_its_inputs(entry):
    player, gradients = player_and_gradients(entry, 2)
    stream = player.stream
    gradients.flags.writeable = False
    for gradient in gradients:
        state, before = player.state, flatten(player.state).tobytes()
        stream.predict(state)
        stream.certificate(state, stream.summary(state).average_iterate)
        stream.check(state)
        player.learn(gradient, 0.5)
        assert flatten(state).tobytes() == before


@every_entry
def test_a_resumed_run_is_identical(entry):
    steady, gradients = player_and_gradients(entry, 3)
    stored = flatten(steady.state)
    for gradient in gradients:
        resumed, _ = player_and_gradients(entry, 3)
        resumed.state = unflatten(resumed.state, stored)
        for player in (steady, resumed):
            player.learn(gradient, 0.5)
        stored = flatten(resumed.state)
        assert stored.tobytes() == flatten(steady.state).tobytes()


@every_entry
def test_state_keeps_its_layout(entry):
    for seed in seeds(entry, 3):
        for stream, state in trial(entry, seed, 10):
            assert stream.predict(state).flags.c_contiguous
            for leaf, first in zip(leaves(state), leaves(stream.init()), strict=True):
                assert isinstance(leaf, np.ndarray) or type(leaf) is float
                assert np.shape(leaf) == np.shape(first)
                assert np.asarray(leaf).dtype == np.float64
