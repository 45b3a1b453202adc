"""The robust scaler."""

import numpy as np
import pytest

from app.jit.records import zeros
from app.stats.scaler import PATIENCE, Scaler, is_outlier, observe, spread

NORMAL = np.random.default_rng(0).normal(10.0, 2.0, 300).tolist()


def after(values):
    """The scaler, and how often it started again."""
    scaler = zeros(Scaler)[0]
    return scaler, sum(observe(scaler, value) for value in values)


def test_it_finds_the_mean_and_the_deviation():
    scaler, restarts = after(NORMAL)
    assert (scaler.mean, restarts) == (pytest.approx(np.mean(NORMAL)), 0)
    assert spread(scaler) == pytest.approx(np.std(NORMAL), rel=0.05)


@pytest.mark.parametrize("position", [0, 1, 100])
def test_one_outlier_leaves_no_mark(position):
    scaler, _ = after([*NORMAL[:position], 1e50, *NORMAL[position:]])
    assert (scaler.mean, spread(scaler)) == pytest.approx((10.0, 2.0), rel=0.1)
    assert is_outlier(scaler, 1e50)


def test_outliers_that_keep_coming_are_the_new_normal():
    scaler, restarts = after(NORMAL + [1e9 + value for value in NORMAL[: int(PATIENCE) + 20]])
    assert (scaler.mean, restarts) == (pytest.approx(1e9 + 10.0, abs=2.0), 1)


def test_repeats_do_not_shrink_the_spread():
    scaler, _ = after(([0.0] * 99 + [50.0]) * 3)
    assert spread(scaler) > 30.0
    assert not is_outlier(scaler, 50.0)
