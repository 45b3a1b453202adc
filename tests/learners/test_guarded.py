"""The guard's two guarantees, and what the leader gains."""

import numpy as np
import pytest

from app.learners import Feedback, build
from benchmarks.regret.noisy_l1 import SCALES, play
from benchmarks.regret.sequences import FAMILIES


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


def test_the_leader_ignores_the_scale_of_each_coordinate():
    leader = build(3, "guarded").learner.leader
    plain = scaled = leader.init()
    for gradient in np.random.default_rng(1).normal(0.3, 1, (100, 3)):
        plain = leader.update(plain, gradient, leader.predict(plain))
        scaled = leader.update(scaled, gradient * [1e-90, 1, 1e90], leader.predict(scaled))
    np.testing.assert_allclose(leader.predict(scaled), leader.predict(plain), rtol=1e-10)
