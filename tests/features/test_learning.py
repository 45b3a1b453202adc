"""What a model learns from each kind of feature."""

import math
import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from app.learners import Refused
from app.models import Example, Model

MODEL = Model()
START = datetime(2023, 1, 1, tzinfo=UTC)
CODES = [random.Random(code).gauss(0, 10) for code in range(40)]


def learned(examples, model=MODEL):
    return model.learn(model.init(), [Example(*example) for example in examples])[0]


def drawn(rows, model=MODEL):
    return learned(random.Random(0).choices(rows, k=300), model)


def effects(state):
    return {(each.feature, each.category): each.effect for each in MODEL.effects(state)}


@pytest.mark.parametrize(
    "rows",
    [
        [({"x": 1}, 1), ({"x": 3}, 3), ({"x": None}, 30)],
        [({"k": k}, label) for k, label in enumerate([10, 30, 5, 25, 15], 1)],
        [({"tags": ["a", "b"]}, 10), ({"tags": ["b"]}, 4), ({"tags": ["a"]}, 6), ({"tags": []}, 0)],
        [({"vec": [a, b]}, 100 * a - 50 * b) for a in (0.1, 0.3) for b in (0.2, 0.5)],
        [({"user": {"age": age}}, age / 2) for age in (20, 30, 60)],
    ],
    ids=["null", "codes", "tags", "vector", "object"],
)
def test_three_hundred_draws_teach_each_row(rows):
    state = drawn(rows)
    for features, label in rows:
        assert MODEL.predict(state, features) == pytest.approx(label, abs=0.5)


def test_a_sentinel_spoils_neither_slope_nor_scale():
    state = drawn([({"x": x}, 2 * x) for x in (10, 15, 20)] + [({"x": -999}, y) for y in (20, 40)])
    for x in (10, 12, 15, 20):
        assert MODEL.predict(state, {"x": x}) == pytest.approx(2 * x, abs=1.5)
    assert MODEL.predict(state, {"x": -999}) == pytest.approx(30, abs=3)
    assert effects(state)["x", None] == pytest.approx(2, rel=0.15)


def test_words_are_learned():
    model, words = Model("logistic"), {"refund": 1, "thanks": 0}
    state = drawn(
        [({"note": f"{word} order {n}"}, y) for word, y in words.items() for n in range(999)], model
    )
    assert model.predict(state, {"note": "Refund order 1234"}) > 0.95
    assert model.predict(state, {"note": "thanks order 1234"}) < 0.05
    assert {effect[:2] for effect in model.effects(state)[:2]} == {("note", word) for word in words}


def test_the_weekday_is_learned_and_a_date_may_come_as_its_days():
    days = [(START + timedelta(days=day)).date() for day in range(400)]
    state = drawn([({"day": str(day)}, 10 + 5 * (day.weekday() == 5)) for day in days])
    saturday = MODEL.predict(state, {"day": "2024-02-17"})
    assert saturday == pytest.approx(15, abs=0.3)
    assert MODEL.predict(state, {"day": "2024-02-18"}) == pytest.approx(10, abs=0.3)
    assert MODEL.predict(state, {"day": 45339}) == saturday
    assert MODEL.effects(state)[0][:2] == ("day", "Saturday")


def null(rng):
    x = rng.gauss(0, 3)
    return (None, 30) if rng.random() < 0.2 else (x, x)


def sentinel(value, share, low, high):
    def draw(rng):
        x = rng.uniform(low, high)
        return (value, 5) if rng.random() < share else (x, 40 * (x - low) / (high - low))

    return draw


def code(levels):
    return lambda rng: (k := rng.randrange(levels), CODES[k])


def moment(rng):
    at = START + timedelta(days=rng.uniform(0, 730))
    at = at.astimezone(timezone(timedelta(hours=rng.choice([-8, 0, 9]))))
    season = 6 * math.sin(math.tau * (at - START).days / 365.25 + 1)
    trend = (at - START).days / 100
    return at.isoformat(), trend + season + 8 * (9 <= at.hour < 17) + 5 * (at.weekday() > 4)


