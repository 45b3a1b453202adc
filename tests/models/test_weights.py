"""An example's weight says how many examples it counts for."""

import numpy as np
import pytest

from app.models import Model, RefusedExample, WeightedExample
from tests.models.data import NOISE, linear, losses, reloaded, trained


def coins(count, labels, weights):
    flips = np.random.default_rng(0).integers(2, size=count).tolist()
    return [
        WeightedExample({"x": index % 3}, labels[f], None, weights[f])
        for index, f in enumerate(flips)
    ]


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("weights", [(1.0, 9.0), (0.01, 0.09), (1000.0, 9000.0)])
def test_it_learns_the_weighted_mean(loss, weights):
    model = Model(loss)
    predictions = model.learn(model.init(), coins(1500, (0, 1), weights))[1]
    assert np.mean(predictions[-300:]) == pytest.approx(0.9, abs=0.03)


def test_it_learns_the_weighted_classes():
    model = Model("multiclass")
    state = trained(model, coins(1500, "ab", (1.0, 4.0)))
    assert model.forecast(state, {"x": 1})["probabilities"]["b"] == pytest.approx(0.8, abs=0.05)


def test_it_learns_the_weighted_quantile():
    model, labels = Model("quantile", 0.5), np.random.default_rng(0).uniform(size=2000).tolist()
    examples = [WeightedExample({}, label, None, 9.0 if label > 0.5 else 1.0) for label in labels]
    predictions = model.learn(model.init(), examples)[1]
    assert np.mean(predictions[-500:]) == pytest.approx(0.5 + 0.5 * 4 / 9, abs=0.04)


def test_light_examples_of_nonsense_do_no_harm():
    model, examples = Model(), linear(count=1200)
    examples[1::2] = [
        WeightedExample(e.features, 3.0 - e.label, weight=1e-4) for e in examples[1::2]
    ]
    predicted = model.learn(model.init(), examples)[1]
    assert losses(model, predicted, examples)[600::2].mean() < 1.25 * NOISE**2


def test_the_metrics_are_weighted_and_the_count_is_not(model):
    examples = [
        WeightedExample(*e, weight=1.0 + i % 5) for i, e in enumerate(linear(model.loss, 100))
    ]
    state, predicted = model.learn(model.init(), examples)
    mean = np.average(losses(model, predicted, examples), weights=[e.weight for e in examples])
    assert model.metrics(state)[:2] == (100, pytest.approx(mean))


@pytest.mark.parametrize(
    "settings", [{"interval": 0.8}, {"loss": "multiclass"}, {"loss": "logistic"}]
)
def test_weights_of_any_size_leave_a_sound_state(settings):
    model, weights = Model(**settings), [5e-324, 1.0, 1e12, 1e-300, 1.0, 1e-9]
    examples = coins(120, (0, 1), (1.0, 1.0))
    state = trained(model, [e._replace(weight=weights[i % 6]) for i, e in enumerate(examples)])
    assert reloaded(model, state).rounds == 120


@pytest.mark.parametrize("weight", [0.0, -1.0, 1e13, float("nan")])
def test_a_weight_out_of_range_is_refused(weight):
    with pytest.raises(RefusedExample, match="weight must be above 0") as refusal:
        trained(Model(), [WeightedExample({}, 1.0), WeightedExample({}, 1.0, weight=weight)])
    assert refusal.value.index == 1
