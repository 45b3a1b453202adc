"""Restore points, going back to one, and replacing from a snapshot."""

import asyncio
import random
import time

import pytest

from app.service import restore_points
from app.service.models.schemas import ModelBatch, ModelConfig
from app.service.restore_points import PERIODS, Point
from app.service.tenant import DEFAULT
from harness.processes import wait_for
from tests.service.test_delayed_rewards import ACTIONS, counts, learned, predict, reward
from tests.support import concurrently, deliveries, feed, in_process, model_batch, new, ok, refused

ASKED = {"features": deliveries(1)[0]["features"]}


def teach(http, path, sign=1):
    rows = deliveries(200)
    if "/models/" in path:
        return ok(model_batch(http, path, [row | {"label": sign * row["label"]} for row in rows]))
    logged = [
        {
            "features": row["features"],
            "action": ACTIONS[i % 3],
            "reward": sign * row["label"] * (i % 3),
        }
        for i, row in enumerate(rows)
    ]
    return ok(http.post(f"{path}/batch", json={"examples": logged}))


def answer(http, path):
    return ok(http.post(f"{path}/{'predict' if '/models/' in path else 'preview'}", json=ASKED))


def points(http, path):
    return ok(http.get(f"{path}/restore-points"))["items"]


def rewind(http, path, to=None, **options):
    return ok(http.post(f"{path}/rewind", json={"to": to or time.time()}, **options))


@pytest.mark.parametrize(("kind", "config"), [("model", {}), ("policy", {"actions": ACTIONS})])
def test_after_nonsense_it_gives_the_answers_of_the_point_on_every_worker(pair, kind, config):
    first, second = pair
    path = new(first, kind, **config)
    blank = answer(first, path)
    teach(first, path)
    good, history = answer(second, path), ok(first.get(f"{path}/history"))["samples"]
    assert rewind(second, path, ok(first.get(path))["created_at"])["round"] == 1
    assert answer(first, path) == answer(second, path) == blank
    _, undo = points(first, path)
    assert (undo["kind"], undo["round"]) == ("replaced", 201)
    for _ in range(2):
        rewind(first, path, undo["time"])
        assert answer(first, path) == answer(second, path) == good
        after = ok(second.get(f"{path}/history"))
        assert after["samples"][:-1] == history[:-1] and after["events"][-1]["kind"] == "rewind"
        teach(second, path, sign=-100)
        assert answer(first, path) != good


def test_the_state_before_each_period_becomes_a_point(redis, monkeypatch):
    monkeypatch.setattr(restore_points, "PERIODS", (1, 3600))

    async def scenario(service):
        models, rows, exported = service.models, deliveries(50), []
        await models.create(DEFAULT, "m", ModelConfig())
        for _ in range(3):
            await models.batch(DEFAULT, "m", ModelBatch(examples=rows), None)
            exported.append((time.time(), (await models.snapshot(DEFAULT, "m"))["state"]["arrays"]))
            await asyncio.sleep(1.05)
        await models.batch(DEFAULT, "m", ModelBatch(examples=rows), None)
        listed = (await models.restore_points(DEFAULT, "m"))["items"]
        assert [point["round"] for point in listed] == [1, 101, 151]
        await models.rewind(DEFAULT, "m", exported[1][0])
        assert (await models.snapshot(DEFAULT, "m"))["state"]["arrays"] == exported[1][1]

    in_process(redis, scenario)


def test_a_few_points_always_cover_ten_minutes_an_hour_a_day_and_a_week():
    kept = []
    for now in range(600, 16 * 86_400, 600):
        kept.append(Point(now - 0.5, "periodic", now, now - 1))
        kept = sorted(set(kept) - set(restore_points.surplus(kept, now + 0.5)))
        assert len(kept) <= 8
        for period in (period for period in PERIODS if now > 2 * period):
            assert any(period <= now - point.time <= 2 * period + 1 for point in kept)


