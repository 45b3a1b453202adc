import json
import random

import pytest

from harness.processes import wait_for
from tests.support import new, ok, refused, seeded_policy

BANNERS = ["sale", "new", "free"]


def predict(http, path, key=None, **body):
    return http.post(f"{path}/predict", json=body, headers={"Idempotency-Key": key} if key else {})


def play(http, path, rounds, earn, **body):
    made = []
    for _ in range(rounds):
        made.append(decision := ok(predict(http, path, **body)))
        reward = {"id": decision["id"], "reward": earn(decision["action"])}
        ok(http.post(f"{path}/feedback", json=reward))
    return made


def notes(http, path):
    return [note["code"] for note in ok(http.get(path))["notes"]]


def pages(http, path, **query):
    items, cursor = [], ""
    while cursor is not None:
        page = ok(http.get(f"{path}/decisions", params=query | {"cursor": cursor}))
        items, cursor = items + page["items"], page["next_cursor"]
    return items


@pytest.fixture(scope="module")
def trained(http):
    """A policy that has played 300 rounds, of which it keeps 250, and those rounds."""
    path = seeded_policy(http, actions=BANNERS, baseline="sale", max_decisions=250)
    chance = random.Random(0)
    made = play(http, path, 300, lambda a: (a == "free") + chance.random(), features={"at": "home"})
    return path, made


def test_it_finds_the_best_action_and_says_what_that_earns(http, trained):
    path, made = trained
    for decision in made:
        first, *rest = decision["ranking"]
        assert (first["action"], first["probability"]) == (
            decision["action"],
            decision["probability"],
        )
        assert sum(each["probability"] for each in decision["ranking"]) == pytest.approx(1)
        assert rest[0]["expected_reward"] >= rest[1]["expected_reward"]
    assert [decision["round"] for decision in made] == list(range(1, 301))
    view = ok(http.get(path))
    assert view["actions"][0]["action"] == "free" and view["actions"][0]["count"] > 200
    assert view["actions"][0]["mean_reward"] == pytest.approx(1.5, abs=0.1)
    served = view["evaluation"]["served"]
    assert 1.0 < served["lower"] < view["metrics"]["mean_reward"] < served["upper"]
    assert view["evaluation"]["lift"]["estimate"] == pytest.approx(1, abs=0.5)
    assert view["gain"] > 0.5
    [listed] = ok(http.get("/v1/policies", params={"prefix": view["name"]}))["items"]
    assert listed.items() <= view.items()


def test_a_preview_ranks_the_actions_and_changes_nothing(http, trained):
    before = ok(http.get(f"{trained[0]}/snapshot"))
    preview = ok(http.post(f"{trained[0]}/preview", json={"features": {"at": "home"}}))
    assert preview["ranking"][0]["action"] == "free" and len(preview["ranking"]) == 3
    assert ok(http.get(f"{trained[0]}/snapshot")) == before


def test_history_shows_the_shares_and_the_lift_over_time(http, trained):
    samples = ok(http.get(f"{trained[0]}/history"))["samples"]
    assert len(samples) > 15 and samples[-1]["round"] == 301
    assert samples[-1]["shares"][0]["action"] == "free"
    assert samples[-1]["lift"] == ok(http.get(trained[0]))["evaluation"]["lift"]


def test_the_log_is_bounded_and_paged_and_batch_takes_it_back(http, trained):
    path, made = trained
    items = pages(http, path, limit=64)
    assert [(i["id"], i["action"], i["probability"]) for i in items] == [
        (d["id"], d["action"], d["probability"]) for d in made[-250:]
    ]
    assert pages(http, path, limit=83, order="newest") == items[::-1]
    twin = new(http, "policy")
    for _ in range(2):
        reply = http.post(
            f"{twin}/batch", json={"examples": items}, headers={"Idempotency-Key": "k"}
        )
        assert ok(reply) == {"round": 251}
    evaluation = ok(http.get(twin))["evaluation"]
    assert evaluation["from_log"] and evaluation["decisions"] == 250


