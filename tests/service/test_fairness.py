"""What one tenant stores is bounded by its limit, and what it computes holds up no other."""

import asyncio
import threading

import numpy as np
import pytest

from app.errors import Problem
from app.service import offload, storage
from app.service.streams import batch
from app.service.streams.schemas import BatchFeedback, StreamConfig, StreamFeedback
from app.service.tenant import DEFAULT
from app.service.tenants.schemas import NewTenant
from harness.processes import wait_for
from tests.support import feed, in_process, new, ok, refused

LIMIT = 100_000


@pytest.fixture
def parts(locked):
    with locked.embedded() as redis:
        yield redis, locked


def tenant(service, name, **limits):
    issued = ok(service.http().post("/v1/tenants", json={"name": name, **limits}), 201)
    return service.http(issued["api_key"])


def memory(redis, name):
    keys = redis.keys(f"untuned:{{{name}@*")
    return sum(redis.memory_usage(key, samples=0) for key in keys)


def test_keyed_batches_stay_near_the_limit_and_none_is_learned_twice(parts, name):
    redis, service = parts
    http = tenant(service, name, max_bytes=LIMIT)
    path = new(http, "stream", dimension=1000)
    items = [{"stream": path.rpartition("/")[2], "gradient": [1] * 1000}] * 100

    def send(key):
        headers = {"Idempotency-Key": key}
        return ok(http.post("/v1/batch/feedback", json={"items": items}, headers=headers))[
            "results"
        ]

    for key in "abcde":  # their replies come to 4 MB
        assert all("round" in result for result in send(key))
        assert memory(redis, name) < 2 * LIMIT
    assert {result["error"]["code"] for result in send("a")} == {"reply_forgotten"}
    assert ok(feed(http, path, [1] * 1000, key="k")) == ok(feed(http, path, [1] * 1000, key="k"))
    assert ok(http.get(path))["round"] == 502
    new(http, "stream", dimension=1000)  # replies give way to it

    def counted():
        return ok(service.http().get(f"/v1/tenants/{name}"))["stored_bytes"]

    wait_for(lambda: 0.6 < counted() / memory(redis, name) < 1.4, "all of it to be counted")


def test_a_new_limit_sheds_the_replies_of_idle_streams(parts, name):
    redis, service = parts
    http, admin = tenant(service, name), service.http()
    paths = [new(http, "stream", dimension=200) for _ in range(3)]
    for path in paths:
        for key in range(40):
            ok(feed(http, path, [1] * 200, key=str(key)))
    wait_for(lambda: ok(admin.get(f"/v1/tenants/{name}"))["stored_bytes"] > 2 * LIMIT, "the count")
    ok(admin.put(f"/v1/tenants/{name}/limits", json={"max_bytes": LIMIT}))
    wait_for(lambda: ok(admin.get(f"/v1/tenants/{name}"))["stored_bytes"] <= LIMIT, "the shedding")
    refused(feed(http, paths[0], [1] * 200, key="0"), 409, "reply_forgotten")
    assert ok(feed(http, paths[0], [1] * 200, key="39"))["round"] == 41
    ok(admin.delete(f"/v1/tenants/{name}"), 204)
    assert memory(redis, name) == 0


def test_a_label_whose_memory_was_shed_is_not_learned_again(parts, name):
    http = tenant(parts[1], name, max_bytes=12_000)
    path = new(http, "model")
    for id in map(str, range(60)):
        ok(http.post(f"{path}/predict", json={"features": {}, "id": id}))
        ok(http.post(f"{path}/feedback", json={"id": id, "label": 1}))
    refused(http.post(f"{path}/predict", json={"features": {}, "id": "0"}), 409, "id_in_use")
    refused(http.post(f"{path}/feedback", json={"id": "0", "label": 1}), 409, "already_labelled")


