"""The interface: settings, labels, refusals, purity and metrics."""

import doctest
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import app.models
from app.learners import Refused
from app.models import Example, Model, RefusedExample
from tests.models.data import bits, linear, losses, predictions, trained, with_features


def test_the_package_example_runs():
    assert doctest.testmod(app.models) == (0, 4)


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"loss": "hinge"}, "loss"),
        ({"learner": "hinted"}, "learner"),
        ({"loss": "quantile"}, "quantile"),
        ({"loss": "quantile", "quantile": 1.0}, "quantile"),
        ({"loss": "quantile", "quantile": math.nan}, "quantile"),
        ({"quantile": 0.5}, "quantile"),
    ],
)
def test_impossible_settings_are_refused(settings, field):
    with pytest.raises(Refused) as refusal:
        Model(**settings)
    assert refusal.value.field == field


def test_a_new_model_predicts_the_middle(any_model):
    middle = 0.5 if any_model.loss == "logistic" else 0.0
    for features in ({}, {"price": 3, "city": "Oslo", "new": True, "age": None}):
        assert any_model.predict(any_model.init(), features) == middle


def test_unseen_names_and_categories_add_nothing(any_model):
    state = trained(any_model, linear(any_model.loss, 300))
    plain = any_model.predict(state, {})
    assert abs(plain) < 3.0
    assert any_model.predict(state, {"other": 1e100, "colour": "mauve", "x0": 0}) == plain


def test_every_coding_of_a_binary_label_gives_the_same_model():
    model, examples = Model("logistic"), linear("logistic", 200)
    states = [
        bits(model, trained(model, [Example(x, coding[y]) for x, y, _ in examples]))
        for coding in ((False, True), (0, 1), (-1, 1), (0.0, 1.0))
    ]
    assert all(state == states[0] for state in states)


@pytest.mark.parametrize("label", [0, False, -1])
def test_zero_and_false_are_labels(label):
    model = Model("logistic")
    state = trained(model, [Example({}, label)] * 20)
    assert state.rounds == 20
    assert model.predict(state, {}) < 0.1


@pytest.mark.parametrize(
    ("loss", "bad", "field"),
    [
        ("logistic", Example({}, 0.5), "label"),
        ("logistic", Example({}, 1, served=1.5), "served"),
        ("squared", Example({}, math.nan), "label"),
        ("squared", Example({}, 1e101), "label"),
        ("squared", Example({"x0": math.inf}, 1), "features.x0"),
        ("squared", Example({"x0": math.nan}, 1), "features.x0"),
        ("squared", Example({"new": 10**400}, 1), "features.new"),
        ("squared", Example({"x0": "three"}, 1), "features.x0"),
        ("squared", Example({"colour": True}, 1), "features.colour"),
    ],
)
@pytest.mark.parametrize("learned", [0, 5])
def test_a_refusal_names_the_example_and_changes_nothing(loss, bad, field, learned):
    model, examples = Model(loss), linear(loss, 10)
    state = trained(model, examples[:learned])
    before = bits(model, state)
    with pytest.raises(RefusedExample) as refusal:
        model.learn(state, [with_features(examples[5], extra=1.0), examples[6], bad, examples[7]])
    assert (refusal.value.field, refusal.value.index) == (field, 2)
    assert bits(model, state) == before
    assert math.isfinite(model.predict(state, {"extra": "was never a number"}))


@pytest.mark.parametrize("features", [{"x0": "three"}, {"colour": 3}])
def test_predict_refuses_a_name_that_changed_its_kind(features):
    model = Model()
    with pytest.raises(Refused, match="so far, but is"):
        model.predict(trained(model, linear(count=5)), features)


def test_booleans_and_whole_numbers_are_numbers():
    flags = [with_features(example, flag=example.label > 0) for example in linear(count=100)]
    for kind in (int, float):
        numbers = [with_features(e, flag=kind(e.features["flag"])) for e in flags]
        assert np.array_equal(predictions(Model(), numbers), predictions(Model(), flags))


def test_threads_share_a_state_without_changing_it(any_model):
    examples = linear(any_model.loss, 400)
    state = trained(any_model, examples[:200])
    before = bits(any_model, state)

    def use(_):
        any_model.predict(state, {"x0": 1e100, "unseen": "name"})
        any_model.effects(state), any_model.metrics(state), any_model.certificate(state)
        return bits(any_model, any_model.learn(state, examples[200:])[0])

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(use, range(8)))
    assert results == [bits(any_model, trained(any_model, examples))] * 8
    assert bits(any_model, state) == before


def test_there_are_no_losses_before_any_example(any_model):
    state, made = any_model.learn(any_model.init(), [])
    assert made == any_model.effects(state) == []
    assert any_model.metrics(state)[:5] == (0, None, None, None, None)
    assert any_model.certificate(state)[:2] == (0, 0.0)


def test_metrics_are_the_progressive_losses(any_model):
    examples = linear(any_model.loss, 1100)
    state, made = any_model.learn(any_model.init(), examples)
    metrics, expected = any_model.metrics(state), losses(any_model, made, examples)
    assert (metrics.count, metrics.recent_count) == (1100, 350)
    assert metrics.mean_loss == pytest.approx(expected.mean())
    assert metrics.recent_loss == pytest.approx(expected[-350:].mean())


def test_the_charted_loss_takes_no_step_where_a_block_of_examples_ends():
    model, examples = Model(), [Example({}, 0.0, served=float(n < 250)) for n in range(501)]
    charted = [model.chart_point(trained(model, examples[:n])).loss for n in (250, 375, 500, 501)]
    assert charted == [1.0, 0.5, 0.0, 0.0]


def test_the_baseline_is_the_running_mean_or_near_the_running_quantile(model):
    examples = linear(model.loss)
    labels = np.array([example.label for example in examples], float)
    sums, counts = np.cumsum(labels) - labels, np.arange(len(labels))
    plain, tolerance = {
        "squared": (sums / np.maximum(counts, 1), 1e-9),
        "logistic": ((sums + 0.5) / (counts + 1), 1e-9),
        "quantile": ([np.quantile(labels[:n], 0.9) if n else 0.0 for n in counts], 0.02),
    }[model.loss]
    metrics, expected = model.metrics(trained(model, examples)), losses(model, plain, examples)
    assert metrics.baseline_loss == pytest.approx(expected.mean(), rel=tolerance)
    assert metrics.recent_baseline_loss == pytest.approx(expected[-500:].mean(), rel=tolerance)


def test_metrics_score_what_was_served():
    model = Model()
    state, made = model.learn(model.init(), [Example({}, 5.0, served=2.0)])
    assert made == [0.0]
    assert model.metrics(state).mean_loss == 9.0


def test_what_was_served_does_not_change_what_is_learned(any_model):
    examples = linear(any_model.loss, 300)
    late = [example._replace(served=0.25) for example in examples]
    assert np.array_equal(predictions(any_model, late), predictions(any_model, examples))


def test_the_recent_loss_forgets_an_outlying_label():
    model, examples = Model(), linear(count=700)
    examples[100] = examples[100]._replace(label=1e100)
    metrics = model.metrics(trained(model, examples))
    assert metrics.recent_loss < 0.3 < 1e190 < metrics.mean_loss
