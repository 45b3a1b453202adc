import json
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.api.local import require_local
from app.errors import Problem
from harness.processes import wait_for
from tests.support import concurrently, feed, new, ok, refused


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://elsewhere.example"}, "cross_origin"),
        ({"Origin": "null"}, "cross_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "cross_origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "cross_origin"),
        ({"Host": "rebound.example"}, "local_only"),
        ({"X-Forwarded-For": "127.0.0.1"}, "local_only"),
    ],
)
def test_an_open_service_refuses_pages_and_proxies(service, http, headers, code):
    path = new(http, "stream", dimension=1)
    refused(http.post(f"{path}/feedback", json={"gradient": [1]}, headers=headers), 403, code)
    own = http.post(f"{path}/feedback", json={"gradient": [1]}, headers={"Origin": service.url})
    assert ok(own)["round"] == 2


def test_an_open_service_refuses_other_machines_and_has_no_tenants(http):
    require_local({"client": ("::ffff:127.0.0.1", 1), "path": "/"}, {b"host": b"[::1]:8000"})
    with pytest.raises(Problem, match="UNTUNED_ADMIN_KEY"):
        require_local({"client": ("192.0.2.1", 1), "path": "/"}, {b"host": b"localhost"})
    refused(http.post("/v1/tenants", json={"name": "a"}), 403, naming="UNTUNED_ADMIN_KEY")


def test_metrics_add_up_over_workers_and_take_no_label_from_callers(start):
    http = start(workers=2).http(headers={"Connection": "close"})
    path = new(http, "stream", dimension=1)
    concurrently(lambda _: ok(feed(http, path, [1])), range(200))
    http.get("/my-own-label")
    http.request("PURGE", path)

    def counted():
        families = text_string_to_metric_families(http.get("/metrics").text)
        samples = next(f for f in families if f.name == "untuned_requests").samples
        return [s.value for s in samples if s.labels["route"] == "/v1/streams/{name}/feedback"]

    wait_for(lambda: counted() == [200], "the count", 5)
    assert all(counted() == [200] for _ in range(10))
    text = http.get("/metrics").text
    assert not [word for word in ("my-own-label", "PURGE", path) if word in text]


def test_logs_are_json_lines_with_request_ids(service, http, name):
    assert http.get("/healthz", headers={"X-Request-ID": name}).headers["X-Request-ID"] == name
    id = http.get('/v1/a%0A"b', headers={"X-Request-ID": 'a "b"'}).headers["X-Request-ID"]
    wait_for(lambda: f'"{id}"' in service.log.read_text(), "the log")
    entries = [json.loads(line) for line in service.log.read_text().split("\n")[1:-1]]
    [entry] = [entry for entry in entries if entry.get("request_id") == id]
    assert (entry["path"], entry["status"]) == ('/v1/a\n"b', 404)


def test_a_full_worker_answers_503_and_recovers(start):
    service = start(max_in_flight=1)
    http = service.http()
    path = new(http, "stream", dimension=1)
    with socket.create_connection(("127.0.0.1", service.port)) as slow:
        head = "HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
        slow.sendall(f"POST {path}/feedback {head}".encode())
        slow.recv(100)
        refused(reply := feed(http, path, [1]), 503, "overloaded")
        assert reply.headers["Retry-After"] == "1"
        ok(http.get("/healthz"))
    assert wait_for(lambda: feed(http, path, [1]).json().get("round"), "room") == 2


@pytest.mark.parametrize("probe", ["/healthz", "/readyz"])
def test_probes_answer_head(http, probe):
    assert ok(http.head(probe)) is None