@pytest.mark.parametrize("retry_seconds", [300, 0])
def test_keys_that_overrun_the_limit_are_refused_if_young_and_else_forgotten(
    redis, monkeypatch, retry_seconds
):
    monkeypatch.setattr(storage, "_SPARE_MARK_BYTES", 5000)
    monkeypatch.setattr(storage, "_MOST_MARK_BYTES", 10_000)
    monkeypatch.setattr(storage, "_RETRY_SECONDS", retry_seconds or -2)  # deadlines round up
    report = StreamFeedback(gradient=[1.0])

    async def scenario(service):
        key = (await service.tenants.create(NewTenant(name="t", max_bytes=1000)))["api_key"]

        async def admitted():
            await service.backend.storage.tend()
            return await service.tenants.opened_by(key.encode())

        caller = await admitted()
        await service.streams.create(caller, "s", StreamConfig(dimension=1))
        items = [{"stream": "s", "gradient": [1.0]}] * 400
        await batch.feedback(service.streams, caller, BatchFeedback(items=items), "batch")
        await service.streams.feedback(caller, "s", report, "last")
        await admitted()
        caller = await admitted()
        assert (await service.streams.feedback(caller, "s", report, "last"))["round"] == 402
        if retry_seconds:
            with pytest.raises(Problem, match="overrun its max_bytes"):
                await service.streams.feedback(caller, "s", report, "new")
            assert (await service.streams.feedback(caller, "s", report, None))["round"] == 403
        else:
            async with asyncio.timeout(30):
                while (caller := await admitted()).crowded:
                    await asyncio.sleep(0.1)
            assert (await service.streams.feedback(caller, "s", report, "new"))["round"] == 403

    in_process(redis, scenario)


def test_history_is_not_added_to_while_there_is_no_room(redis):
    async def scenario(service):
        key = (await service.tenants.create(NewTenant(name="t", max_bytes=2000)))["api_key"]
        caller = await service.tenants.opened_by(key.encode())
        await service.streams.create(caller, "s", StreamConfig(dimension=1))
        for _ in range(130):
            await service.streams.feedback(caller, "s", StreamFeedback(gradient=[1.0]), None)
            await service.backend.storage.tend()
            caller = await service.tenants.opened_by(key.encode())
        samples = (await service.streams.history(caller, "s"))["samples"]
        assert samples[-2]["round"] < 100 < samples[-1]["round"]

    in_process(redis, scenario)


@pytest.mark.parametrize("summaries", ["committed", "left out by an earlier release"])
def test_listing_reads_no_large_state(redis, summaries):
    async def scenario(service):
        for name in "abc":
            await service.streams.create(DEFAULT, name, StreamConfig(dimension=20_000))
        report = StreamFeedback(gradient=np.ones(20_000).tolist())
        await service.streams.feedback(DEFAULT, "b", report, None)
        if summaries != "committed":
            redis.call("HDEL", DEFAULT.ref("streams", "b").key("state"), "summary")
            await service.streams.page(DEFAULT, "", 10, "")
        before = int(redis.info("total_net_output_bytes"))
        page = await service.streams.page(DEFAULT, "", 10, "")
        assert int(redis.info("total_net_output_bytes")) - before < 20_000
        assert [item["round"] for item in page["items"]] == [1, 2, 1]
        assert page["items"][1].items() <= (await service.streams.view(DEFAULT, "b")).items()

    in_process(redis, scenario, cache_megabytes=0)


def test_heavy_work_of_one_tenant_leaves_a_thread_for_another():
    release, running = threading.Event(), []

    def block():
        running.append(threading.current_thread())
        release.wait(30)

    async def call(tenant, work):
        offload.called_by(tenant)
        return await offload.run(work)

    async def scenario():
        offload.called_by("light")
        blocked = [asyncio.create_task(call("heavy", block)) for _ in range(20)]
        await asyncio.sleep(0.01)
        try:
            assert await asyncio.wait_for(call("light", lambda: "served"), 20) == "served"
            assert len(running) <= 1
        finally:
            release.set()
            await asyncio.gather(*blocked)

    asyncio.run(scenario())
