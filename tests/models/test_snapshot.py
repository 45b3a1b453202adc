"""The same examples give the same bits, and a snapshot is never trusted."""

import math

import numpy as np
import pytest

from app.learners import Refused
from app.models import Example, Model
from tests.models.data import bits, linear, reloaded, trained, with_features


def unruly(loss):
    """Names that come and go and overflow the vocabulary, nulls, outliers and late labels."""
    rng, examples = np.random.default_rng(0), []
    for index, example in enumerate(linear(loss, 330)):
        extra = {f"tag{k}": str(rng.integers(400)) for k in range(10)}
        extra |= {f"n{rng.integers(index + 1)}": rng.normal() for _ in range(3)}
        extra["x1"] = [example.features["x1"], None, 1e50][rng.choice(3, p=[0.8, 0.17, 0.03])]
        served = rng.random() if index % 3 == 0 else None
        examples.append(with_features(example, **extra)._replace(served=served))
    return examples


def test_a_batch_equals_the_loop_with_keys_reversed_and_restarts(any_model):
    examples = unruly(any_model.loss)
    whole, expected = any_model.learn(any_model.init(), examples)
    kept = {effect[:2] for effect in any_model.effects(whole)}
    assert any(("tag0", example.features["tag0"]) not in kept for example in examples[:100])

    state = reloaded(any_model, any_model.init())
    for index, example in enumerate(examples):
        features = dict(reversed(example.features.items()))
        assert any_model.predict(state, features) == expected[index]
        state, made = any_model.learn(state, [example._replace(features=features)])
        assert made == [expected[index]]
        if index < 10 or index % 16 == 15:
            state = reloaded(any_model, state)
    assert state.rounds == len(examples)
    assert bits(any_model, state) == bits(any_model, whole)


def test_names_and_categories_cannot_collide():
    rows = [{"a": "b=c"}, {"a=b": "c"}, {"a=b=c": 1}, {"": ""}, {"a": ""}, {"=": 1}, {"\0": "é"}]
    model = Model()
    state = reloaded(model, trained(model, [Example(row, n) for n, row in enumerate(rows)] * 50))
    assert len({effect[:2] for effect in model.effects(state)}) == len(rows)
    assert [model.predict(state, row) for row in rows] == pytest.approx(range(7), abs=0.2)


@pytest.fixture
def snapshot():
    names, arrays = Model().dump(trained(Model(), linear(count=100)))
    return names, {name: array.astype(float) for name, array in arrays.items()}


@pytest.mark.parametrize(
    "edit",
    [
        lambda names: names[:-1],
        lambda names: names[:-2],
        lambda names: names + names[:2],
        lambda names: [*names[:-2], "x0", "hour=25"],
        lambda names: [names[0], "red", *names[2:]],
        lambda names: [7, *names[1:]],
        lambda names: names[2:] + names[:2],
    ],
)
def test_edited_names_are_refused(snapshot, edit):
    with pytest.raises(Refused, match="in the state must"):
        Model().load(edit(snapshot[0]), snapshot[1])


def test_missing_misshapen_and_infinite_arrays_are_refused(snapshot):
    names, arrays = snapshot
    for name, array in arrays.items():
        others = {other: arrays[other] for other in arrays if other != name}
        edits = (array[:-1], array[..., None], np.full_like(array, np.nan), np.zeros(0))
        if name == "profiler.usual.feature":  # a list of any length
            edits = edits[1:3]
        if name == "floor.refuted":  # the whole of its part, and a part may be absent
            continue
        for edited in (others, arrays | {"x": array}, *(others | {name: e} for e in edits)):
            with pytest.raises(Refused):
                Model().load(names, edited)


def test_a_snapshot_with_an_active_set_does_not_fit_the_learner_without_one(snapshot):
    with pytest.raises(Refused, match="the members counted"):
        Model(learner="unconstrained").load(*snapshot)


@pytest.mark.parametrize("value", [-1.0, 0.0, 0.5, 1e6, 1e308, -1e308])
def test_any_edited_number_is_refused_or_harmless(snapshot, value):
    model, (names, arrays), examples = Model(), snapshot, linear(count=40)
    refused = 0
    for array in arrays.values():
        for index in {0, array.size - 1}:
            original, array.flat[index] = array.flat[index], value
            try:
                state = model.load(names, arrays)
                figures = [*model.metrics(state), *model.certificate(state)]
                figures += [number for effect in model.effects(state) for number in effect[2:]]
                assert all(map(math.isfinite, figures)), (index, figures)
                state, made = model.learn(state, examples)
                assert all(map(math.isfinite, made))
                assert all(np.isfinite(part).all() for part in model.dump(state)[1].values())
            except Refused:
                refused += 1
            array.flat[index] = original
    assert refused > 0