def test_a_rewind_during_traffic_loses_no_later_call(pair):
    path, rewound = new(pair[0], "policy", actions=ACTIONS), []
    ok(predict(pair[0], path, "early"))

    def call(i):
        if i == 100:
            rewound.append(rewind(pair[0], path))
        ok(predict(pair[i % 2], path, str(i)))
        is_later = bool(rewound)
        ok(reward(pair[i // 2 % 2], path, str(i), 1))
        return is_later

    later = {str(i) for i, is_later in enumerate(concurrently(call, range(300), 8)) if is_later}
    ok(reward(pair[1], path, "early", 1))
    ids, view = [id for id, _ in learned(pair[0], path)], ok(pair[0].get(path))
    assert later and later | {"early"} <= set(ids) and "0" not in ids
    assert len(set(ids)) == len(ids) == view["round"] - 1


def test_keys_outlast_a_rewind_and_a_repeated_rewind_happens_once(http):
    path, once = new(http, "policy", actions=ACTIONS), {"headers": {"Idempotency-Key": "back"}}
    ok(predict(http, path, "a"))
    ok(reward(http, path, "a", 1, key="k"))
    rewind(http, path, to := time.time(), **once)
    assert ok(reward(http, path, "a", 1, key="k")) == {"round": 2} and learned(http, path) == []
    teach(http, path)
    assert rewind(http, path, to, **once)["round"] == 201


def test_held_rewards_are_void_and_so_are_the_silences_that_follow_them(http):
    path = new(http, "policy", actions=ACTIONS, default_reward=0, reward_wait_seconds=3)
    for i in range(7):
        ok(predict(http, path, str(i)))
    for id in "14":
        ok(reward(http, path, id, 999))
    assert rewind(http, path)["round"] == 1
    ok(reward(http, path, "4", 1))  # as it should have been
    ok(predict(http, path, "later"))
    wait_for(lambda: "pending" not in counts(http, path), "the waits to end")
    assert learned(http, path) == [("4", 1), ("5", 0), ("6", 0), ("later", 0)]


@pytest.mark.parametrize("undone", [False, True])
def test_a_models_held_labels_are_void_unless_the_rewind_is_undone(http, undone):
    path = new(http, "model", default_label=0, label_wait_seconds=2)
    for id in "ab":
        ok(http.post(f"{path}/predict", json={"id": id, **ASKED}))
    ok(http.post(f"{path}/feedback", json={"id": "b", "label": 999}))
    for _ in range(1 + undone):
        rewind(http, path)
    wait_for(lambda: not ok(http.get(path))["labels"]["pending"], "the waits to end")
    assert ok(http.get(path))["round"] == 1 + 2 * undone


def test_settings_stay_and_an_earlier_range_is_carried_over(http):
    path = new(http, "policy", range={"lower": 1, "upper": 5, "step": 1})
    rows = [{"action": x, "reward": -abs(x - 3)} for x in [1, 2, 3, 4, 5] * 20]
    ok(http.post(f"{path}/batch", json={"examples": rows}))
    rewind(http, path)
    ok(http.patch(path, json={"range": {"lower": 1, "upper": 9, "step": 1}, "mode": "best"}))
    view = rewind(http, path)
    assert (view["round"], view["config"]["mode"], len(view["curve"])) == (101, "best", 9)
    assert ok(predict(http, path, "a"))["action"] == 3


def test_what_cannot_be_rewound_says_why(http):
    path = new(http, "model")
    refused(
        http.post(f"{path}/rewind", json={"to": 5}), 422, "no_restore_point", "first restore point"
    )
    refused(http.post(f"{path}/rewind", json={"to": "yesterday"}), 422, naming="ISO 8601")
    rewind(http, path)
    ok(http.patch(path, json={"restore_points": False}))
    assert points(http, path) == [] and ok(http.put(path, json={}))
    refused(http.post(f"{path}/rewind", json={"to": time.time()}), 422, naming="restore_points")
    ok(http.patch(path, json={"restore_points": True}))
    assert [point["kind"] for point in points(http, path)] == ["start"]


def test_points_give_way_to_a_tenants_limit(locked, name):
    issued = ok(locked.http().post("/v1/tenants", json={"name": name, "max_bytes": 150_000}), 201)
    http, chance = locked.http(issued["api_key"]), random.Random(0)
    path = new(http, "model")
    rows = [
        {"features": {f"x{i}": chance.random() for i in range(60)}, "label": j} for j in range(99)
    ]
    ok(model_batch(http, path, rows))
    assert rewind(http, path)["round"] == 1
    assert [point["kind"] for point in points(http, path)] == ["start"]


def test_a_snapshot_replaces_a_policy_whole_and_becomes_its_start(pair):
    first, second = pair
    path = new(first, "policy", actions=ACTIONS)
    teach(first, path)
    ok(predict(first, path, "kept"))
    snapshot, good = ok(first.get(f"{path}/snapshot")), answer(second, path)
    teach(first, path, sign=-1)
    ok(first.patch(path, json={"actions": ["z"]}))
    concurrently(lambda i: ok(predict(pair[i % 2], path, str(i))), range(40))
    refused(first.put(f"{path}/snapshot", json=snapshot), 409, "name_taken", "replace=true")
    ok(first.put(f"{path}/snapshot?replace=true", json=snapshot), 200)
    assert answer(second, path) == good and counts(second, path) == {"pending": 1}
    refused(reward(second, path, "0", 1), 404, "unknown_id")
    assert ok(reward(second, path, "kept", 1)) == {"round": 202}
    assert [point["round"] for point in points(first, path)] == [201]
    rewind(first, path)
    assert answer(second, path) == good
    ok(first.put(f"{path}-new/snapshot?replace=true", json=snapshot), 201)


def test_a_stream_that_is_replaced_never_goes_missing(pair):
    path = new(pair[0], "stream", dimension=1)
    ok(feed(pair[0], path, [1.0], round=1))
    snapshot = ok(pair[0].get(f"{path}/snapshot"))
    ok(feed(pair[1], path, [5.0], round=2))

    def call(i):
        if i % 10:
            return ok(pair[i % 2].get(path))
        return ok(pair[0].put(f"{path}/snapshot?replace=true", json=snapshot))

    concurrently(call, range(60))
    assert ok(feed(pair[1], path, [-1.0], round=2))["round"] == 3
