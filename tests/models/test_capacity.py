"""More names and categories than a model has room for."""

from collections import Counter

import numpy as np

from app.features.eviction import MAX_TERMS as WITH_TEXT
from app.models import Example, Model
from app.models.fits.regression.state import MAX_ACTIVE
from tests.models.data import NOISE, late_loss, linear, losses, trained, with_features

MAX_TERMS = WITH_TEXT // 2


def size(model, state, part=None):
    """Of the profiler, of the forest, or by default of all else."""
    sizes = Counter()
    for name, array in model.dump(state)[1].items():
        first = name.partition(".")[0]
        sizes[first if first in ("profiler", "forest") else None] += array.nbytes
    return sizes[part]


def test_a_new_category_in_every_call_costs_bounded_room_and_little_accuracy(model):
    examples = linear(model.loss, 6000)
    noisy = [with_features(e, order=f"order-{n}") for n, e in enumerate(examples)]
    state, made = model.learn(model.init(), noisy)
    assert len(model.effects(state)) <= MAX_TERMS
    assert size(model, state) < 400_000
    assert losses(model, made, examples)[-1000:].mean() < 1.05 * late_loss(model, examples)


def test_useful_features_that_come_last_take_the_places_of_useless_ones():
    model, rng = Model(), np.random.default_rng(0)
    examples = []
    for index, row in enumerate(rng.normal(size=(4000, MAX_ACTIVE + 22)).tolist()):
        features = {f"junk{column}": x for column, x in enumerate(row[3:])}
        label = NOISE * row[0]
        if index >= 300:  # only a second-order fit can tell these two apart
            features |= {"gross": row[1], "net": row[1] + 0.1 * row[2]}
            label += 3.0 * row[1] + 2.0 * row[2]
        examples.append(Example(features, label))
    state, made = model.learn(model.init(), examples)
    assert {effect.feature for effect in model.effects(state)[:2]} == {"gross", "net"}
    assert losses(model, made, examples)[-1000:].mean() < 1.5 * NOISE**2


def test_a_full_model_still_takes_up_new_features():
    junk = [Example({f"{n}-{k}": "x" for k in range(10)}, n % 3) for n in range(500)]
    examples = junk + [with_features(e, order=str(n)) for n, e in enumerate(linear(count=3000))]
    assert late_loss(Model(), examples) < 1.2 * NOISE**2


def test_many_more_categories_than_the_active_set_holds_are_all_learned():
    rng = np.random.default_rng(0)
    effects, shops = rng.normal(size=600), rng.integers(600, size=10_000).tolist()
    examples = [Example({"shop": str(s)}, effects[s] + NOISE * rng.normal()) for s in shops]
    assert late_loss(Model(), examples) < 1.5 * NOISE**2


def test_the_widest_examples_leave_a_bounded_state():
    model, rng = Model(), np.random.default_rng(0)
    names = [f"x{column}" for column in range(10_000)]
    rows = rng.normal(size=(70, len(names))).tolist()
    state = trained(model, [Example(dict(zip(names, row, strict=True)), row[0]) for row in rows])
    assert len(model.effects(state)) == MAX_TERMS
    assert size(model, state) < 550_000  # 24 floats a term, and two triangles of 128 members
    assert size(model, state, "profiler") < 150_000


def test_a_small_model_is_small():
    assert size(Model(), trained(Model(), linear())) < 4000


def test_the_size_in_memory_is_no_less_than_the_size_stored(any_model):
    state = trained(any_model, linear(any_model.loss, 100))
    stored = sum(size(any_model, state, part) for part in (None, "profiler", "forest"))
    assert stored <= any_model.size(state) < 2 * stored


def test_constant_columns_give_their_places_to_those_that_matter():
    constant = {f"a{column}": 1.0 for column in range(MAX_ACTIVE)}
    state = trained(Model(), [with_features(example, **constant) for example in linear(count=300)])
    terms = list(state.vocabulary.index)
    assert {"x0", "x1", "x2"} <= {terms[at] for at in state.head.leader.regression.active_terms()}
