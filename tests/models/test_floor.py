"""No negative prediction for labels that have never been negative."""

from functools import cache

import numpy as np
import pytest

from app.models import Example, Model
from tests.models.data import predictions, trained
from tests.models.test_forest import table


@cache
def rentals():
    """Bikes are rented by day in good weather, and hardly otherwise."""
    rng = np.random.default_rng(0)
    numbers = rng.uniform(size=(1000, 3))
    return table(numbers, rng.poisson(1000.0 * (numbers > 0.5).all(axis=1) + 1.0))


@pytest.mark.parametrize("settings", [{}, {"forest": False}, {"loss": "quantile", "quantile": 0.1}])
def test_labels_that_were_never_negative_get_no_negative_prediction(settings):
    assert predictions(Model(**settings), rentals()).min() == 0.0


def test_one_negative_label_lifts_the_floor():
    examples = [*rentals()[:500], Example({}, -1.0), *rentals()[500:]]
    assert predictions(Model(forest=False), examples)[501:].min() < -50.0


def test_a_line_that_plainly_goes_below_zero_is_followed():
    model, prices = Model(), np.random.default_rng(0).uniform(10.0, 45.0, size=(300, 1))
    state = trained(model, table(prices, 100.0 - 2.0 * prices[:, 0]))
    assert model.predict(state, {"x0": 60.0}) == pytest.approx(-20.0, abs=1.0)


def test_so_is_a_rough_trend():
    model, days = Model(), np.arange(400.0)
    stock = 50.0 - 0.1 * days + np.random.default_rng(0).normal(size=400)
    assert model.predict(trained(model, table(days[:, None], stock)), {"x0": 600.0}) < -3.0


def test_but_not_labels_that_stop_at_zero():
    numbers = np.random.default_rng(0).normal(size=(3000, 3))
    examples = table(numbers, np.maximum(numbers.sum(axis=1) + 4.0, 0.0))
    model = Model(forest=False)
    assert model.predict(trained(model, examples), {"x0": -2.0, "x1": -2.0, "x2": -2.0}) == 0.0
