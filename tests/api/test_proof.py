"""A policy's verdict, its baseline's share and its segments, through the API."""

import base64
import json
import random
import time
from pathlib import Path

import pytest

from tests.api.test_alerts import scrape
from tests.api.test_policies import notes, play, predict
from tests.support import new, ok, refused, seeded_policy


def chance_of(http, path, action):
    ranking = ok(http.post(f"{path}/preview", json={}))["ranking"]
    return next(each["probability"] for each in ranking if each["action"] == action)


def standing(http, path):
    """The verdict and the gain, which a listing and a scrape must give as the policy does."""
    view = ok(http.get(path))
    name, verdict = view["name"], view["evaluation"]["verdict"]
    [listed] = ok(http.get("/v1/policies", params={"prefix": name}))["items"]
    assert (listed["verdict"], listed["gain"]) == (verdict, view["gain"])
    found = scrape(http, prefix=name)
    states = {key[-1]: value for key, value in found.items() if key[0] == "untuned_verdict"}
    assert states == {"ahead": 0, "behind": 0, "undecided": 0} | {verdict: 1}
    assert found.get(("untuned_gain", "policy", name)) == view["gain"]
    return verdict, view["gain"]


def test_no_gain_is_shown_before_the_verdict_and_the_share_falls_after_it(http):
    path = seeded_policy(http, actions=["old", "new"], baseline="old", reward_range=[0, 1])
    assert standing(http, path) == ("undecided", None)
    started, earned = time.time(), {"old": 0.2, "new": 1.0}
    play(http, path, 25, earned.get)
    early = ok(http.get(path))["evaluation"]
    assert early["lift"]["estimate"] > 0.3 and 0 < early["decisions_to_verdict"] < 100
    assert standing(http, path) == ("undecided", None)
    assert early["baseline_share"] == chance_of(http, path, "old") == 0.3

    play(http, path, 240, earned.get)
    late = ok(http.get(path))["evaluation"]
    assert standing(http, path) == ("ahead", pytest.approx(3.2, abs=0.5))
    assert late["decisions_to_verdict"] == 0
    assert late["baseline_share"] == chance_of(http, path, "old") <= 0.1
    assert late["recent"]["decisions"] == 265 and late["recent"]["verdict"] == "ahead"
    assert started <= late["recent"]["since"] <= time.time()


def test_the_share_is_a_setting_that_can_be_changed(http):
    settings = {"actions": list("abcdefgh"), "baseline": "b"}
    path = new(http, "policy", **settings)
    assert ok(http.get(path))["config"]["baseline_share"] == "auto"
    assert ok(http.patch(path, json={"baseline_share": 0.5}))["config"]["baseline_share"] == 0.5
    assert chance_of(http, path, "b") == 0.5
    ok(http.put(path, json=settings | {"baseline_share": 0.5}))
    refused(http.put(path, json=settings), 409, "config_conflict", "baseline_share")
    for share in (0, 0.51, "small", True):
        refused(http.patch(path, json={"baseline_share": share}), 422, naming='0.5, or "auto"')


def test_naming_a_baseline_gives_it_the_automatic_share(http):
    path = new(http, "policy", actions=list("abcdefgh"))
    assert ok(http.get(path))["config"]["baseline_share"] is None
    assert chance_of(http, path, "a") == 0.125
    assert ok(http.patch(path, json={"baseline": "c"}))["config"]["baseline_share"] == "auto"
    assert chance_of(http, path, "c") == 0.3
    ok(http.patch(path, json={"baseline": None}))
    ok(http.put(path, json={"actions": list("abcdefgh")}))


def test_a_note_tells_of_calls_that_do_not_offer_the_baseline(http):
    path = new(http, "policy", baseline="old")
    play(http, path, 10, lambda action: action == "x", actions=["x", "y"])
    assert notes(http, path) == ["baseline_not_offered"]
    assert ok(http.get(path))["evaluation"]["baseline"]["estimate"] is None


def test_waiting_decisions_of_the_baseline_count_at_their_weight(http, name):
    """The baseline earns the most, but its rewards come last."""
    path = seeded_policy(http, actions=["old", "new"], baseline="old", reward_range=[0, 1])
    made = [ok(predict(http, path)) for _ in range(200)]
    for action, reward in (("new", 0.5), ("old", 1)):
        for decision in (each for each in made if each["action"] == action):
            ok(http.post(f"{path}/feedback", json={"id": decision["id"], "reward": reward}))
        evaluation = ok(http.get(path))["evaluation"]
        assert evaluation["lift"]["lower"] < -0.25 < evaluation["lift"]["upper"]
        snapshot, copy = ok(http.get(f"{path}/snapshot")), f"/v1/policies/{name}-{action}"
        assert ok(http.put(f"{copy}/snapshot", json=snapshot), 201)["evaluation"] == evaluation
    assert snapshot["state"]["traffic"]["baseline_weight"] == 0


def test_segments_say_what_it_chooses_for_whom(http):
    path, chance = seeded_policy(http, actions=["<b>", "c"]), random.Random(0)
    for _ in range(200):
        team = chance.choice(["<b>", "c"])
        play(http, path, 1, team.__eq__, features={"team": team})
    segments = ok(http.get(path))["segments"]
    assert sorted((each["value"], each["action"], each["mean_reward"]) for each in segments) == [
        ("<b>", "<b>", 1),
        ("c", "c", 1),
    ]


def test_a_policy_of_format_2_keeps_its_share_and_its_put(redis, start):
    fixture = json.loads((Path(__file__).parents[1] / "formats/version-2.json").read_text())
    for key, (command, *words) in fixture["redis"].items():
        redis.call(command, key, *map(base64.b64decode, words))
    http = start(redis_url=redis.url, admin_key="another").http(fixture["api_key"])
    snapshot = fixture["resources"]["policies/range"]["snapshot"]
    settings = {"range": {"lower": 0, "upper": 4, "step": 1}, "baseline": 1}
    ok(http.put("/v1/policies/copy/snapshot", json=snapshot), 201)
    for path in ("/v1/policies/range", "/v1/policies/copy"):
        assert standing(http, path) == ("undecided", None)
        view = ok(http.put(path, json=settings))
        assert view["config"]["baseline_share"] == view["evaluation"]["baseline_share"] == 0.02
        assert view["evaluation"]["decisions"] == view["metrics"]["count"] == 41
        assert view["evaluation"]["served"]["estimate"] == pytest.approx(
            view["metrics"]["mean_reward"]
        )
        refused(http.put(path, json=settings | {"baseline_share": "auto"}), 409, "config_conflict")
        assert ok(http.patch(path, json={"max_pending": 9}))["config"]["baseline_share"] == 0.02
        assert (
            ok(http.patch(path, json={"baseline_share": "auto"}))["evaluation"]["baseline_share"]
            == 0.3
        )
