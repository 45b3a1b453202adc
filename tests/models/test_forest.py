"""What the forest learns, what it costs where it cannot help, and what it reports."""

import numpy as np
import pytest

from app.models import Example, Model
from app.models.fits.forest.trees import TREES
from app.models.fits.forest.window import WEIGHT
from tests.models.data import late_loss, linear, losses, predictions, trained

NOISE = 0.3


def table(numbers, labels):
    names = [f"x{index}" for index in range(numbers.shape[1])]
    rows = zip(numbers.tolist(), labels.tolist(), strict=True)
    return [Example(dict(zip(names, row, strict=True)), label) for row, label in rows]


def crossed(loss="squared", count=3000, width=4, sign=1.0):
    """The label is whether the last two numbers agree in sign: alone, each says nothing."""
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(count, width))
    labels = sign * np.sign(numbers[:, -1] * numbers[:, -2]) + NOISE * rng.normal(size=count)
    return table(numbers, labels > 0.0 if loss == "logistic" else labels)


def additive(model):
    return Model(model.loss, model.quantile, forest=False)


def test_it_finds_an_interaction_under_every_loss(model):
    examples = crossed(model.loss)
    assert late_loss(model, examples) < 0.6 * late_loss(additive(model), examples)


def test_a_quantile_still_covers():
    examples = crossed()
    made = predictions(Model("quantile", 0.9), examples)
    assert np.mean(made >= [example.label for example in examples]) == pytest.approx(0.9, abs=0.02)


def test_a_product_of_two_switches():
    model, switches = Model(), np.random.default_rng(0).integers(2, size=(300, 2))
    state = trained(model, table(switches, 10.0 * switches.prod(axis=1)))
    for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
        made = model.predict(state, {"x0": a, "x1": b})
        assert made >= 0.0
        assert made == pytest.approx(10.0 * a * b, abs=0.3)


@pytest.mark.parametrize(("level", "slopes"), [(0, (0.5, -0.3, 0.2)), (3, (1.0, -0.7, 0.5))])
def test_counts_with_effects_that_multiply_end_near_the_noise(level, slopes):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(4000, 3))
    means = np.exp(level + numbers @ slopes)
    examples = table(numbers, rng.poisson(means))
    floor = losses(Model(), means, examples)[-2000:].mean()
    assert late_loss(Model(), examples, last=2000) < 1.5 * floor


def test_it_costs_little_where_the_truth_is_additive(model):
    examples = linear(model.loss)
    assert late_loss(model, examples, 1900) < 1.02 * late_loss(additive(model), examples, 1900)


def test_it_grows_few_trees_where_it_earns_no_weight():
    def replaced(examples):
        before = trained(Model(), examples[:3000])
        after, _ = Model().learn(before, examples[3000:])
        old, new = (state.head.forest.trees.leaves for state in (before, after))
        return (old != new).any(axis=1).sum()

    assert replaced(linear(count=4000)) < replaced(crossed(count=4000)) / 3 > TREES / 6


def test_after_a_reversal_it_stops_doing_harm_and_learns_anew():
    model, before = Model(), trained(Model(), crossed())
    examples = crossed(count=2000, sign=-1.0)
    state, made = model.learn(before, examples)
    errors = losses(model, made, examples)
    assert errors[50:250].mean() < 1.2 * (1.0 + NOISE**2)
    assert errors[-500:].mean() < 0.4
    weights = state.head.forest.window.facts[WEIGHT]
    assert weights[:2900].max() < 0.1 * weights[3100:4900].min()


def test_bins_follow_a_number_that_keeps_growing():
    rng = np.random.default_rng(0)
    days, flags = np.arange(4000.0), rng.choice([-1.0, 1.0], 4000)
    labels = flags * np.where(days < 2000.0, 1.0, -1.0)
    state = trained(Model(), table(np.c_[days, flags], labels))
    window = state.head.forest.window
    kept = window.centres[1, window.codes[1, :3800]]
    assert np.abs(kept - days[:3800]).mean() < 200.0


def test_terms_beyond_the_columns_get_their_turn():
    examples = crossed(count=2500, width=70)
    stepped = [e._replace(label=3.0 * (0.0 < e.features["x69"] < 0.7) + e.label) for e in examples]
    assert late_loss(Model(), stepped, 500) < 0.8 * late_loss(Model(forest=False), stepped, 500)


def test_the_terms_of_an_interaction_are_important_though_their_slopes_are_flat():
    effects = Model().effects(trained(Model(), crossed()))
    assert {effect.feature for effect in effects[:2]} == {"x2", "x3"}
    for effect in effects[:2]:
        assert effect.importance == pytest.approx(1.0, abs=0.25)
        assert abs(effect.effect) < 0.15
    assert effects[2].importance < 0.15


def test_a_slope_is_reported_whole_when_the_forest_carries_the_prediction():
    examples = [e._replace(label=e.label + 0.5 * e.features["x0"]) for e in crossed()]
    effects = {effect.feature: effect for effect in Model().effects(trained(Model(), examples))}
    assert effects["x0"].effect == pytest.approx(0.5, abs=0.07)
    assert effects["x0"].importance == pytest.approx(0.5, abs=0.1)
