"""The manual's ACL rule is enough, holds nothing spare, and a lack of any of it is reported."""

import asyncio
import re

import pytest

from app.errors import Fatal
from app.store import url
from app.store.client import Client
from app.store.errors import Unavailable
from app.store.inspection import inspect
from app.store.permissions import COMMANDS
from harness.processes import ROOT, wait_for
from harness.redis_servers import Cluster, Redis
from tests.support import deliveries, feed, feed_all, model_batch, new, ok, refused, tool

RULE = re.search("^ACL SETUSER .*", (ROOT / "docs/redis.md").read_text(), re.M)[0].split()


def as_user(address):
    return address.replace("//", "//untuned:PASSWORD@")


def warnings(address, **options):
    return asyncio.run(inspect(Client(url.parse(as_user(address)), **options)))


@pytest.fixture(params=["embedded", "redis-server"])
def server(request, tmp_path):
    with Redis(tmp_path, None if request.param == "embedded" else tool("redis-server")) as running:
        running.call(*RULE)
        yield running


def test_the_rule_lists_just_the_commands_in_the_code():
    files = [*ROOT.glob("app/store/lua/*.lua"), *ROOT.glob("app/s*/**/*.py")]
    source = "".join(file.read_text() for file in files if "embedded" not in str(file))
    assert set(re.findall(r"""(?:redis|client)\.p?call\(\s*["'](\w+)""", source)) <= set(COMMANDS)
    plumbing = {"eval", "evalsha", "info", "select", "wait", "asking", "cluster|slots"}
    granted = {word[1:] for word in RULE if word.startswith("+")}
    assert granted == plumbing | {command.lower() for command in COMMANDS}


def test_a_whole_workload_is_denied_nothing(start, stack, tmp_path):
    cluster = stack.enter_context(Cluster(tmp_path))
    for node in cluster.nodes:
        node.call(*RULE)
    service = start(redis_url=as_user(cluster.url), admin_key="admin")
    admin, limits = service.http(), {"max_bytes": 10**7, "requests_per_second": 1000}
    http = service.http(ok(admin.post("/v1/tenants", json={"name": "a", **limits}), 201)["api_key"])
    stream = new(http, "stream", dimension=100)
    model = new(http, "model", label_wait_seconds=1, default_label=0)
    ok(feed(http, stream, [1] * 100, key="k"))
    feed_all(http, stream, [[1] * 100] * 3)
    ok(model_batch(http, model, deliveries(100)))
    for id in "abc":
        ok(http.post(f"{model}/predict", json={"features": {"metres": 1}, "id": id}))
    http.post(f"{model}/feedback", json={"id": "a", "label": 1})
    for path in (stream, model):
        ok(http.put(f"{path}-copy/snapshot", json=ok(http.get(f"{path}/snapshot"))), 201)
        ok(http.get(f"{path}/history"))
        assert len(ok(http.get(path.rpartition("/")[0]))["items"]) == 2
    wait_for(lambda: ok(http.get(model))["round"] == 104, "the waits to end")
    name = stream.rpartition("/")[2]
    cluster.migrate(f"{{a:streams:{name}}}")
    assert ok(feed(http, stream, [1] * 100))["round"] == 6
    ok(http.delete(stream), 204)
    ok(admin.post("/v1/tenants/a/rotate"))
    assert ok(admin.get("/v1/tenants"))["items"][0]["stored_bytes"] > 0
    ok(admin.delete("/v1/tenants/a"), 204)
    ok(http.get("/readyz"))
    assert [entry for node in cluster.nodes for entry in denials(node)] == []

    cluster.nodes[2].call("ACL", "SETUSER", "untuned", "-zadd")
    refused(http.get("/readyz"), 503)
    wait_for(lambda: "may not run ZADD" in service.log.read_text(), "the log")


def denials(server):
    """Apart from redis-py's announcement of its version, which it can do without."""
    entries = (dict(zip(e[::2], e[1::2], strict=True)) for e in server.call("ACL", "LOG", 128))
    return [entry for entry in entries if entry[b"object"] != b"client|setinfo"]


def test_the_rule_allows_a_database_and_the_wait_for_replicas(server):
    async def write():
        client = Client(url.parse(as_user(server.url) + "/1"), timeout=1, replicas=1)
        with pytest.raises(Unavailable, match="0 of 1 replicas"):
            await client.call("HSET", "untuned:key", "a", 1, replicated=True)
        await client.close()

    asyncio.run(write())
    assert denials(server) == []


def test_without_what_is_optional_only_the_warnings_are_lost(server):
    assert warnings(server.url) == []
    server.call(
        "ACL", "SETUSER", "untuned", "-@dangerous", "-select", "-wait", "-asking", "-cluster"
    )
    [warning] = warnings(server.url)
    assert "+info" in warning


@pytest.mark.parametrize("lacking", ["resetkeys", "-evalsha"])
def test_a_user_that_can_run_no_script_stops_the_start(server, lacking):
    server.call("ACL", "SETUSER", "untuned", lacking)
    with pytest.raises(Fatal, match=r"denies access.*(key|evalsha)"):
        warnings(server.url)


def test_each_missing_command_is_named_at_the_start(server):
    for command in ("EVAL", *COMMANDS):
        server.call("ACL", "SETUSER", "untuned", f"-{command}")
        with pytest.raises(Fatal, match=f"(?i)denies access.*{command}"):
            warnings(server.url)
        server.call("ACL", "SETUSER", "untuned", f"+{command}")
