import numpy as np
import pytest

from app.policies.exploration import FLOOR, probabilities
from app.stats.logistic import DEVIATION


@pytest.mark.parametrize("seed", range(6))
def test_each_action_gets_its_chance_of_being_the_best(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 30)
    means, deviations = rng.normal(size=count), 10.0 ** rng.uniform(-3.0, 0.5, count)
    winners = rng.logistic(means, deviations / DEVIATION, (50_000, count)).argmax(axis=1)
    chances = probabilities(np.array([means, deviations]), -1, 0.0)
    assert chances == pytest.approx(np.bincount(winners, minlength=count) / 50_000, abs=0.02)


@pytest.mark.parametrize("deviation", [0.0, 1e-200, 1.0, 1e100])
def test_actions_that_are_alike_are_equally_likely(deviation):
    chances = probabilities(np.array([[3.0] * 7, [deviation] * 7]), -1, 0.0)
    assert chances == pytest.approx([1 / 7] * 7)


def test_a_hopeless_action_keeps_a_positive_probability():
    chances = probabilities(np.array([[0.0, 1.0], [0.0, 0.0]]), -1, 0.0)
    assert chances == pytest.approx([FLOOR / 2, 1.0 - FLOOR / 2], rel=0.01)
