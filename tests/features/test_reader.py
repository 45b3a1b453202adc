"""What each kind of value is read as."""

import math

import numpy as np
import pytest

from app.features import (
    MAX_DEPTH,
    MAX_TEXT,
    MAX_VALUES,
    Reader,
    Vocabulary,
    describe,
    from_strings,
    to_strings,
)
from app.learners import Refused

read = Reader().read


def details(terms, kind):
    return [meaning.detail for meaning in map(describe, terms) if meaning.kind == kind]


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1


def test_numbers_and_codes_pass_through():
    features = {"a": 1.5, "b": 2, "c": True, "d": np.float32(3), "e": "en-GB", "f": "20240127"}
    assert read(features) == {
        "a": 1.5,
        "b": 2,
        "c": 1,
        "d": 3,
        ("e", "en-GB"): 1,
        ("f", "20240127"): 1,
    }


def test_null_is_not_measured_and_has_a_term_of_its_own():
    terms = read({"x": None})
    assert math.isnan(terms.pop("x"))
    assert terms == {("x", "null", ""): 1}


@pytest.mark.parametrize(
    ("text", "number", "hour", "weekday"),
    [
        ("2024-01-27", 45318, [], ["Saturday"]),
        ("2024-01-27T18:00:00Z", 45318.75, ["18"], ["Saturday"]),
        ("2024-01-27 18:00:00 UTC", 45318.75, ["18"], ["Saturday"]),
        ("2024-01-27T22:00:00.000-08:00", 45319.25, ["22"], ["Saturday"]),
        ("20240127T060000", 45318.25, ["6"], ["Saturday"]),
        ("0001-01-01T00:00:00+06:00", -693593.25, ["0"], ["Monday"]),
        ("08:30", 8.5, ["8"], []),
    ],
)
def test_a_time_is_a_trend_with_a_calendar_in_its_own_offset(text, number, hour, weekday):
    terms = read({"at": text})
    assert terms["at"] == number
    assert (details(terms, "hour"), details(terms, "weekday")) == (hour, weekday)
    assert not details(terms, "category")


@pytest.mark.parametrize("text", ["2024-13-01", "2024-01-27x", "25:00", "1234-56-78"])
def test_what_only_looks_like_a_time_is_a_category(text):
    assert read({"at": text}) == {("at", text): 1}


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("2024-01-27", 45318),
        ("2024-01-27T00:00", 45318),
        ("2024-01-27T08:00", 45318.3333333333),
        ("2024-01-27T18:00:00Z", 1706378400),
        ("2024-01-27T18:00:00Z", 1706378400000),
        ("08:30", 8.5),
    ],
)
def test_a_number_under_the_name_of_a_time_is_that_time(text, number):
    terms = read({"at": text})
    assert read({"at": number}, Vocabulary(terms)) == pytest.approx(terms)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Refund, REFUND my order!", ["refund", "my", "order"]),
        ("Верните ДЕНЬГИ", ["верните", "деньги"]),
        ("पैसे वापस करो", ["पैसे", "वापस", "करो"]),
        ("cafe\u0301 café👍", ["café", "👍"]),
        ("请退款ok", ["请退", "退款", "请", "退", "款", "ok"]),
        ("คืนเงิน", ["คื", "ืน", "นเ", "เง", "งิ", "ิน"]),
    ],
)
def test_a_short_phrase_is_its_words_and_a_category(text, words):
    terms = read({"note": text})
    assert (details(terms, "word"), details(terms, "category")) == (words, [text])


def test_one_word_counts_as_the_word_that_phrases_taught():
    known = Vocabulary(read({"note": "refund please"}))
    assert details(read({"note": "Refund!"}, known), "word") == ["refund"]


@pytest.mark.parametrize("text", ["2024-01-27", "a long phrase " * 10])
def test_a_known_category_stays_one(text):
    assert ("x", text) not in read({"x": text})
    assert read({"x": text}, Vocabulary([("x", text)]))["x", text] == 1


