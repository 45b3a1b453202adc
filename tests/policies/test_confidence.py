import numpy as np
import pytest
from scipy import optimize, special

from app.policies.confidence import ALPHA, STAKES, Deviations, growth_needed, margin


@pytest.mark.parametrize("squares", [0.0, 0.3, 10.0, 1e4, 1e9])
@pytest.mark.parametrize(("largest", "limit"), [(0.02, 1.0), (1.0, 1.0), (3.0, 4.0), (1.0, 500.0)])
def test_the_margin_is_where_the_gamblers_reach_their_goal(squares, largest, limit):
    stakes = STAKES[STAKES * limit < 1]
    costs = (-np.log1p(-stakes * largest) - stakes * largest) * squares / largest**2

    def excess(surplus):
        return special.logsumexp(stakes * surplus - costs) - np.log(len(STAKES) / ALPHA)

    root = optimize.brentq(excess, 0.0, 1e12)
    assert root * (1 - 1e-9) <= margin(Deviations(squares, largest, limit)) <= root * 1.001


def test_it_is_about_three_and_a_half_standard_errors_over_a_long_run():
    for squares in (1e3, 1e5, 1e7):
        assert 3.3 < margin(Deviations(squares, 1.0, 1.0)) / squares**0.5 < 4.1


def test_with_a_limit_beyond_every_stake_nothing_is_ruled_out():
    assert margin(Deviations(1.0, 1.0, 1e12)) == np.inf


def test_at_the_growth_needed_a_total_just_passes_its_margin():
    growth = growth_needed(15.0, Deviations(100.0, 3.0, 4.0), 7.0)
    assert 15.0 * growth == pytest.approx(
        margin(Deviations(100.0 * growth, 3.0, 4.0)) + 7.0, rel=1e-3
    )