def test_a_restored_copy_decides_the_same_and_keeps_the_waits(http, trained, name):
    snapshot, first, second = (
        ok(http.get(f"{trained[0]}/snapshot")),
        *(f"/v1/policies/{name}-{i}" for i in range(2)),
    )
    ok(http.put(f"{first}/snapshot", json=snapshot), 201)
    offer = [{"id": "sale", "features": {"red": True}}, "free"]
    ok(predict(http, first, id="passed", actions=offer))
    ok(predict(http, first, id="deferred", deferred=True))
    play(http, first, 1, len)
    ok(predict(http, first, id="last"))
    snapshot = ok(http.get(f"{first}/snapshot"))
    ok(http.put(f"{second}/snapshot", json=snapshot), 201)
    assert ok(http.get(f"{second}/snapshot")) == snapshot
    seen = []
    for path in (first, second):
        ok(http.post(f"{path}/feedback", json={"id": "passed", "reward": 2}))
        seen.append([decision["ranking"] for decision in play(http, path, 10, len)])
    assert seen[0] == seen[1]

    snapshot["pending"][0]["record"]["uniform"] = -1
    refused(http.put(f"/v1/policies/{name}/snapshot", json=snapshot), 422, naming="pending[0]")


def test_a_price_is_found_in_a_range_and_shown_as_a_curve(http):
    path = seeded_policy(http, range={"lower": 1, "upper": 30, "step": 0.5}, baseline=25)
    made = play(http, path, 200, lambda price: price * (20 - price))
    assert all(1 <= d["action"] <= 30 and d["action"] % 0.5 == 0 for d in made)
    late = [d["action"] for d in made[-50:] if d["action"] != 25]  # the baseline has its own share
    assert sum(7 <= price <= 13 for price in late) > 0.7 * len(late)  # chance is 0.22
    best = max(ok(http.get(path))["curve"], key=lambda point: point["expected_reward"])
    assert best["action"] == pytest.approx(10, abs=2)
    assert ok(http.post(f"{path}/preview"))["ranking"][0]["action"] == best["action"]
    assert 5 < ok(http.get(f"{path}/history"))["samples"][-1]["mean_action"] < 16
    assert pages(http, path)[0]["actions"] is None


def test_a_key_stands_for_an_id(http):
    path = new(http, "policy", actions=BANNERS)
    assert ok(predict(http, path, "k")) == ok(predict(http, path, "k"))
    refused(predict(http, path, "k", features={"x": 1}), 422, "idempotency_key_reused")
    assert ok(http.get(path))["rewards"]["pending"] == 1


def test_patch_changes_only_what_was_not_learned(http):
    path = new(http, "policy", actions=BANNERS, reward_range=[0, 9])
    play(http, path, 5, len)
    changes = {"baseline": "new", "default_reward": 0, "max_decisions": 2}
    assert ok(http.patch(path, json=changes))["config"].items() >= changes.items()
    assert len(pages(http, path)) == 2
    refused(http.patch(path, json={"rewards": "sum"}), 422, "fixed_setting", "rewards")
    refused(http.patch(path, json={"baseline": "absent"}), 422, naming="baseline")
    refused(http.patch(path, json={"default_reward": 10}), 422, naming="default_reward")
    ok(http.delete(path), 204)
    refused(predict(http, path), 404, "not_found", "policy")


