"""Warnings about unknown names and about features that are left out."""

import random

import pytest

from app.models import Example, Model

MODEL = Model()
HOME = {"area": 100, "city": "Oslo", "note": "a quiet flat", "tags": ["lift"], "owner": {"age": 30}}


def learned(features):
    return MODEL.learn(MODEL.init(), [Example(each, n % 7) for n, each in enumerate(features)])[0]


def warned(state, features):
    return [(each.code, each.field) for each in MODEL.warnings(state, features)]


def without(name):
    return {key: value for key, value in HOME.items() if key != name}


def words(rng):
    return dict.fromkeys((f"w{int(rng.paretovariate(0.5))}" for _ in range(10)), 1)


@pytest.fixture(scope="module")
def homes():
    return learned(HOME | ({"pool": True} if n % 3 else {}) for n in range(300))


@pytest.mark.parametrize(
    "change", [{}, {"area": None}, {"city": "Bern"}, {"tags": []}, {"note": ""}, {"owner": None}]
)
def test_nothing_is_left_out_that_is_null_new_empty_or_optional(homes, change):
    assert warned(homes, HOME | change) == []


@pytest.mark.parametrize("name", ["area", "city", "note", "tags", "owner.age"])
def test_a_usual_feature_that_is_left_out_is_named(homes, name):
    assert warned(homes, without(name.partition(".")[0])) == [
        ("missing_feature", f"features.{name}")
    ]


def test_an_unknown_name_comes_with_the_nearest_known_one(homes):
    unknown, missing = MODEL.warnings(homes, without("area") | {"Area": 100})
    assert unknown[:2] == ("unknown_feature", "features.Area")
    assert "Did you mean 'area'?" in unknown.message
    assert "'area' is usually present" in missing.message
    assert "Did you mean 'pool'?" in MODEL.warnings(homes, HOME | {"pol": 1})[0].message
    assert "Did you mean" not in MODEL.warnings(homes, HOME | {"xyz": 1})[0].message


def test_warnings_are_few(homes):
    assert len(warned(homes, {f"x{n}": n for n in range(5000)})) == 10


def test_a_new_model_knows_too_little_to_warn():
    assert warned(learned([HOME] * 3), {"Area": 1}) == []


def test_a_retired_feature_stops_being_missed():
    assert warned(learned([HOME] * 600 + [without("area")] * 500), without("area")) == []


@pytest.mark.parametrize("rounds", [20, 100, 700])
def test_sparse_data_sets_off_nothing(rounds):
    rng = random.Random(0)
    state = learned(words(rng) for _ in range(rounds))
    assert [warning for _ in range(300) for warning in warned(state, words(rng))] == []


def test_a_misspelling_is_noticed_among_sparse_data():
    rng = random.Random(0)
    state = learned(words(rng) | {"area": 1} for _ in range(300))
    assert [field for _, field in warned(state, {"Area": 1, "w1": 1, "fresh": 1})] == [
        "features.Area",
        "features.area",
    ]


@pytest.mark.parametrize(
    ("text", "number", "unit"),
    [
        ("$1.2M", 1.2e6, None),
        ("5k", 5000, None),
        ("€3bn", 3e9, None),
        ("2 kg", 2, "kg"),
        ("5 m", 5, "m"),
    ],
)
def test_a_multiple_is_read_and_any_other_unit_is_named(text, number, unit):
    model = Model(forest=False)
    state, _ = model.learn(model.init(), [Example({"x": x * number}, x) for x in range(20)])
    assert model.predict(state, {"x": text}) == model.predict(state, {"x": number})
    found = model.warnings(state, {"x": text})
    assert [(each.code, repr(unit) in each.message) for each in found] == [
        ("ignored_unit", True)
    ] * bool(unit)


def test_a_text_whose_telling_words_are_mostly_unknown_gets_a_warning():
    things = ["parcel", "invoice", "password", "refund", "quote", "courier", "card", "address"]
    things += ["login", "discount", "label", "receipt"]
    model = Model("multiclass")
    rows = [
        Example({"text": f"Hello, my {things[n % 12]} is wrong. Order {n}"}, n % 3)
        for n in range(120)
    ]
    state, _ = model.learn(model.init(), rows)
    assert model.warnings(state, {"text": "Hello, my refund is wrong. Order 5551"}) == []
    [caution] = model.warnings(state, {"text": "Hello, my shipment is lost. Order 7"})
    assert (caution.code, caution.field) == ("unknown_words", "features.text")