def text(alphabet, space):
    def draw(rng):
        words = rng.sample(range(300), 8)
        spelled = (alphabet[word % 20] + alphabet[20 + word // 20] for word in words)
        return space.join(spelled), sum(CODES[word] / 2 for word in words if word < 30)

    return draw


def tags(rng):
    chosen = rng.sample(range(40), rng.randrange(4))
    return [f"tag-{each}" for each in chosen], sum(CODES[each] for each in chosen)


def nested(rng):
    vector, age = [rng.gauss(0, 1) for _ in range(16)], rng.randrange(18, 80)
    return {"age": age, "taste": vector}, age / 3 + np.dot(vector, CODES[:16]) / 5


KINDS = {
    "null": null,
    "sentinel": sentinel(-999, 0.2, 10, 20),
    "rare sentinel": sentinel(9999, 0.02, 0, 100),
    "near sentinel": sentinel(-1, 0.1, 0, 100),
    "rare minus one": sentinel(-1, 0.01, 0, 10),
    "byte for none": sentinel(255, 0.1, 18, 80),
    "zero for none": sentinel(0, 0.3, 50, 200),
    "5 codes": code(5),
    "40 codes": code(40),
    "time": moment,
    "cyrillic": text([chr(0x430 + letter) for letter in range(32)] + list("ёєї"), " "),
    "chinese": text([chr(0x4E00 + letter) for letter in range(35)], "，"),
    "tags": tags,
    "nested": nested,
}


def noisy(kind, rounds, seed=0):
    rng = random.Random(seed)
    for _ in range(rounds):
        (value, mean), other = KINDS[kind](rng), rng.gauss(0, 1)
        yield Example({"x": value, "other": other}, mean + other + rng.gauss(0, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_ends_near_the_noise_floor(kind):
    assert MODEL.metrics(learned(noisy(kind, 3000))).recent_loss < 1.5


@pytest.mark.parametrize(("outlier", "share"), [(-999, 0.01), (1e6, 0.002)])
def test_a_few_outliers_do_not_decide_the_slope_that_a_forest_reports(outlier, share):
    rng, examples = random.Random(0), []
    for _ in range(2000):
        x, z = rng.uniform(10, 20), rng.gauss(0, 1)
        features = {"x": outlier if rng.random() < share else x, "z": z}
        examples.append((features, 4 * x + 3 * (x - 15) * z + rng.gauss(0, 1)))
    assert effects(learned(examples))["x", None] == pytest.approx(4, rel=0.15)


def test_a_sentinel_that_comes_late_is_found():
    readings = (each for each in noisy("sentinel", 6000) if each.features["x"] != -999)
    state = learned([*readings, *noisy("sentinel", 3000, seed=1)])
    assert MODEL.metrics(state).recent_loss < 1.5
    assert effects(state)["x", None] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_count_that_acts_as_one_gets_no_exact_values(noise):
    rng = random.Random(0)
    counts = [rng.randrange(1, 7) for _ in range(3000)]
    state = learned(({"rooms": rooms}, 3 * rooms + rng.gauss(0, noise)) for rooms in counts)
    assert effects(state) == {("rooms", None): pytest.approx(3, rel=0.02)}


def test_the_far_values_of_a_long_tail_are_no_sentinels():
    rng = random.Random(0)
    delays = [round(rng.lognormvariate(1, 1.2)) + 1 for _ in range(1500)]
    state = learned(({"delay": delay}, delay + rng.gauss(0, 1)) for delay in delays)
    assert effects(state) == {("delay", None): pytest.approx(1, rel=0.02)}


def test_codes_keep_the_slope_that_they_share():
    state = drawn([({"k": k}, 10 * k + 8 * (k % 2)) for k in range(1, 8)])
    found = effects(state)
    assert found["k", None] == pytest.approx(10, rel=0.05)
    assert found["k", "3"] - found["k", "4"] == pytest.approx(8, rel=0.1)


def test_absent_is_still_zero():
    rows = [({"k": k}, label) for k, label in enumerate([30, 5, 25, 10])]
    explicit, sparse = drawn(rows), drawn([({}, 30), *rows[1:]])
    assert MODEL.predict(explicit, {}) == MODEL.predict(explicit, {"k": 0})
    assert MODEL.predict(sparse, {"k": 0}) == pytest.approx(30, abs=0.5)


def test_thousands_of_words_are_kept_and_learned():
    rng = np.random.default_rng(0)
    weights, texts = rng.normal(size=3000), rng.integers(3000, size=(3000, 20))
    state = learned(
        ({"note": " ".join(f"w{word}" for word in words)}, weights[words].sum()) for words in texts
    )
    found = effects(state)
    assert np.corrcoef(weights, [found.get(("note", f"w{n}"), 0) for n in range(3000)])[0, 1] > 0.7


def test_splitting_and_storing_change_nothing():
    kinds = ("sentinel", "5 codes", "time", "tags")
    examples = [
        Example(
            {kind: each.features["x"] for kind, each in zip(kinds, parts, strict=True)},
            sum(each.label for each in parts),
        )
        for parts in zip(*(noisy(kind, 700, seed) for seed, kind in enumerate(kinds)), strict=True)
    ]
    whole, expected = MODEL.learn(MODEL.init(), examples)
    state, predictions = MODEL.init(), []
    for start in range(0, len(examples), 7):
        MODEL.learn(state, examples[:3])  # a state is never changed
        state, made = MODEL.learn(state, examples[start : start + 7])
        state, predictions = MODEL.load(*MODEL.dump(state)), predictions + made
    assert predictions == expected
    assert state.profiler == whole.profiler
    assert {("sentinel", "-999"), ("5 codes", "3")} <= set(effects(state))


@pytest.mark.parametrize(
    ("name", "value"),
    [("values.feature", 99), ("values.number", 0), ("summary.rounds", -1), ("usual.feature", 0.5)],
)
def test_an_impossible_profiler_is_refused(name, value):
    names, arrays = MODEL.dump(learned(noisy("null", 20)))
    arrays[f"profiler.{name}"][0] = value
    with pytest.raises(Refused, match="profiler"):
        MODEL.load(names, arrays)


def test_types_override_the_reading():
    model = Model(types={"zip": "category"})
    state = drawn([({"zip": 10001}, 1), ({"zip": "90210"}, 9)], model)
    assert model.predict(state, {"zip": 90210}) == pytest.approx(9, abs=0.1)


def test_categories_that_were_stored_keep_their_effects():
    """The last release took every string for a category, as `types` can make this one do."""
    strings = ["2024-01-27", "2024-01-28T08:00", "08:30", "New York", "a long phrase " * 9, "NA"]
    older = Model(types={"x": "category"})
    state = drawn([({"x": each}, 10 * place) for place, each in enumerate(strings)], older)
    for each in strings:
        assert MODEL.predict(state, {"x": each}) == older.predict(state, {"x": each})
    state, _ = MODEL.learn(state, [Example({"x": each}, 0) for each in ("2024-01-29", "other")])
    for each in strings:
        assert MODEL.predict(state, {"x": each}) == pytest.approx(10 * strings.index(each), abs=8)


def test_a_model_that_knows_days_takes_dates():
    state = drawn([({"day": 45292 + day}, day) for day in range(100)])
    assert MODEL.predict(state, {"day": "2024-01-27"}) == MODEL.predict(state, {"day": 45318})
