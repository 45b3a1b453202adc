import gc
import socket
import weakref

import pytest

from app.errors import Problem
from app.service.problems import as_problem
from tests.support import feed, new, ok, refused


@pytest.mark.parametrize(
    "value",
    ["NaN", "Infinity", "-Infinity", "1e999", "1e200", '"NaN"', '"1"', "true", "null", "9" * 400],
)
def test_only_finite_numbers_are_gradients(http, value):
    path = new(http, "stream", dimension=2)
    refused(
        http.post(f"{path}/feedback", content=f'{{"gradient": [1, {value}]}}'),
        422,
        naming="gradient[1]",
    )
    refused(http.post(f"{path}/feedback", content=f'{{"loss": {value}}}'), 422, naming="gradient")
    assert ok(http.get(path))["round"] == 1


@pytest.mark.parametrize(
    ("config", "naming"),
    [
        ({}, "dimension: this field is required"),
        ({"dimention": 2}, "did you mean 'dimension'?"),
        ({"dimension": 100_001}, "at most 100000"),
        ({"dimension": True}, "dimension"),
        ({"dimension": 65, "learner": "full_matrix"}, "64"),
        ({"dimension": 2, "learner": "regularized"}, "dimension"),
        ({"dimension": 2, "learner": "sgd"}, "'guarded'"),
        ({"dimension": 2, "p": 0.6}, "p: must be at most 0.5"),
        ({"dimension": 2, "q": 0}, "q"),
        ({"dimension": 2, "start": [1]}, "start"),
        ({"dimension": 2, "domain": {"type": "box", "lowr": 0}}, "did you mean 'lower'?"),
        ({"dimension": 2, "domain": {"type": "box", "lower": "0"}}, "lower"),
        ({"dimension": 2, "domain": {"type": "box", "lower": 1, "upper": 0}}, "lower"),
        ({"dimension": 2, "domain": {"type": "cone"}}, "'simplex'"),
    ],
)
def test_a_bad_configuration_is_explained(http, name, config, naming):
    refused(http.put(f"/v1/streams/{name}", json=config), 422, naming=naming)
    refused(http.get(f"/v1/streams/{name}"), 404)


@pytest.mark.parametrize("name", ["-a", "a%20b", "a%7Bb%7D", "a:b", "a%0A", "%C3%A9", "a" * 129])
def test_names_are_restricted(http, name):
    refused(http.put(f"/v1/streams/{name}", json={"dimension": 1}), 422, naming="name")


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"[]",
        b"{",
        b"\xff\xfe",
        b'{"\\ud800": 1}',
        b"[" * 5000,
        b"[" * 2**23,
        b"[" + b"0," * 2**22,
    ],
    ids=range(8),
)
def test_a_body_that_is_not_the_schema_is_refused(http, body):
    refused(http.post(f"{new(http, 'stream', dimension=1)}/feedback", content=body), 422)


def test_a_flood_of_unknown_fields_is_one_error(http):
    flood = {f"field{i}": 0 for i in range(100_000)}
    refused(http.post("/v1/models/a/batch", json=flood), 422, naming="body: has 100,000 fields")
    refused(http.post("/v1/models/a/batch", json={"examples": [flood]}), 422, naming="examples[0]")


def test_an_oversized_body_is_refused_however_it_is_sent(http):
    path = new(http, "stream", dimension=1)
    refused(http.post(f"{path}/feedback", content=b" " * (2**24 + 1)), 413, "body_too_large")
    refused(http.post(f"{path}/feedback", content=(b" " * 2**20 for _ in range(17))), 413)
    assert (
        ok(http.post(f"{path}/feedback", content=iter([b'{"gradi', b'ent": [1]}'])))["round"] == 2
    )


def test_half_a_body_is_never_learned(service, http):
    path = new(http, "stream", dimension=1)
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        head = f"POST {path}/feedback HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n"
        connection.sendall(head.encode() + b'{"gradient": [1]}')
    assert ok(feed(http, path, [1]))["round"] == 2


def test_routes_methods_and_queries_get_problems_too(http):
    refused(http.get("/v1/stream"), 404, "unknown_route")
    reply = http.post("/v1/streams/a")
    refused(reply, 405, "method_not_allowed")
    assert reply.headers["Allow"] == "DELETE, GET, PATCH, PUT"
    refused(http.get("/v1/streams?limit=0"), 422, naming="limit")
    refused(http.get("/v1/streams?limt=5"), 422, naming="did you mean 'limit'?")
    refused(
        http.post("/v1/streams/a/feedback?round=1", json={"gradient": [1]}), 422, naming="round"
    )


def test_a_refusal_does_not_keep_its_request_alive():
    class Body:
        pass

    def handle(body):
        kept = []  # as a future keeps its exception
        try:
            raise Problem(422, "invalid_request", "no")
        except Problem as error:
            kept.append(error)
            as_problem(error)
        return weakref.ref(body)

    gc.disable()
    try:
        body = handle(Body())
        assert body() is None
    finally:
        gc.enable()