@pytest.mark.parametrize(
    ("learned", "written", "meant"),
    [
        (1, "$1,200.50", 1200.5),
        (1, "$1,200", 1200),
        (1, "1.234", 1.234),
        (1, "12,5 %", 0.125),
        (1, "TRUE", 1),
        (1, "n/a", None),
        (None, "NA", None),
        ("90210", 10001, "10001"),
        ("2024-01-01", "31 Jan 2024", "2024-01-31"),
        ("2024-01-01", 20240131, "2024-01-31"),
        ("2024-01-01T08:00", "2024-01-31", "2024-01-31T00:00"),
        ("2024-01-01T08:00", "31/01/2024 23:30 -05:00", "2024-01-31T23:30-05:00"),
        ("08:00", "10.05.12", "10:05:12"),
    ],
)
def test_a_value_written_as_in_a_file_is_read_as_its_feature_has_been(learned, written, meant):
    known = Vocabulary(term for term, value in read({"x": learned}).items() if value == value)
    assert read({"x": written}, known) == pytest.approx(read({"x": meant}), nan_ok=True)


@pytest.mark.parametrize(("learned", "written"), [(1, "1,234"), ("2024-01-01", "01/02/2024")])
def test_a_spelling_with_two_readings_is_refused(learned, written):
    with pytest.raises(Refused, match="two readings"):
        read({"x": written}, Vocabulary(read({"x": learned})))


def test_a_bound_is_its_number_and_a_level_of_its_own():
    assert read({"x": "20+"}, Vocabulary(["x"])) == {"x": 20, ("x", ">=20"): 1}


def test_lists_and_objects():
    features = {"tags": ["a", "b", "a"], "vec": [0.1, 0.2], "user": {" age ": 30, "p": [{"": "x"}]}}
    assert read(features) == {
        ("tags", "tag", "a"): 1,
        ("tags", "tag", "b"): 1,
        "vec.0": 0.1,
        "vec.1": 0.2,
        "user.age": 30,
        ("user.p.0.unnamed", "x"): 1,
    }
    assert ("tags.1", "b") in read(features, Vocabulary([("tags.1", "b")]))


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("category", 90210.0, {("x", "90210"): 1}),
        ("category", "2024-01-27", {("x", "2024-01-27"): 1}),
        ("category", "New York", {("x", "New York"): 1}),
        ("category", [7, 9], {("x", "tag", "7"): 1, ("x", "tag", "9"): 1}),
        ("category", {"zip": 7}, {("x.zip", "7"): 1}),
        ("number", " 12.5", {"x": 12.5}),
        ("number", "2024-01-27", {"x": 45318}),
        ("text", "red-shoes", {("x", "word", "red"): 1, ("x", "word", "shoes"): 1}),
        ("time", 1706378400, read({"x": "2024-01-27T18:00Z"})),
    ],
)
def test_types_override_the_reading(kind, value, expected):
    assert Reader({"x": kind}).read({"x": value}) == expected


@pytest.mark.parametrize(
    ("types", "value", "field"),
    [
        ({}, math.nan, "features.x"),
        ({}, 10**400, "features.x"),
        ({}, {"y": [1e101]}, "features.x.y.0"),
        ({}, "a" * (MAX_TEXT + 1), "features.x"),
        ({}, ["a" * (MAX_TEXT + 1)], "features.x"),
        ({}, [0] * (MAX_VALUES + 1), "features.x"),
        ({}, nested(MAX_DEPTH + 1), "features.x" + ".a" * MAX_DEPTH),
        ({}, {"k" * 257: 1}, "features.x"),
        ({}, {1, 2}, "features.x"),
        ({"x": "number"}, "many", "features.x"),
        ({"x": "time"}, "soon", "features.x"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_the_feature(types, value, field):
    with pytest.raises(Refused) as refusal:
        Reader(types).read({"x": value})
    assert refusal.value.field == field


@pytest.mark.parametrize(
    "value", ["a " * (MAX_TEXT // 2), [0] * MAX_VALUES, nested(MAX_DEPTH)], ids=type
)
def test_the_limits_themselves_are_allowed(value):
    assert read({"x": value})


def test_terms_survive_being_stored():
    terms = list(read({"a": None, "b": "x=y z", "c": "2024-01-27T08:00", "d": ["=", ""], "e": ""}))
    assert [from_strings(*to_strings(term)) for term in terms] == terms
    with pytest.raises(ValueError, match="not a part"):
        from_strings("a", "colour=red")