@pytest.mark.parametrize(
    ("verb", "body", "field"),
    [
        ("predict", {}, "actions"),
        ("predict", {"actions": []}, "actions"),
        ("predict", {"actions": ["a", "a"]}, "actions[1]"),
        ("predict", {"actions": ["a", 7]}, "actions[1]"),
        ("predict", {"actions": [{"id": "a", "feature": {}}]}, "actions[0].feature"),
        ("predict", {"actions": [{"id": "a", "features": {"x": 1e101}}]}, "actions[0].features.x"),
        ("feedback", {"id": "a", "reward": 2}, "reward"),
        ("feedback", {"id": "a", "reward": float("nan")}, "reward"),
        (
            "batch",
            {"examples": [{"action": "a", "reward": r} for r in (1, 2)]},
            "examples[1].reward",
        ),
        ("batch", {"examples": [{"action": 1, "reward": 1}]}, "examples[0].action"),
    ],
)
def test_bad_input_is_refused_by_name_and_changes_nothing(http, verb, body, field):
    path = new(http, "policy", reward_range=[0, 1])
    ok(predict(http, path, id="a", actions=["a"]))
    before = ok(http.get(f"{path}/snapshot"))
    problem = refused(http.post(f"{path}/{verb}", content=json.dumps(body)), 422)
    assert problem["field"] == field
    assert ok(http.get(f"{path}/snapshot")) == before


@pytest.mark.parametrize("given", [{}, {"probability": 0}])
def test_a_log_without_probabilities_warms_up_and_says_why_it_is_not_evaluated(http, given):
    path = seeded_policy(http, actions=BANNERS)
    rows = [{"action": a, "reward": a == "new"} | given for a in BANNERS * 40]
    ok(http.post(f"{path}/batch", json={"examples": rows}))
    assert notes(http, path) == ["log_without_probabilities"]
    assert ok(http.get(path))["evaluation"]["served"]["estimate"] is None
    likeliest = max(ok(predict(http, path))["ranking"], key=lambda each: each["probability"])
    assert likeliest["action"] == "new"


def test_notes_tell_of_rewards_that_never_come_and_then_never_vary(http):
    path = new(http, "policy", actions=BANNERS, default_reward=0, reward_wait_seconds=0.05)
    for _ in range(100):
        ok(predict(http, path))
    wait_for(lambda: ok(http.get(path))["round"] == 101, "the waits to end")
    assert {"no_rewards", "rewards_never_vary"} <= set(notes(http, path))


def test_a_note_tells_of_rewards_held_behind_an_abandoned_decision(http):
    path = new(http, "policy", actions=BANNERS, default_reward=0)
    ok(predict(http, path, id="abandoned"))
    play(http, path, 100, len)
    assert notes(http, path) == ["rewards_held"]
    ok(http.post(f"{path}/feedback", json={"id": "abandoned", "reward": 0}))
    assert ok(http.get(path))["metrics"]["count"] == 101


def test_a_snapshot_holds_the_waits_of_a_policy_with_a_thousand_actions(http, name):
    path = new(http, "policy", actions=[str(i) for i in range(1000)])
    for _ in range(190):
        assert http.post(f"{path}/predict").is_success
    snapshot = http.get(f"{path}/snapshot")
    restored = ok(http.put(f"/v1/policies/{name}/snapshot", content=snapshot.content), 201)
    assert (restored["rewards"]["pending"], snapshot.json()["pending_omitted"]) == (190, 0)


def test_a_note_lasts_until_the_baselines_interval_has_closed(http):
    path = new(http, "policy", actions=BANNERS)
    rows = [{"action": "new", "reward": i % 2, "probability": 0.9} for i in range(100)]
    ok(http.post(f"{path}/batch", json={"examples": rows}))
    assert notes(http, path) == ["baseline_uncertain"]  # it has never been tried

    def teach(count, chance_of_baseline):
        chance = random.Random(0)
        tried = [chance.random() < chance_of_baseline for _ in range(count)]
        baseline = {"action": "sale", "reward": 0, "probability": chance_of_baseline}
        other = {"action": "new", "reward": 0.3, "probability": 1 - chance_of_baseline}
        ok(http.post(f"{path}/batch", json={"examples": [baseline if t else other for t in tried]}))
        view = ok(http.get(path))
        return view["evaluation"]["lift"]["lower"] > 0, [note["code"] for note in view["notes"]]

    path = new(http, "policy", actions=["sale", "new"], reward_range=[0, 1])
    assert teach(500, 0.03) == (False, ["baseline_uncertain"])
    assert teach(1500, 0.5) == (True, [])
