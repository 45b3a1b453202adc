import json
import subprocess
import sys
import time

import pytest

from app.service.tenants.admission import TRUST_SECONDS
from harness.processes import ROOT, wait_for
from harness.redis_servers import Redis
from harness.service import Service
from tests.support import concurrently, feed, new, ok, refused
from untuned_client import Client, Denied

ADMIN_KEY = "an admin key for the tests"
OPEN = {"/healthz", "/readyz", "/metrics"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def workers(store, tmp_path_factory):
    settings = {"redis_url": store.url, "admin_key": ADMIN_KEY}
    with (
        Service(tmp_path_factory.mktemp("a"), **settings) as first,
        Service(tmp_path_factory.mktemp("b"), **settings) as second,
    ):
        yield first, second


@pytest.fixture
def admin(workers):
    return workers[0].http()


def key_for(admin, name, **limits):
    return ok(admin.post("/v1/tenants", json={"name": name, **limits}), 201)["api_key"]


def works(service, key):
    return service.http(key).get("/v1/streams").status_code == 200


def test_no_route_yields_to_no_key_a_revoked_key_or_anothers_key(workers, admin, name):
    service = workers[0]
    revoked = key_for(admin, name)
    owner = service.http(ok(admin.post(f"/v1/tenants/{name}/rotate"))["api_key"])
    other = key_for(admin, f"{name}-other")
    ok(owner.put(f"/v1/streams/{name}", json={"dimension": 1, "start": [424242]}), 201)
    ok(owner.put(f"/v1/models/{name}", json={"label_wait_seconds": 424242}), 201)
    ok(owner.post(f"/v1/models/{name}/predict", json={"features": {}, "id": "a"}))
    ok(owner.put(f"/v1/policies/{name}", json={"actions": ["424242"]}), 201)
    ok(owner.post(f"/v1/policies/{name}/predict", json={"id": "a", "deferred": True}))

    def everything():
        kinds = ("streams", "models", "policies")
        snapshots = [ok(owner.get(f"/v1/{kind}/{name}/snapshot")) for kind in kinds]
        return snapshots, ok(admin.get(f"/v1/tenants/{name}"))["limits"]

    before = everything()
    blank = [
        ok(admin.get(f"{new(admin, k, **c)}/snapshot"))
        for k, c in [("stream", {"dimension": 1}), ("model", {}), ("policy", {})]
    ]
    bodies = {
        "stream_feedback": {"gradient": [1]},
        "batch_feedback": {"items": [{"stream": name, "gradient": [1]}]},
        "stream_regret": {"comparator": [1]},
        "create_stream": {"dimension": 2},
        "restore_stream": blank[0],
        "model_feedback": {"id": "a", "label": 1},
        "model_predict": {"features": {}},
        "model_predictions": {"examples": [{"features": {}}]},
        "model_batch": {"examples": [{"features": {}, "label": 1}]},
        "create_model": {},
        "change_stream": {"gradient_limit": 1},
        "change_model": {"max_pending": 1},
        "restore_model": blank[1],
        "policy_predict": {},
        "policy_preview": {},
        "policy_feedback": {"id": "a", "reward": 1},
        "policy_activate": {"id": "a"},
        "policy_batch": {"examples": [{"action": "a", "reward": 1}]},
        "create_policy": {},
        "change_policy": {"max_pending": 1},
        "restore_policy": blank[2],
        "rewind_model": {"to": 1e11},
        "rewind_policy": {"to": 1e11},
        "create_tenant": {"name": "intruder"},
        "limit_tenant": {"max_streams": 0},
        "rotate_key": {},
    }
    paths = ok(admin.get("/openapi.json"))["paths"]
    routes = [
        (p, m, o) for p, methods in paths.items() for m, o in methods.items() if p not in OPEN
    ]
    assert len(routes) > 25
    for path, method, operation in routes:
        url = path.replace("{name}", name)
        body = bodies[operation["operationId"]] if "requestBody" in operation else None
        for key in ("", revoked, "ut_absent_" + "0" * 64):
            refused(service.http(key).request(method, url, json=body), 401, "unauthorized")
        reply = service.http(other).request(method, url, json=body)
        assert "424242" not in reply.text
        if path.startswith("/v1/tenants"):
            refused(reply, 403, "admin_only")
        elif method == "put":  # it made one of its own
            ok(reply, 201)
            ok(service.http(other).delete(url.removesuffix("/snapshot")), 204)
        elif "{name}" in path:
            refused(reply, 404, "not_found")
        elif path == "/v1/metrics":
            assert reply.status_code == 200 and name not in reply.text
        else:
            assert (
                ok(reply).get("items") == [] or reply.json()["results"][0]["error"]["status"] == 404
            )
    assert everything() == before


def test_keys_are_neither_stored_nor_logged(workers, store, admin, name):
    key = key_for(admin, name)
    assert works(workers[0], key)
    wait_for(lambda: f'"tenant":"{name}"' in workers[0].log.read_text(), "the log")
    written = b"".join(file.read_bytes() for file in store.file.parent.rglob("*.aof"))
    assert name.encode() in written
    for text in (written, workers[0].log.read_bytes(), admin.get("/v1/tenants").content):
        assert key[-64:].encode() not in text
        assert ADMIN_KEY.encode() not in text


def test_rotation_and_revocation_reach_every_worker(workers, name):
    with Client(workers[0].url, ADMIN_KEY) as client:
        rotated, graced, revoked = (client.tenant(f"{name}-{i}") for i in range(3))
        keys = [tenant.create() for tenant in (rotated, graced, revoked)]
        assert all(works(worker, key) for worker in workers for key in keys)
        keys += [rotated.rotate(), graced.rotate(grace_seconds=60)]
        revoked.revoke()
        time.sleep(TRUST_SECONDS)
        for worker in workers:
            assert [works(worker, key) for key in keys] == [False, True, False, True, True]
        assert [t["revoked"] for t in client.tenants() if name in t["name"]] == [False, False, True]
        with pytest.raises(Denied):
            Client(workers[1].url, keys[2]).stream("a").read()


def test_deleting_a_tenant_leaves_no_key(workers, store, admin, name):
    http = workers[1].http(key_for(admin, name))
    stream, model = new(http, "stream", dimension=1), new(http, "model")
    ok(feed(http, stream, [1], key="k"))
    ok(http.post(f"{model}/predict", json={"features": {}, "id": "a"}))
    policy = new(http, "policy", actions=["a", "b"])
    ids = [ok(http.post(f"{policy}/predict"))["id"] for _ in range(2)]
    ok(http.post(f"{policy}/feedback", json={"id": ids[0], "reward": 1}))
    ok(http.post("/v1/batch/feedback", json={"items": []}, headers={"Idempotency-Key": "k"}))
    ok(admin.delete(f"/v1/tenants/{name}"), 204)
    refused(http.put(stream, json={"dimension": 1}), 401)  # though this worker still trusts the key
    assert store.call("KEYS", f"*{name}*") == []
    for schedule in store.call("KEYS", "untuned:{schedule}:*"):
        assert name.encode() not in b"".join(store.call("ZRANGE", schedule, 0, -1))
    assert ok(workers[1].http(key_for(admin, name)).get("/v1/streams"))["items"] == []


def test_a_name_is_taken_once(admin, name):
    key_for(admin, name)
    for taken in (name, "default"):
        refused(admin.post("/v1/tenants", json={"name": taken}), 409, "name_taken")


def test_the_stream_limit_is_exact_across_workers(workers, admin, name):
    key = key_for(admin, name, max_streams=5)
    clients = [worker.http(key) for worker in workers]
    replies = concurrently(lambda i: clients[i % 2].put(f"/v1/models/m{i}", json={}), range(20))
    assert sorted(reply.status_code for reply in replies) == [201] * 5 + [403] * 15
    refused(clients[0].put("/v1/streams/s", json={"dimension": 1}), 403, "stream_limit")
    path = next(reply.url.path for reply in replies if reply.status_code == 201)
    ok(clients[0].put(path, json={}))
    ok(clients[0].delete(path), 204)
    ok(clients[1].put("/v1/streams/s", json={"dimension": 1}), 201)


def test_the_byte_limit_stops_growth_but_not_learning(workers, admin, name):
    http = workers[1].http(key_for(admin, name, max_bytes=20_000))
    refused(http.put("/v1/streams/big", json={"dimension": 1000}), 403, "storage_limit")
    stream, model = new(http, "stream", dimension=1), new(http, "model")

    def learn(count):
        features = {f"x{i}": 1 for i in range(count)}
        return http.post(f"{model}/feedback", json={"features": features, "label": 1})

    ok(learn(300))
    question = {"features": {}, "id": "a"}
    wait_for(lambda: http.post(f"{model}/predict", json=question).status_code == 403, "the limit")
    refused(learn(400), 403, "storage_limit")
    ok(feed(http, stream, [1]))
    assert ok(admin.get(f"/v1/tenants/{name}"))["stored_bytes"] > 20_000
    ok(http.delete(model), 204)
    new(http, "stream", dimension=1)


def test_a_policys_log_gives_way_to_the_byte_limit_and_its_waits_count(workers, admin, name):
    http = workers[0].http(key_for(admin, name, max_bytes=200_000))
    policy, question = new(http, "policy", actions=["a", "b"]), {"features": {"x": "y" * 5000}}
    for _ in range(50):
        id = ok(http.post(f"{policy}/predict", json=question))["id"]
        ok(http.post(f"{policy}/feedback", json={"id": id, "reward": 1}))
    kept = ok(http.get(f"{policy}/decisions"))["items"]
    assert 2 <= len(kept) <= 10 and kept[-1]["id"] == id
    waiting = [ok(http.post(f"{policy}/predict", json=question))["id"] for _ in range(20)]
    wait_for(lambda: http.post(f"{policy}/predict", json=question).status_code == 403, "the limit")
    ok(http.post(f"{policy}/feedback", json={"id": waiting[0], "reward": 1}))


def test_the_rate_limit_is_shared_by_the_workers(workers, admin, name):
    key = key_for(admin, name, requests_per_second=10)
    clients, started = [worker.http(key) for worker in workers], time.monotonic()
    replies = concurrently(lambda i: clients[i % 2].get("/v1/streams"), range(100))
    served = sum(reply.status_code == 200 for reply in replies)
    assert 10 <= served <= 10 + 10 * (time.monotonic() - started)
    limited = next(reply for reply in replies if reply.status_code != 200)
    refused(limited, 429, "rate_limited")
    assert limited.headers["Retry-After"] == "1"
    assert list(Client(workers[0].url, key).streams()) == []  # the client waits, and retries


def test_the_admin_key_acts_as_the_tenant_of_an_open_service(start, store, admin):
    path = new(start(redis_url=store.url).http(), "stream", dimension=1)
    assert ok(admin.get(path))["round"] == 1


def test_the_command_line(workers, name):
    def tenant(*words, key=ADMIN_KEY):
        env = workers[0].env | {"UNTUNED_ADMIN_KEY": key}
        command = [sys.executable, "-m", "app", "tenant", *words]
        result = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
        return result.stderr if result.returncode else json.loads(result.stdout)

    assert works(workers[1], tenant("create", name, "--max-streams", "3")["api_key"])
    assert tenant("limit", name, "--max-bytes", "9")["limits"]["max_streams"] is None
    assert name in [item["name"] for item in tenant("list")]
    assert works(workers[1], tenant("rotate", name)["api_key"])
    assert tenant("revoke", name)["revoked"]
    assert "unknown or revoked" in tenant("delete", name, key="wrong")
    assert tenant("delete", name)["deleted"]
    assert "no tenant named" in tenant("delete", name)
