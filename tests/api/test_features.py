"""Features as they really come, through the routes of models and policies."""

import json
import random

import pytest

from app.features import MAX_DEPTH, MAX_TEXT, MAX_VALUES
from tests.support import deliveries, model_batch, new, ok, refused


def order(rng):
    tags, age, day = rng.sample("abc", 2), rng.randrange(20, 60), rng.randrange(1, 29)
    word, x = rng.choice(["refund", "thanks"]), rng.random()
    features = {
        "tags": tags,
        "vec": [x, 0.2],
        "user": {"age": age},
        "day": f"2024-02-{day:02}",
        "note": f"{word} for order {rng.randrange(9)}",
    }
    label = 9 * ("a" in tags) + 9 * x + age / 2 + 9 * (day % 7 == 3) + 9 * (word == "refund")
    return {"features": features, "label": label}


def test_every_kind_is_learned_waits_and_is_restored(pair, name):
    first, second = pair
    rng, path, copy = random.Random(0), new(first, "model"), f"/v1/models/{name}"
    ok(model_batch(first, path, [order(rng) for _ in range(600)]))
    example = order(rng)
    asked = ok(second.post(f"{path}/predict", json={"features": example["features"], "id": "a"}))
    assert asked == {"prediction": pytest.approx(example["label"], abs=1), "round": 601}
    effects = ok(second.get(path))["effects"]
    assert {each["feature"] for each in effects[:8]} == {"tags", "vec.0", "user.age", "day", "note"}

    ok(first.put(f"{copy}/snapshot", json=ok(first.get(f"{path}/snapshot"))), 201)
    for each in (path, copy):
        ok(first.post(f"{each}/feedback", json={"id": "a", "label": example["label"]}))
    assert ok(second.get(copy))["effects"] == ok(first.get(path))["effects"] != effects


@pytest.mark.parametrize("id", [None, "a"])
def test_a_prediction_warns_of_a_misspelt_name(http, id):
    path, examples = new(http, "model"), deliveries(50)
    ok(model_batch(http, path, examples))
    features = examples[0]["features"]
    assert "warnings" not in ok(http.post(f"{path}/predict", json={"features": features}))
    features["Metres"] = features.pop("metres")
    for _ in range(2):
        reply = ok(http.post(f"{path}/predict", json={"features": features, "id": id}))
        assert [(each["code"], each["field"]) for each in reply["warnings"]] == [
            ("unknown_feature", "features.Metres"),
            ("missing_feature", "features.metres"),
        ]
        assert "Did you mean 'metres'?" in reply["warnings"][0]["message"]


def test_types_are_a_fixed_setting(http, name):
    path = new(http, "model", types={"zip": "category", "at": "time"})
    ok(model_batch(http, path, [{"features": {"zip": each}, "label": 1} for each in (10, "10")]))
    assert [each["category"] for each in ok(http.get(path))["effects"]] == ["10"]
    refused(http.post(f"{path}/predict", json={"features": {"at": "soon"}}), 422, naming="a time")
    refused(http.patch(path, json={"types": {}}), 422, "fixed_setting")
    refused(http.put(f"/v1/models/{name}", json={"types": {"at": "date"}}), 422, naming="types.at")


@pytest.mark.parametrize(
    ("value", "naming"),
    [
        ("a" * (MAX_TEXT + 1), "10,000 characters"),
        (["a b " * 2000] * 7, "50,000 characters"),
        (json.loads("[" * (MAX_DEPTH + 1) + "]" * (MAX_DEPTH + 1)), "nested more than 8"),
        (json.loads('{"a":' * 150 + "1" + "}" * 150), "nested more than 8"),
        ([0] * (MAX_VALUES + 1), "10,000"),
        ([[0] * MAX_VALUES] * 2, "10,000 values"),
        ({"k" * 257: 1}, "256 characters"),
        ([10**200], "1e100"),
    ],
    ids=["string", "text", "lists", "objects", "list", "values", "key", "number"],
)
def test_what_is_over_a_limit_is_refused_by_name(http, value, naming):
    path = new(http, "model")
    for route, more in (("predict", {"id": "a"}), ("feedback", {"label": 1})):
        reply = http.post(f"{path}/{route}", json={"features": {"x": value}} | more)
        assert refused(reply, 422, "invalid_request", naming=naming)["field"].startswith(
            "features.x"
        )
    view = ok(http.get(path))
    assert (view["round"], view["labels"]["pending"]) == (1, 0)


def test_a_held_label_loses_only_the_feature_that_is_now_refused(http):
    path = new(http, "model", default_label=0)
    ok(http.post(f"{path}/predict", json={"features": {"user": {"age": 3}, "km": 1}, "id": "a"}))
    ok(http.post(f"{path}/feedback", json={"features": {"user": {"age": "old"}}, "label": 1}))
    ok(http.post(f"{path}/feedback", json={"id": "a", "label": 1}))
    effects = ok(http.get(path))["effects"]
    assert {each["feature"] for each in effects} == {"user.age", "km"}


def test_a_policy_has_types_and_warns_of_a_misspelt_name(http):
    path = new(http, "policy", actions=["a", "b"], types={"store": "category"})
    assert ok(http.get(path))["config"]["types"] == {"store": "category"}
    rows = [
        {"features": {"basket": n % 50, "store": n % 3}, "action": "ab"[n % 2], "reward": n % 5}
        for n in range(200)
    ]
    ok(http.post(f"{path}/batch", json={"examples": rows}))
    for verb in ("predict", "preview"):
        usual, misspelt = (
            ok(http.post(f"{path}/{verb}", json={"features": {name: 3, "store": 1}}))
            for name in ("basket", "Basket")
        )
        assert "warnings" not in usual
        assert "basket" in misspelt["warnings"][0]["message"]
