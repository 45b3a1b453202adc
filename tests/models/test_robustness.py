"""Units, offsets and outliers."""

import math

import numpy as np
import pytest

from app.models import Example, Model
from tests.models.data import (
    MODELS,
    late_loss,
    linear,
    losses,
    predictions,
    reloaded,
    with_features,
)

EXTREMES = [0.0, 1.0, -1.0, 5e-324, 1e-170, -1e-124, 1e-30, 1e30, 1e100, -1e100, 1e100 - 1e85]


@pytest.mark.parametrize("unit", [1e-90, 1e-3, 1e90])
def test_units_and_offsets_of_features_do_not_matter(any_model, unit):
    examples = linear(any_model.loss, 500)
    moved = [
        with_features(e, x0=(e.features["x0"] + 1e6) * unit, x1=e.features["x1"] / unit)
        for e in examples
    ]
    assert predictions(any_model, moved) == pytest.approx(
        predictions(any_model, examples), abs=1e-6
    )


def test_nor_does_a_sign_but_for_how_trees_break_ties(any_model):
    model = Model(any_model.loss, any_model.quantile, any_model.learner, forest=False)
    examples = linear(model.loss, 500)
    mirrored = [with_features(e, x1=-e.features["x1"]) for e in examples]
    assert predictions(model, mirrored) == pytest.approx(predictions(model, examples), abs=1e-6)


@pytest.mark.parametrize("unit", [1e-90, 1e3, 1e90])
@pytest.mark.parametrize("loss", ["squared", "quantile"])
def test_the_unit_and_offset_of_the_label_do_not_matter(loss, unit):
    model, examples = MODELS[loss], linear(loss, 500)
    moved = [example._replace(label=(example.label + 1e4) * unit) for example in examples]
    restored = predictions(model, moved) / unit - 1e4
    assert restored[1:] == pytest.approx(predictions(model, examples)[1:], abs=1e-6)


@pytest.mark.parametrize("position", [0, 1, 2, 10, 700])
@pytest.mark.parametrize("outlier", [300.0, 1e6, -1e100])
class TestOneOutlier:
    def test_in_a_feature(self, model, outlier, position):
        examples = linear(model.loss)
        clean = late_loss(model, examples)
        examples[position] = with_features(examples[position], x0=outlier)
        assert late_loss(model, examples) < 1.05 * clean

    @pytest.mark.parametrize("loss", ["squared", "quantile"])
    def test_in_the_label(self, loss, outlier, position):
        model, examples = MODELS[loss], linear(loss)
        clean = late_loss(model, examples)
        examples[position] = examples[position]._replace(label=outlier)
        assert late_loss(model, examples) < 1.05 * clean


@pytest.mark.parametrize(
    "spoil",
    [
        lambda e: with_features(e, x0=40.0),
        lambda e: with_features(e, x0=1e9),
        lambda e: e._replace(label=-1e9),
    ],
)
def test_one_outlying_row_in_a_hundred_leaves_the_others_alone(spoil):
    model, examples = Model(), linear()
    spoiled = [spoil(e) if index % 100 == 0 else e for index, e in enumerate(examples)]
    ordinary = np.arange(1000, 2000)[np.arange(1000) % 100 != 0]
    clean, dirty = (
        losses(model, predictions(model, run), examples)[ordinary].mean()
        for run in (examples, spoiled)
    )
    assert dirty < 1.1 * clean


@pytest.mark.parametrize("first", [[0.0], [1e-170], [5e-324], [0.0, 5e-324, 1e-170]])
def test_a_tiny_first_value_does_not_set_the_scale(model, first):
    examples = linear(model.loss)
    clean = late_loss(model, examples)
    for position, value in enumerate(first):
        examples[position] = with_features(examples[position], x0=value)
    assert late_loss(model, examples) < 1.05 * clean


def test_a_heavy_tail_is_not_cut_off():
    sizes = np.random.default_rng(0).lognormal(sigma=2.0, size=20_000)
    made = predictions(Model(), [Example({"size": x}, 3.0 * x) for x in sizes.tolist()])
    largest = 10_000 + np.argsort(sizes[10_000:])[-20:]
    assert np.median(made[largest] / sizes[largest]) == pytest.approx(3.0, rel=0.01)


def test_rare_values_of_a_sparse_feature_are_not_outliers():
    model, examples = Model(), linear(count=5000)
    examples[7::200] = [
        with_features(example, coupon=50.0)._replace(label=example.label + 10.0)
        for example in examples[7::200]
    ]
    assert losses(model, predictions(model, examples), examples)[1007::200].mean() < 1.0


def test_the_rare_values_of_a_mostly_zero_label_count_in_full():
    rng = np.random.default_rng(0)
    labels = (rng.random(20_000) < 0.01) * rng.exponential(1000.0, 20_000)
    made = predictions(Model(), [Example({}, label) for label in labels.tolist()])
    assert made[-5000:].mean() == pytest.approx(labels.mean(), rel=0.2)


@pytest.mark.parametrize("seed", range(10))
def test_no_run_of_extreme_values_breaks_a_model(any_model, seed):
    rng = np.random.default_rng(seed)

    def column(choices):
        pool = rng.choice(len(choices), rng.integers(2, 6))
        runs = np.repeat(rng.choice(pool, 400), rng.geometric(rng.uniform(0.05, 1.0), 400))
        return [choices[index] for index in runs[:400]]

    labels = column([0, 1] if any_model.loss == "logistic" else EXTREMES)
    columns = zip(*(column([*EXTREMES, None]) for _ in "abc"), column("uvwxyz"), strict=True)
    rows = [dict(zip("abcd", row, strict=True)) for row in columns]
    state, made = any_model.learn(any_model.init(), list(map(Example, rows, labels)))

    state = reloaded(any_model, state)
    made += [any_model.predict(state, dict.fromkeys("abc", value)) for value in EXTREMES]
    certificate = any_model.certificate(state)
    figures = [*made, *any_model.metrics(state), *certificate]
    figures += [number for effect in any_model.effects(state) for number in effect[2:]]
    assert all(map(math.isfinite, figures))
    assert certificate.regret <= certificate.bound
