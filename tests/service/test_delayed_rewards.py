import asyncio
import random
import time

import pytest

from app.service.policies.schemas import PolicyChanges, PolicyConfig, Reward, Situation
from app.service.policies.snapshot import PolicySnapshot
from app.service.tenant import DEFAULT
from harness.processes import wait_for
from tests.support import concurrently, in_process, new, ok, refused, seeded_policy, with_seed

ACTIONS = ["a", "b", "c"]


def predict(http, path, id, **body):
    return http.post(f"{path}/predict", json={"id": id, **body})


def reward(http, path, id, value, key=None):
    headers = {"Idempotency-Key": key} if key else {}
    return http.post(f"{path}/feedback", json={"id": id, "reward": value}, headers=headers)


def activate(http, path, id):
    return http.post(f"{path}/activate", json={"id": id})


def counts(http, path):
    return {name: count for name, count in ok(http.get(path))["rewards"].items() if count}


def learned(http, path):
    page = ok(http.get(f"{path}/decisions?limit=1000"))
    return [(item["id"], item["reward"]) for item in page["items"]]


def test_an_id_gets_one_decision_on_any_worker_before_and_after_its_reward(pair):
    path = seeded_policy(pair[0], actions=list("abcde"))
    made = concurrently(lambda i: ok(predict(pair[i % 2], path, str(i // 4))), range(80))
    assert all(made[i] == made[i - i % 4] for i in range(80))
    assert len({decision["action"] for decision in made}) > 1
    refused(predict(pair[1], path, "0", features={"x": 1}), 409, "id_in_use")
    ok(reward(pair[1], path, "0", 1))
    assert ok(predict(pair[0], path, "0")) == made[0] | {"round": 2}
    assert counts(pair[0], path) == {"pending": 19, "joined": 1}


@pytest.mark.parametrize("default_reward", [None, 0])
def test_racing_rewards_are_learned_once(pair, default_reward):
    path = new(pair[0], "policy", actions=ACTIONS, default_reward=default_reward)
    concurrently(lambda i: ok(predict(pair[i % 2], path, str(i))), range(40))
    concurrently(lambda i: ok(reward(pair[i % 2], path, str(i // 4), i // 4)), range(160))
    assert sorted(learned(pair[1], path)) == sorted((str(i), i) for i in range(40))
    assert counts(pair[0], path) == {"joined": 40}
    assert ok(pair[0].get(path))["round"] == 41
    refused(reward(pair[0], path, "0", 5), 409, "already_rewarded", "sum")
    refused(reward(pair[0], path, "40", 5), 404, "unknown_id")


def test_parts_add_up_until_the_wait_ends_and_a_keyed_one_is_added_once(pair):
    path = new(
        pair[0],
        "policy",
        actions=ACTIONS,
        rewards="sum",
        reward_range=[0, 10],
        reward_wait_seconds=2,
    )
    ok(predict(pair[0], path, "a"))
    concurrently(lambda i: ok(reward(pair[i % 2], path, "a", 2, key=f"k{i // 4}")), range(12))
    ok(reward(pair[1], path, "a", 0.5))
    refused(reward(pair[1], path, "a", 4), 422, naming="reward_range")
    assert learned(pair[0], path) == []
    assert wait_for(lambda: learned(pair[0], path), "the wait to end") == [("a", 6.5)]
    assert ok(reward(pair[0], path, "a", 2, key="k0")) == {"round": 2}
    refused(reward(pair[0], path, "a", 2), 404, "unknown_id")
    assert counts(pair[1], path) == {"joined": 1, "late": 1}


def test_a_deferred_decision_teaches_only_once_it_is_activated(pair):
    first, second = pair
    path = new(first, "policy", actions=ACTIONS, default_reward=0, reward_wait_seconds=2)
    for id in ("unseen", "rewarded first", "activated first", "no reward"):
        ok(predict(first, path, id, deferred=True))
    for id in ("unseen", "rewarded first"):
        assert ok(reward(second, path, id, 1)) == {"round": 1}
    for id in ("rewarded first", "activated first", "no reward") * 2:
        ok(activate(second, path, id), 204)
    ok(reward(first, path, "activated first", 2))
    wait_for(lambda: "pending" not in counts(first, path), "the waits to end")
    assert learned(second, path) == [
        ("rewarded first", 1),
        ("activated first", 2),
        ("no reward", 0),
    ]
    assert counts(first, path) == {"joined": 2, "defaulted": 1, "inactive": 1}
    ok(activate(first, path, "no reward"), 204)
    refused(activate(first, path, "unseen"), 404, "unknown_id")


def test_a_wait_ends_by_itself_and_a_late_reward_is_counted(http):
    path = new(http, "policy", actions=ACTIONS, reward_wait_seconds=0.1)
    ok(predict(http, path, "a"))
    wait_for(lambda: "dropped" in counts(http, path), "the wait to end")
    for _ in range(2):
        refused(reward(http, path, "a", 1), 404, "unknown_id", "reward_wait_seconds")
    view = ok(http.get(path))
    assert (view["round"], view["rewards"]["late"]) == (1, 1)
    assert [note["code"] for note in view["notes"]] == ["rewards_expiring", "rewards_late"]


def test_rewards_that_come_best_first_do_not_mislead_the_interval(http):
    path, chance = seeded_policy(http, actions=ACTIONS, reward_range=[0, 1]), random.Random(0)
    clicks = {str(i): chance.random() < 0.5 for i in range(200)}
    for id in clicks:
        ok(predict(http, path, id))
    for wanted in (True, False):
        for id in (id for id, click in clicks.items() if click == wanted):
            ok(reward(http, path, id, int(wanted)))
        evaluation = ok(http.get(path))["evaluation"]
        assert 0.2 < evaluation["served"]["lower"] < 0.5 < evaluation["served"]["upper"]
        assert (evaluation["outstanding"] > 80) == wanted
    assert evaluation["outstanding"] == 0 and evaluation["served"]["upper"] < 0.75


def test_neither_reporting_only_clicks_nor_their_delay_changes_what_is_learned(redis, monkeypatch):
    """The best action's clicks come 40 decisions late, and no other outcome is reported. What is
    learned must be every decision with its true reward, in the order made."""
    rates, delays = {"quick": 0.3, "slow": 0.6}, {"quick": 0, "slow": 40}
    clock = [time.time()]
    monkeypatch.setattr(time, "time", lambda: clock[0])

    async def scenario(service):
        policies, chance, truth, due = service.policies, random.Random(0), [], {}
        config = PolicyConfig(actions=list(rates), default_reward=0.0, reward_wait_seconds=0.05)
        await policies.create(DEFAULT, "p", config)
        snapshot = with_seed(await policies.snapshot(DEFAULT, "p"))
        await policies.delete(DEFAULT, "p")
        await policies.restore(DEFAULT, "p", PolicySnapshot.model_validate(snapshot))
        for turn in range(700):
            clock[0] += 0.001
            made = await policies.predict(DEFAULT, "p", Situation())
            truth.append((made["id"], chance.random() < rates[made["action"]]))
            if truth[-1][1]:
                due.setdefault(turn + delays[made["action"]], []).append(made["id"])
            clicks = (Reward(id=id, reward=1.0) for id in due.pop(turn, ()))
            await asyncio.gather(*(policies.feedback(DEFAULT, "p", click) for click in clicks))
        items = (await policies.decisions(DEFAULT, "p", "", 1000, False))["items"]
        assert len(items) >= 650
        assert [(item["id"], item["reward"]) for item in items] == truth[: len(items)]
        assert sum(item["action"] == "slow" for item in items[-200:]) > 150  # chance is 100
        await policies.change(DEFAULT, "p", PolicyChanges(max_decisions=0))
        assert redis.call("EXISTS", *DEFAULT.ref("policies", "p").table_keys("journal")) == 0
        await policies.delete(DEFAULT, "p")

    in_process(redis, scenario)
    assert redis.call("DBSIZE") == 0
