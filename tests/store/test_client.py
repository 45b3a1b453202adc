"""The client against each way in which a server or a link can be slow or fail."""

import asyncio
import time

import pytest

from app.errors import Fatal
from app.store import url
from app.store.client import Client
from app.store.command import Script
from app.store.errors import Unavailable
from app.store.inspection import inspect
from harness.processes import wait_for
from harness.proxy import LossyProxy
from harness.redis_servers import Cluster, OneAddress, Redis, Sentinels

KEY = "untuned:{a:streams:s}:state"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("client"), appendonly="no") as running:
        yield running


@pytest.fixture
def link(server):
    with LossyProxy(server.port) as proxy:
        proxy.url = f"redis://127.0.0.1:{proxy.port}"
        yield proxy


def times_run(server, verb):
    counts = server.info(f"cmdstat_{verb}", "commandstats")
    return int(counts.partition(",")[0].removeprefix("calls=") or 0)


def test_a_callers_mistake_holds_up_no_other_command(connect, server, wait):
    client = connect(server.url)
    client.call("GET", KEY).add_done_callback(lambda _: 1 / 0)
    client.call("GET", KEY).cancel()
    with pytest.raises(TypeError):
        client.call("SET", KEY, None)
    assert wait(client.call("ECHO", "next")) == b"next"


def test_a_failure_in_handling_an_error_is_that_commands_alone(connect, server, wait):
    client, script = connect(server.url), Script("erase")
    script.sha, script.source = "0" * 40, None  # not loaded, and cannot be
    replies = client.run(script, [KEY]), client.call("ECHO", "same pipeline")
    broken, neighbour = wait(asyncio.gather(*replies, return_exceptions=True))
    assert isinstance(broken, TypeError)
    assert neighbour == b"same pipeline"
    assert wait(client.call("ECHO", "next")) == b"next"


def test_a_tenants_backlog_does_not_go_before_anothers_command(connect, server, wait, name):
    client = connect(server.url)
    backlog = [client.call("INCR", f"untuned:{{{name}:streams:s}}:n") for _ in range(2000)]
    wait(client.call("GET", KEY))
    assert sum(reply.done() for reply in backlog) < 1000
    assert sorted(wait(asyncio.gather(*backlog))) == list(range(1, 2001))


def test_small_commands_pass_large_ones(connect, link, wait):
    client = connect(link.url, timeout=60)
    link.bytes_a_second = 2**19
    large = [client.call("SET", f"{KEY}{i}", bytes(2**20)) for i in range(6)]
    for _ in range(3):
        wait(client.call("SET", KEY, "small"))
    assert not any(reply.done() for reply in large)
    link.bytes_a_second = None
    assert wait(asyncio.gather(*large)) == [b"OK"] * 6


def test_a_large_command_is_allowed_time_for_its_size(connect, server, link, wait):
    client, before = connect(link.url, timeout=0.4), times_run(server, "append")
    link.bytes_a_second = 2**23  # so it takes over twice the whole timeout
    assert wait(client.call("APPEND", f"{KEY}:large", bytes(2**23))) == 2**23
    assert times_run(server, "append") == before + 1


def test_replies_that_keep_coming_are_waited_for(connect, server, link, wait):
    client, value = connect(link.url, timeout=1), bytes(2**16)
    server.call("SET", KEY, value)
    link.bytes_a_second = 2**22  # so together they take the whole timeout
    assert wait(asyncio.gather(*(client.call("GET", KEY) for _ in range(64)))) == [value] * 64


def test_a_silent_link_costs_one_try_however_many_connections_it_had(connect, server, link, wait):
    client = connect(link.url, timeout=1.5)

    wait(asyncio.gather(*(client.call("GET", KEY) for _ in range(1000))))
    opened = {
        line.split()[0]
        for line in server.call("CLIENT", "LIST").splitlines()
        if b"cmd=eval" in line
    }
    assert len(opened) > 1
    link.silence()
    assert wait(client.call("ECHO", "again")) == b"again"
    wait_for(lambda: opened.isdisjoint(server.call("CLIENT", "LIST").split()), "all to close", 5)


