"""Each way in which Redis fails a worker, one at a time."""

import asyncio
import contextlib
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.processes import wait_for
from harness.proxy import LossyProxy
from harness.redis_servers import OneAddress, Redis, Sentinels
from harness.service import Service
from tests.support import feed, iterate_after, new, ok, refused


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """Redis, a proxy before it, a service behind the proxy, and a service that is not."""
    directory = tmp_path_factory.mktemp("faults")
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(Redis(directory, enable_debug_command="yes"))
        proxy = stack.enter_context(LossyProxy(server.port))
        url = f"redis://127.0.0.1:{proxy.port}"
        behind = stack.enter_context(Service(directory / "a", redis_url=url, store_timeout=2))
        direct = stack.enter_context(Service(directory / "b", redis_url=server.url))
        yield server, proxy, behind, direct


@pytest.fixture
def http(parts):
    return parts[2].http()


@pytest.fixture
def path(http):
    return new(http, "stream", dimension=1)


def test_a_dropped_reply_is_applied_once_though_another_worker_got_in_between(parts, http, path):
    _, proxy, _, direct = parts
    other, marker = direct.http(), path.rpartition("/")[2].encode()
    proxy.drop(1, marker, meanwhile=lambda: ok(feed(other, path, [-2])))
    assert ok(feed(http, path, [1]))["round"] == 2
    assert ok(http.get(f"{path}/predict")) == {"round": 3, "iterate": iterate_after([[1], [-2]])}


def test_flushed_scripts_are_loaded_again(parts, http, path):
    parts[0].call("SCRIPT", "FLUSH")
    assert ok(feed(http, path, [1]))["round"] == 2


def test_full_memory_refuses_writes_whole_and_allows_reads_and_deletes(parts, http, path):
    spare = new(http, "stream", dimension=1)
    with parts[0].full():
        refused(reply := feed(http, path, [1], key="k"), 503, "store_unavailable")
        assert reply.headers["Retry-After"] == "1"
        assert ok(http.get(path))["round"] == 1
        ok(http.delete(spare), 204)
        ok(http.get("/readyz"))
    assert ok(feed(http, path, [1], key="k"))["round"] == 2


def test_a_demoted_primary_gets_503_until_it_is_promoted(parts, http, path, redis):
    redis.kill()  # a primary that never answers, so that nothing is replaced by a sync
    parts[0].call("REPLICAOF", "127.0.0.1", redis.port)
    try:
        refused(feed(http, path, [1]), 503)
        refused(http.get("/readyz"), 503)
    finally:
        parts[0].call("REPLICAOF", "NO", "ONE")
    assert ok(feed(http, path, [1]))["round"] == 2


def test_a_frozen_redis_gets_503_and_the_retry_is_learned_once(parts, http, path):
    with parts[0].frozen():
        refused(feed(http, path, [1], key="k"), 503)
        ok(http.get("/healthz"))
    assert ok(feed(http, path, [1], key="k"))["round"] == ok(http.get(path))["round"] == 2


def test_a_restarted_redis_needs_no_restart_of_the_service(parts, http, path):
    parts[0].kill()
    refused(http.get("/readyz"), 503)
    parts[0].start()
    ok(http.get("/readyz"))
    assert ok(feed(http, path, [1]))["round"] == 2


def test_while_redis_loads_the_service_is_not_ready(parts, http, path):
    server = parts[0]
    server.call("DEBUG", "POPULATE", 500, "filler", 2000)
    server.call("CONFIG", "SET", "key-load-delay", 100_000, "rdbcompression", "no")
    server.call("CONFIG", "SET", "loading-process-events-interval-bytes", 1024)
    with ThreadPoolExecutor() as pool:
        pool.submit(server.call, "DEBUG", "RELOAD")
        wait_for(lambda: server.info("loading") == "1", "the load to begin")
        try:
            refused(http.get("/readyz"), 503)
        finally:
            server.call("CONFIG", "SET", "key-load-delay", 0)
    ok(http.get("/readyz"))
    assert ok(feed(http, path, [1]))["round"] == 2


def test_a_planned_failover_behind_one_address_is_followed(start, stack, tmp_path):
    pair = stack.enter_context(OneAddress(tmp_path))
    http = start(redis_url=pair.url).http()
    path = new(http, "stream", dimension=1)
    assert ok(feed(http, path, [1]))["round"] == 2
    pair.fail_over(meanwhile=lambda: refused(http.get("/readyz"), 503))
    assert ok(feed(http, path, [1]))["round"] == 3
    ok(http.get("/readyz"))


def test_a_thousand_calls_at_once(service):
    path = new(service.http(), "stream", dimension=1)
    request = f"POST {path}/feedback HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16\r\n\r\n"

    async def call(reader, writer):
        writer.write(request.encode() + b'{"gradient":[1]}')
        status = (await reader.readline()).split()[1]
        writer.close()
        return status

    async def flood():
        connections = [
            await asyncio.open_connection("127.0.0.1", service.port) for _ in range(1000)
        ]
        return await asyncio.gather(*(call(*connection) for connection in connections))

    assert asyncio.run(flood()) == [b"200"] * 1000
    assert ok(service.http().get(path))["round"] == 1001


def test_no_acknowledgement_comes_before_the_replica_has_the_round(start, stack, tmp_path):
    group = stack.enter_context(Sentinels(tmp_path))
    http = start(redis_url=group.url, wait_replicas=1, store_timeout=1.5).http()
    path, other = (new(http, "stream", dimension=1) for _ in range(2))
    with group.nodes[1].frozen():
        for _ in range(2):  # the second finds its key on the primary, and must still wait
            refused(feed(http, path, [1], key="k"), 503)
        ok(http.get(f"{other}/predict"))
        ok(http.get("/readyz"))
    assert ok(feed(http, path, [1], key="k"))["round"] == 2


def test_a_worker_replaced_while_redis_is_down_does_not_stop_the_service(start, redis):
    service = start(redis_url=redis.url, workers=2, store_timeout=1)
    path = new(service.http(), "stream", dimension=1)
    redis.kill()
    for worker in service.workers():
        os.kill(worker, signal.SIGKILL)
    refused(feed(service.http(), path, [1]), 503, "store_unavailable")
    redis.start()
    assert ok(feed(service.http(), path, [1]))["round"] == 2
