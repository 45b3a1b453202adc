"""Changing a live policy's settings."""

import pytest

from tests.service.test_delayed_rewards import counts, learned, predict, reward
from tests.support import new, ok, refused

PRICES = {"lower": 12, "upper": 60, "step": 1}


def expected(http, path, **body):
    ranking = ok(http.post(f"{path}/preview", json=body))["ranking"]
    return {each["action"]: each["expected_reward"] for each in ranking}


def test_actions_change_and_what_was_learned_of_the_rest_stays(http):
    path = new(http, "policy", actions=["a", "b", "c"], baseline="a")
    rows = [{"action": action, "reward": int(action == "b")} for action in "abc" * 30]
    ok(http.post(f"{path}/batch", json={"examples": rows}))
    before = expected(http, path)
    refused(http.patch(path, json={"actions": ["b", "d"]}), 422, naming="baseline")
    ok(http.patch(path, json={"actions": ["a", "b", "d"]}))
    after = expected(http, path)
    assert after.keys() == set("abd") and (after["a"], after["b"]) == (before["a"], before["b"])
    [event] = ok(http.get(f"{path}/history"))["events"]
    assert (event["kind"], event["settings"], event["round"]) == ("change", ["actions"], 91)
    refused(
        http.patch(path, json={"actions": None, "baseline": None, "range": PRICES}),
        422,
        "fixed_setting",
    )


def test_a_decision_is_learned_with_the_actions_that_it_was_made_among(http):
    old = [{"id": "gone", "features": {"price": 5}}]
    changed, unchanged = (new(http, "policy", actions=old) for _ in range(2))
    for path in (changed, unchanged):
        ok(predict(http, path, "1"))
    ok(http.patch(changed, json={"actions": ["new"]}))
    ok(http.put(f"{changed}/snapshot?replace=true", json=ok(http.get(f"{changed}/snapshot"))))
    for path in (changed, unchanged):
        ok(reward(http, path, "1", 1))
    names = [ok(http.get(f"{path}/snapshot"))["state"]["names"] for path in (changed, unchanged)]
    assert names[0] == names[1] and "price" in names[0]["action_features"]
    items = ok(http.get(f"{changed}/decisions"))["items"]
    assert items[0]["actions"] == old
    ok(http.post(f"{changed}/batch", json={"examples": items}))


def test_a_reward_that_was_accepted_outlasts_a_narrower_reward_range(http):
    path = new(http, "policy", actions=["a", "b"], default_reward=0, reward_range=[0, 100])
    for id in "12":
        ok(predict(http, path, id))
    ok(reward(http, path, "2", 80))
    ok(http.patch(path, json={"reward_range": [0, 1]}))
    ok(http.put(f"{path}-copy/snapshot", json=ok(http.get(f"{path}/snapshot"))), 201)
    refused(reward(http, path, "1", 80), 422, naming="reward_range")
    ok(reward(http, path, "1", 1))
    assert learned(http, path) == [("1", 1), ("2", 80)]
    assert ok(http.get(path))["evaluation"]["served"]["upper"] >= 40


def test_a_pause_survives_a_programs_put_and_stays_out_of_the_evaluation(http):
    path = new(http, "policy", **(config := {"actions": ["a", "b"], "baseline": "b"}))
    ok(http.patch(path, json={"mode": "baseline"}))
    before = ok(http.put(path, json=config))["evaluation"]
    made = [ok(predict(http, path, str(i))) for i in range(5)]
    assert {(each["action"], each["probability"]) for each in made} == {("b", 1.0)}
    ok(reward(http, path, "4", 1))
    ok(http.put(f"{path}/snapshot?replace=true", json=ok(http.get(f"{path}/snapshot"))))
    ok(reward(http, path, "2", 1))
    assert ok(http.get(path))["evaluation"] == before
    assert counts(http, path) == {"pending": 3, "joined": 2}
    refused(http.put(path, json=config | {"mode": "learn"}), 409, "config_conflict")


@pytest.mark.parametrize(
    ("config", "body", "naming"),
    [
        ({"range": PRICES}, {"range": {"lower": 5, "upper": 20}}, "range.lower"),
        ({"range": PRICES}, {"range": {"lower": 30, "upper": 20}}, "range"),
        ({"range": PRICES}, {"slots": 2}, "slots"),
        ({"actions": ["a"]}, {"range": {"lower": 1, "upper": 2}}, "range"),
    ],
)
def test_a_call_that_does_not_fit_the_policy_is_refused(http, config, body, naming):
    refused(predict(http, new(http, "policy", **config), "1", **body), 422, naming=naming)


def test_a_call_keeps_to_its_own_range(http):
    path, part = new(http, "policy", range=PRICES, baseline=15), {"lower": 20, "upper": 22}
    assert {ok(predict(http, path, str(i), range=part))["action"] for i in range(40)} <= {
        20,
        21,
        22,
    }
    curve = ok(http.post(f"{path}/preview", json={"range": part}))["curve"]
    assert [point["action"] for point in curve] == [20, 21, 22]
    refused(predict(http, path, "0", range={"lower": 30, "upper": 40}), 409, "id_in_use")
    refused(
        http.patch(new(http, "policy", range=PRICES), json={"mode": "baseline"}),
        422,
        naming="baseline",
    )
