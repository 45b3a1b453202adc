"""One policy that gets all of a site's traffic, on several workers."""

import asyncio
import json
import random
import threading
from collections import Counter

import numpy as np
import pytest

from app.errors import Problem
from app.learners import Refused
from app.policies import choices
from app.policies.learner import Learner
from app.service.policies import offers
from app.service.policies.schemas import PolicyConfig, Reward, Situation
from app.service.policies.snapshot import PolicySnapshot
from app.service.tenant import DEFAULT
from app.service.waiting import catalog
from harness.processes import wait_for
from tests.service.test_delayed_rewards import ACTIONS, counts, learned, predict, reward
from tests.support import concurrently, in_process, new, ok, refused

CATALOGUE = [
    {"id": f"item-{i}", "features": {f"f{j}": i * j + 0.5 for j in range(10)}} for i in range(50)
]


def notes(http, path):
    return {note["code"]: note for note in ok(http.get(path))["notes"]}


def test_racing_decisions_are_all_counted_and_drawn_as_stated(pair):
    path = new(pair[0], "policy", actions=["a", "b"], baseline="a", baseline_share=0.3)
    rows = [{"action": action, "reward": int(action == "b")} for action in "ab" * 50]
    ok(pair[0].post(f"{path}/batch", json={"examples": rows}))
    made = concurrently(lambda i: ok(predict(pair[i % 2], path, str(i))), range(1000))
    assert {round(each["probability"], 6) for each in made} == {0.3, 0.7}
    assert 230 < sum(each["action"] == "a" for each in made) < 370  # five standard errors
    assert counts(pair[0], path) == counts(pair[1], path) == {"pending": 1000}


