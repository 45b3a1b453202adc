"""A Redis that cannot take writes still serves all that it can."""

import asyncio
import os
import signal

import pytest
from redis.crc import key_slot

from app.service.streams.schemas import StreamConfig, StreamFeedback
from app.service.tenant import DEFAULT
from app.store.errors import Unavailable
from harness.processes import wait_for
from harness.redis_servers import Cluster, Redis
from tests.support import concurrently, feed, in_process, new, ok, refused

REPORT = StreamFeedback(gradient=[1.0])


def test_a_full_redis_allows_reads_deletes_and_revocation(start, redis):
    service = start(redis_url=redis.url, admin_key="a")
    admin, keys = service.http(), {}
    for name in ("limited", "revoked"):
        tenant = {"name": name, "requests_per_second": 1000, "max_bytes": 10**6}
        keys[name] = ok(admin.post("/v1/tenants", json=tenant), 201)["api_key"]
    http = service.http(keys["limited"])
    path, spare, model = (
        new(http, "stream", dimension=1),
        new(http, "stream", dimension=1),
        new(http, "model"),
    )
    redis.call("CONFIG", "SET", "maxmemory", 1)

    def call(i):
        return feed(http, path, [1]) if i % 2 else http.get(f"{path}/predict")

    assert [reply.status_code for reply in concurrently(call, range(100))] == [200, 503] * 50
    ok(http.post(f"{model}/predict", json={"features": {}}))
    assert len(ok(http.get("/v1/streams"))["items"]) == 2
    ok(http.delete(spare), 204)
    ok(admin.post("/v1/tenants/revoked/revoke"), 204)
    refused(service.http(keys["revoked"]).get("/v1/streams"), 401)
    for name in keys:
        ok(admin.delete(f"/v1/tenants/{name}"), 204)
    wait_for(lambda: not redis.call("KEYS", "*limited*"), "its token bucket to expire")


def test_a_read_does_not_wait_behind_a_write_for_a_replica(redis, stack, tmp_path):
    replica = stack.enter_context(Redis(tmp_path, replicaof=f"127.0.0.1 {redis.port}"))
    wait_for(lambda: "state=online" in redis.info("slave0"), "the first sync")

    async def scenario(service):
        await service.streams.create(DEFAULT, "s", StreamConfig(dimension=1))
        os.kill(replica.popen.pid, signal.SIGSTOP)
        try:
            write = asyncio.ensure_future(service.streams.feedback(DEFAULT, "s", REPORT, None))
            for _ in range(5):
                await service.streams.predict(DEFAULT, "s")
            assert not write.done()
        finally:
            os.kill(replica.popen.pid, signal.SIGCONT)
        assert (await write)["round"] == (await service.streams.predict(DEFAULT, "s"))["round"] == 2

    in_process(redis, scenario, wait_replicas=1, store_timeout=20)


def test_an_idle_stream_is_read_while_its_slot_moves_and_learns_afterwards(stack, tmp_path):
    cluster, ref = stack.enter_context(Cluster(tmp_path)), DEFAULT.ref("streams", "s")
    slot = key_slot(ref.key("state").encode())

    async def scenario(service):
        streams = service.streams
        await streams.create(DEFAULT, "s", StreamConfig(dimension=1))
        await service.backend.client.call("DEL", ref.key("receipts"))  # as ten idle minutes do
        source = next(n for n in cluster.nodes if n.call("CLUSTER", "COUNTKEYSINSLOT", slot))
        target = next(n for n in cluster.nodes if n is not source)  # the one that `migrate` picks
        target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.call("CLUSTER", "MYID"))
        source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.call("CLUSTER", "MYID"))
        for moved in (False, True):
            if moved:
                source.call("MIGRATE", "127.0.0.1", target.port, ref.key("state"), 0, 10_000)
            assert (await streams.predict(DEFAULT, "s"))["round"] == 1
            assert len((await streams.page(DEFAULT, "", 10, ""))["items"]) == 1
            assert len((await streams.history(DEFAULT, "s"))["samples"]) == 1
        with pytest.raises(Unavailable):
            await streams.feedback(DEFAULT, "s", REPORT, "k")
        cluster.migrate(ref.key("state"))
        assert (await streams.feedback(DEFAULT, "s", REPORT, "k"))["round"] == 2

    in_process(cluster, scenario, store_timeout=1)