def test_reads_pass_writes_that_wait_for_a_replica(connect, server, wait):
    client = connect(server.url, replicas=1, timeout=1)
    writes = [client.call("SET", KEY, i, replicated=True) for i in range(1000)]
    wait(asyncio.sleep(0.02))
    for _ in range(20):
        wait(client.call("GET", KEY))
    assert not any(write.done() for write in writes)
    for error in wait(asyncio.gather(*writes, return_exceptions=True)):
        assert "0 of 1 replicas" in str(error)


def test_a_write_gets_one_try_once_replicas_have_long_been_down(connect, tmp_path, stack, wait):
    primary = stack.enter_context(Redis(tmp_path))
    client = connect(primary.url, replicas=1, timeout=2)
    for pause in (0.0, 0.6):
        time.sleep(pause)
        before = times_run(primary, "set")
        with pytest.raises(Unavailable, match="0 of 1 replicas"):
            wait(client.call("SET", KEY, 1, replicated=True))
    assert times_run(primary, "set") == before + 1
    stack.enter_context(Redis(tmp_path, replicaof=f"127.0.0.1 {primary.port}"))
    wait_for(lambda: primary.call("SET", KEY, 1) and primary.call("WAIT", 1, 50), "the replica")
    assert wait(client.call("SET", KEY, 1, replicated=True)) == b"OK"


def test_a_demoted_primary_serves_no_read_and_is_left(connect, tmp_path, stack, wait):
    pair = stack.enter_context(OneAddress(tmp_path))
    client = connect(pair.url, timeout=0.5)
    wait(client.call("SET", KEY, "old"))

    def before_the_address_moves():
        with pytest.raises(Unavailable, match="replica"):
            wait(client.call("GET", KEY))

    pair.fail_over(before_the_address_moves)
    assert wait(client.call("GETSET", KEY, "new")) == b"old"


def test_a_worker_leaves_a_primary_that_sentinel_replaced_by_hand(connect, tmp_path, stack, wait):
    group = stack.enter_context(Sentinels(tmp_path))
    client, (old, new) = connect(group.url), group.nodes
    old.call("ACL", "SETUSER", "default", "-replicaof", "-slaveof")  # its demotion is put off
    wait(client.call("SET", KEY, "early"))

    def while_both_are_primaries():
        wait(asyncio.sleep(1))
        wait(client.call("SET", KEY, "kept"))
        assert old.is_primary()
        old.call("ACL", "SETUSER", "default", "+@all")

    group.fail_over_by_hand(while_both_are_primaries)
    assert new.call("GET", KEY) == b"kept"


def test_with_one_shard_down_the_check_names_it_and_the_rest_serve(connect, tmp_path, stack, wait):
    cluster = stack.enter_context(Cluster(tmp_path, cluster_require_full_coverage="no"))
    client = connect(cluster.url)
    wait(client.check())
    down = next(node for node in cluster.nodes if node is not cluster.owner(KEY))
    down.kill()
    with pytest.raises(Unavailable, match=f":{down.port}"):
        wait(client.check())
    assert wait(client.call("SET", KEY, 1)) == b"OK"


def test_replicas_that_are_not_waited_for_or_are_missing_get_a_warning(tmp_path, stack, wait):
    target = url.parse(stack.enter_context(OneAddress(tmp_path)).url)
    [none], [], [too_many] = (wait(inspect(Client(target, replicas=n))) for n in range(3))
    assert "set --wait-replicas" in none
    assert "writes will fail" in too_many


def test_a_replicas_url_is_refused_even_without_info(connect, tmp_path, stack, server):
    rules = {"replicaof": f"127.0.0.1 {server.port}", "user": "u on >p ~* +@all -@dangerous"}
    replica = stack.enter_context(Redis(tmp_path, **rules))
    with pytest.raises(Fatal, match="is a replica"):
        connect(replica.url.replace("//", "//u:p@"))