@pytest.mark.parametrize("default_reward", [None, 0])
def test_once_it_is_quiet_the_next_answer_reflects_the_last_report(pair, default_reward):
    path = new(pair[0], "policy", actions=ACTIONS, default_reward=default_reward)

    def visit(i):
        ok(predict(pair[i % 2], path, str(i)))
        ok(reward(pair[i // 2 % 2], path, str(i), i % 3))

    concurrently(visit, range(200))
    assert sorted(learned(pair[0], path)) == sorted((str(i), i % 3) for i in range(200))
    for i in range(200, 220):
        assert ok(predict(pair[i % 2], path, str(i)))["round"] == i + 1
        ok(reward(pair[i % 2], path, str(i), 1))


def test_a_changed_setting_reaches_a_busy_worker_at_once(pair):
    path = new(pair[0], "policy", actions=ACTIONS)
    concurrently(lambda i: ok(predict(pair[i % 2], path, str(i))), range(100))
    ok(pair[0].patch(path, json={"baseline": "c", "baseline_share": 0.5}))
    for made in concurrently(lambda i: ok(predict(pair[1], path, f"later {i}")), range(20)):
        assert {each["action"]: each["probability"] for each in made["ranking"]}["c"] == 0.5


def test_calls_that_arrive_together_each_get_their_own_answer_or_refusal(redis):
    def situation(i):
        actions = [None, ["a", "b"], ["b", "c", "d"]][i % 3]
        return Situation(features={"x": "a word" if i == 7 else i / 10}, actions=actions)

    async def scenario(service):
        policies = service.policies
        await policies.create(DEFAULT, "p", PolicyConfig(actions=ACTIONS, types={"x": "number"}))
        for i in range(10, 70):
            made = await policies.predict(DEFAULT, "p", situation(i))
            await policies.feedback(DEFAULT, "p", Reward(id=made["id"], reward=i % 5))

        async def expected_rewards(i):
            try:
                made = await policies.predict(DEFAULT, "p", situation(i))
            except (Problem, Refused):
                return {}
            return {each["action"]: each["expected_reward"] for each in made["ranking"]}

        alone = [await expected_rewards(i) for i in range(24)]
        assert [i for i, each in enumerate(alone) if not each] == [7]
        together = await asyncio.gather(*map(expected_rewards, range(24)))
        assert together == [pytest.approx(each) for each in alone]

    in_process(redis, scenario)


def test_a_repeat_among_many_actions_keeps_its_choice_and_probability(pair):
    path = new(pair[0], "policy")
    first = ok(predict(pair[0], path, "first", actions=CATALOGUE))
    assert ok(predict(pair[1], path, "first", actions=CATALOGUE)) == first
    refused(predict(pair[1], path, "first", actions=CATALOGUE[1:]), 409, "id_in_use")
    for i in range(20):
        ok(predict(pair[0], path, str(i), actions=CATALOGUE))
        ok(reward(pair[1], path, str(i), i % 2))
    for _ in range(2):  # while it waits, and after
        again = ok(predict(pair[1], path, "first", actions=CATALOGUE))
        assert again["ranking"][0] == first["ranking"][0] and len(again["ranking"]) == 50
        assert sum(each["probability"] for each in again["ranking"]) == pytest.approx(1.0)
        ok(reward(pair[0], path, "first", 1))


def test_waiting_decisions_share_one_copy_of_their_actions(redis, monkeypatch):
    key = DEFAULT.ref("policies", "p").key("pending")

    async def scenario(service):
        policies, situation = service.policies, Situation(actions=CATALOGUE)
        await policies.create(DEFAULT, "p", PolicyConfig(default_reward=0.0))
        made = await asyncio.gather(
            *(policies.predict(DEFAULT, "p", situation) for _ in range(600))
        )
        stored = (redis.call("MEMORY", "USAGE", k, "SAMPLES", 0) for k in (key, f"{key}:deadlines"))
        assert sum(stored) < 500 * 600

        monkeypatch.setattr(offers, "_cache", offers._Cache())  # as on a worker that is new
        for each in reversed(made):
            await policies.feedback(DEFAULT, "p", Reward(id=each["id"], reward=1.0))
        assert (await policies.view(DEFAULT, "p"))["rewards"]["joined"] == 600
        await policies.snapshot(DEFAULT, "p")
        first = (await policies.decisions(DEFAULT, "p", "", 1, False))["items"][0]
        assert (first["id"], first["actions"]) == (made[0]["id"], CATALOGUE)
        assert redis.call("EXISTS", key) == 0

    in_process(redis, scenario)


def test_lists_that_all_differ_are_learned_from_though_few_fit_the_cache(redis, monkeypatch):
    monkeypatch.setattr(offers, "_CACHE_BYTES", 2000)
    monkeypatch.setattr(offers, "_cache", offers._Cache())

    async def scenario(service):
        policies = service.policies
        await policies.create(
            DEFAULT, "p", PolicyConfig(default_reward=0.0, reward_wait_seconds=0.2)
        )
        lists = [[*CATALOGUE[:3], f"only for {i}"] for i in range(150)]
        await asyncio.gather(*(policies.predict(DEFAULT, "p", Situation(actions=a)) for a in lists))
        async with asyncio.timeout(60):
            while (await policies.view(DEFAULT, "p"))["rewards"]["pending"]:
                await asyncio.sleep(0.1)
        items = (await policies.decisions(DEFAULT, "p", "", 1000, False))["items"]
        assert [item["actions"] for item in items] == lists

    in_process(redis, scenario)


def test_a_decision_that_has_no_room_is_not_followed_and_its_caller_is_told(http):
    path = new(http, "policy", actions=ACTIONS, default_reward=0, max_pending=20)
    made = [ok(predict(http, path, str(i))) for i in range(60)]
    told = [[warning["code"] for warning in each.get("warnings", ())] for each in made]
    assert told == [[]] * 20 + [["not_followed"]] * 40
    assert ok(predict(http, path, "59"))["action"] == made[59]["action"]
    for i in reversed(range(20)):
        ok(reward(http, path, str(i), 1))
    refused(reward(http, path, "20", 1), 404, "unknown_id", "max_pending")
    assert learned(http, path) == [(str(i), 1) for i in range(20)]  # no click became a zero
    assert counts(http, path) == {"joined": 20, "late": 1, "not_followed": 40}
    assert list(notes(http, path)) == ["decisions_not_followed"]
    assert "warnings" not in ok(predict(http, path, "room again"))


def test_rewards_lost_after_a_long_healthy_life_get_a_note_that_names_the_limit(http):
    path = new(http, "policy", actions=ACTIONS, max_pending=5)
    for i in range(400):
        ok(predict(http, path, str(i)))
        ok(reward(http, path, str(i), i % 2))
    for i in range(400, 430):
        ok(predict(http, path, str(i)))
        if i >= 405:
            refused(reward(http, path, str(i - 5), 1), 404, "unknown_id", "max_pending")
    found = notes(http, path)
    assert "max_pending" in found["waits_cut_short"]["advice"]
    assert not found.keys() & {"rewards_late", "rewards_expiring"}


def test_a_policy_stored_with_the_earlier_default_room_keeps_it(http):
    path = new(http, "policy", actions=ACTIONS, max_pending=50_000)
    assert ok(http.put(path, json={"actions": ACTIONS}))["config"]["max_pending"] == 50_000
    fresh = ok(http.get(new(http, "policy", actions=ACTIONS)))["config"]
    assert fresh["max_pending"] >= 200 * fresh["reward_wait_seconds"]


@pytest.mark.parametrize("rewards", ["first", "sum"])
def test_a_snapshot_that_leaves_decisions_out_does_so_whatever_their_rewards(
    redis, monkeypatch, rewards
):
    monkeypatch.setattr(catalog, "_PENDING_BYTES", 200_000)

    async def scenario(service):
        policies, chance = service.policies, random.Random(0)
        await policies.create(DEFAULT, "p", PolicyConfig(default_reward=0.0, rewards=rewards))
        situation = Situation(actions=CATALOGUE[:8])
        made = await asyncio.gather(
            *(policies.predict(DEFAULT, "p", situation) for _ in range(1000))
        )
        clicks = [Reward(id=each["id"], reward=1.0) for each in made[1:] if chance.random() < 0.2]
        await asyncio.gather(*(policies.feedback(DEFAULT, "p", click) for click in clicks))
        snapshot = await policies.snapshot(DEFAULT, "p")
        kept = Counter(each["reward"] for each in snapshot["pending"])
        assert snapshot["pending_omitted"] == 1000 - kept.total() > 500
        assert 0.12 < kept[1.0] / kept.total() < 0.28

        document = json.loads(json.dumps(snapshot))
        await policies.restore(DEFAULT, "copy", PolicySnapshot.model_validate(document))
        view = await policies.view(DEFAULT, "copy")
        assert (view["rewards"]["pending"], view["rewards"]["joined"]) == (kept.total(), kept[1.0])
        newest = Situation(actions=CATALOGUE[:8], id=made[-1]["id"])
        assert (await policies.predict(DEFAULT, "copy", newest))["action"] == made[-1]["action"]

    in_process(redis, scenario)


def test_a_snapshot_larger_than_other_bodies_is_restored(http):
    path = new(http, "model")
    texts = {f"text {i}": "word " * 1500 for i in range(6)}
    concurrently(
        lambda i: ok(http.post(f"{path}/predict", json={"id": str(i), "features": texts})),
        range(400),
    )
    snapshot = http.get(f"{path}/snapshot")
    assert len(snapshot.content) > 16 * 2**20 and not snapshot.json()["pending_omitted"]
    copy = ok(http.put(f"{path}-copy/snapshot", content=snapshot.content), 201)
    assert copy["labels"]["pending"] == 400
    for each in (path, f"{path}-copy"):
        ok(http.delete(each), 204)


def test_waits_that_end_under_load_are_each_learned_once(pair):
    path = new(pair[0], "policy", actions=ACTIONS, default_reward=0, reward_wait_seconds=0.3)
    concurrently(lambda i: ok(predict(pair[i % 2], path, str(i))), range(600))
    wait_for(lambda: counts(pair[1], path) == {"defaulted": 600}, "the waits to end")
    assert ok(pair[0].get(path))["evaluation"]["outstanding"] == 0


def test_configured_actions_with_many_numbers_are_read_once_and_off_the_event_loop(
    redis, monkeypatch
):
    vectors = np.random.default_rng(0).normal(size=(256, 384)).round(3).tolist()
    actions = [
        {"id": str(i), "features": {f"v{j}": x for j, x in enumerate(vector)}}
        for i, vector in enumerate(vectors)
    ]
    reads, threads, add, predict = [], set(), choices.add_features, Learner.predict

    async def scenario(service):
        policies = service.policies
        await policies.create(DEFAULT, "p", PolicyConfig(actions=actions))
        made = await policies.predict(DEFAULT, "p", Situation())
        await policies.feedback(DEFAULT, "p", Reward(id=made["id"], reward=1.0))
        await policies.predict(DEFAULT, "p", Situation())
        monkeypatch.setattr(choices, "add_features", lambda *a: reads.append(a) or add(*a))
        monkeypatch.setattr(
            Learner, "predict", lambda *a: threads.add(threading.current_thread()) or predict(*a)
        )
        await asyncio.gather(*(policies.predict(DEFAULT, "p", Situation()) for _ in range(16)))

    in_process(redis, scenario)
    assert not reads and threads and threading.main_thread() not in threads
