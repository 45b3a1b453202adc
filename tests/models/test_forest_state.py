"""The forest's state: bounded, shared between rounds, and safe to load."""

from functools import cache

import numpy as np
import pytest

from app.learners import Refused
from app.models import Model
from app.models.fits.forest.window import MAX_ROWS
from app.state.trees import nbytes
from tests.models.data import bits, reloaded, trained, with_features
from tests.models.test_forest import crossed

MODEL = Model()


@cache
def grown():
    return trained(MODEL, crossed(count=1010))


def unruly(count):
    """New categories and numbers keep coming, values go missing, and the label changes its unit."""
    examples = []
    for index, example in enumerate(crossed(count=count)):
        late = {f"n{index // 40}": index % 7 or None}
        example = with_features(example, user=f"u{index * index % 101}", **late)
        examples.append(example._replace(label=example.label * (1e6 if index > 100 else 1.0)))
    return examples


def test_a_batch_equals_the_loop_through_restarts_reviews_and_reloads():
    examples, state, made = unruly(500), MODEL.init(), []
    for index, example in enumerate(examples):
        state, (prediction,) = MODEL.learn(state, [example])
        made.append(prediction)
        state = reloaded(MODEL, state) if index % 23 == 0 else state
    whole, at_once = MODEL.learn(MODEL.init(), examples)
    assert made == at_once
    assert bits(MODEL, state) == bits(MODEL, whole)


def test_a_full_window_grows_no_more_and_wraps_alike_in_any_batches():
    examples = crossed(count=MAX_ROWS + 400)
    full = state = trained(MODEL, examples[: MAX_ROWS - 50])
    for start in range(MAX_ROWS - 50, len(examples), 9):
        state, _ = MODEL.learn(state, examples[start : start + 9])
    assert bits(MODEL, state) == bits(MODEL, MODEL.learn(full, examples[MAX_ROWS - 50 :])[0])
    assert state.head.forest.window.codes.shape == (5, MAX_ROWS)


def test_the_largest_forest_is_within_a_megabyte():
    assert 500_000 < nbytes(grown().head.forest.with_room(10_000, 10**6, MAX_ROWS)) < 2**20


def test_most_single_examples_share_the_window_and_none_changes_it():
    state, before, shared = grown(), bits(MODEL, grown()), 0
    for example in crossed(count=100):
        old, (state, _) = state.head.forest, MODEL.learn(state, [example])
        shared += state.head.forest.window is old.window and state.head.forest.trees is old.trees
    assert 90 < shared < 100
    assert bits(MODEL, grown()) == before


def test_without_the_forest_no_example_is_kept():
    model = Model(forest=False)
    sizes = {nbytes(trained(model, crossed(count=count)).head) for count in (300, 3000)}
    assert len(sizes) == 1
    assert not [name for name in model.dump(trained(model, crossed()))[1] if "forest" in name]
    assert bits(model, model.load(*MODEL.dump(grown())))[1].keys() == (
        bits(model, trained(model, crossed(count=1010)))[1].keys()
    )


def test_a_stored_model_gains_a_forest_without_a_jump():
    plain, examples = Model(forest=False), crossed(count=4000)
    old = trained(plain, examples[:2000])
    expected = np.array(plain.learn(old, examples[2000:])[1])
    made = np.array(MODEL.learn(MODEL.load(*plain.dump(old)), examples[2000:])[1])
    assert np.array_equal(made[:17], expected[:17])
    assert np.abs(made - expected)[:40].max() < 0.5
    labels = [example.label for example in examples[3500:]]
    assert np.mean((made[1500:] - labels) ** 2) < 0.5 * np.mean((expected[1500:] - labels) ** 2)


@pytest.mark.parametrize("window", [0, 600, 1200])
def test_a_confined_forest_stays_so_until_it_is_let_grow(window):
    examples = crossed(count=1000)
    confined, _ = MODEL.learn(reloaded(MODEL, MODEL.confined(grown(), window)), examples)
    assert MODEL.kept(confined) == window
    freed, _ = MODEL.learn(MODEL.confined(reloaded(MODEL, confined)), examples)
    assert MODEL.kept(reloaded(MODEL, freed)) > max(window, 900)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("summary.rows", 2000),
        ("summary.cursor", 5000),
        ("summary.cursor", -1),
        ("summary.queued", 31),
        ("summary.due", 1000),
        ("summary.width", 6),
        ("summary.width", 2),
        ("summary.oldest", 48),
        ("summary.credits", 1e18),
        ("summary.changed", 0.5),
        ("summary.blend.weights", 2),
        ("columns", 4),
        ("columns", -2),
        ("window.codes", 64),
        ("window.sizes", 0),
        ("window.sizes", 65),
        ("window.centres", 1),
        ("window.facts", -1),
        ("trees.columns", 5),
        ("trees.leaves", np.nan),
        ("poisson.summary.unit", -1),
    ],
)
def test_an_impossible_forest_is_refused(name, value):
    names, arrays = MODEL.dump(grown())
    arrays[f"forest.{name}"] = np.full_like(arrays[f"forest.{name}"], value)
    with pytest.raises(Refused, match="forest"):
        MODEL.load(names, arrays)


def test_an_array_of_the_wrong_shape_is_refused():
    names, arrays = MODEL.dump(grown())
    own = [name for name in arrays if name.startswith("forest.")]
    assert own
    for name in own:
        for wrong in (arrays[name][:-1], arrays[name][..., :-1], arrays[name][None]):
            with pytest.raises(Refused, match="forest"):
                MODEL.load(names, arrays | {name: wrong})
