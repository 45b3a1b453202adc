"""The service is an ordinary FastAPI application, which plain uvicorn can run."""

import asyncio
import socket
from http.client import HTTPResponse
from typing import Annotated

import httpx
import pytest
from fastapi import Body, Cookie, Depends, Header, Path, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse
from opentelemetry.instrumentation.fastapi import FastAPIInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from pydantic import BaseModel

from app.api import parameters
from app.api.application import Application
from app.api.bodies import Shape
from app.api.route import LeanRoute, router
from app.errors import Problem
from app.settings import Settings
from harness.processes import wait_for
from harness.service import Service
from tests.support import feed, new, ok, refused

SHOP = {"Origin": "https://shop.example"}
UPGRADE = {"Connection": "Upgrade", "Upgrade": "h2c"}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("extended"), admin_key="secret")
    options = f"--port {service.port} --http httptools"
    service.command[2:] = ["uvicorn", "tests.api.extended:app", *options.split()]
    with service, service.http() as http:
        yield http


def test_cors_covers_preflights_replies_and_refusals(extended):
    path = new(extended, "stream", dimension=1)
    asking = SHOP | {"Access-Control-Request-Method": "POST"}
    replies = [
        extended.options(f"{path}/feedback", headers=asking),
        extended.post(f"{path}/feedback", json={"gradient": [1]}, headers=SHOP),
        extended.post(f"{path}/feedback", json={}, headers=SHOP),
        extended.get(path, headers=SHOP | {"Authorization": "Bearer wrong"}),
        extended.get("/nowhere", headers=SHOP),
    ]
    assert [reply.status_code for reply in replies] == [200, 200, 422, 401, 404]
    assert {reply.headers["Access-Control-Allow-Origin"] for reply in replies} == {SHOP["Origin"]}


def test_gzip_and_a_function_as_middleware(extended):
    reply = feed(extended, new(extended, "stream", dimension=1000), [1] * 1000)
    assert (reply.headers["Content-Encoding"], reply.headers["Signed"]) == ("gzip", "yes")
    assert len(ok(reply)["iterate"]) == 1000


def test_opentelemetry_sees_the_route_and_its_status(extended):
    assert ok(extended.get("/spans/7"), 404) == {"detail": "no such trace"}
    extended.get("/v1/streams/absent", headers={"traceparent": f"00-{7:032x}-{1:016x}-01"})
    span = wait_for(lambda: extended.get("/spans/7").json().get("GET /v1/streams/{name}"), "a span")
    assert span["http.status_code"] == 404


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_that_the_server_dropped_is_not_read_as_empty(extended, name, chunked):
    body = b'{"loss": "logistic"}'
    framing = {"Transfer-Encoding": "chunked"} if chunked else {"Content-Length": len(body)}
    body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body) if chunked else body
    key = extended.headers["Authorization"]
    headers = {"Host": "localhost", "Authorization": key, **UPGRADE, **framing}
    head = "".join(f"{header}: {value}\r\n" for header, value in headers.items())
    # In one write, since a body that came late would be taken for another request.
    with socket.create_connection((extended.base_url.host, extended.base_url.port)) as connection:
        connection.sendall(f"PUT /v1/models/{name} HTTP/1.1\r\n{head}\r\n".encode() + body)
        reply = HTTPResponse(connection)
        reply.begin()
        received = httpx.Response(reply.status, headers=reply.getheaders(), content=reply.read())
    refused(received, 400, "incomplete_body", naming="--http h11")
    refused(extended.get(f"/v1/models/{name}"), 404)


def call(application, method, url, **options):
    async def request():
        transport = httpx.ASGITransport(application)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await http.request(method, url, **options)

    return asyncio.run(request())


def serving(routes):
    application = Application(Settings())
    application.router.routes += routes.routes
    return application


def test_a_lean_route_reads_aliases_and_misses_what_is_required():
    routes = router()

    @routes.get("/v1/echo")
    async def echo(
        version: Annotated[int, Query(alias="api-version")], trace_id: Annotated[str, Header()] = ""
    ):
        return [version, trace_id]

    application, headers = serving(routes), [("Trace-Id", "first"), ("Trace-Id", "second")]
    assert ok(call(application, "GET", "/v1/echo?api-version=3", headers=headers)) == [3, "first"]
    refused(call(application, "GET", "/v1/echo"), 422, naming="api-version: this query parameter")


def test_refusals_take_the_shape_of_the_route_or_of_an_added_handler():
    class Terse(LeanRoute):
        def refusal(self, problem):
            return JSONResponse({"error": problem.code}, problem.status)

    routes = router(Terse)

    @routes.get("/refuse")
    async def refuse():
        raise Problem(409, "no", "never")

    assert ok(call(serving(routes), "GET", "/refuse"), 409) == {"error": "no"}
    handled = serving(routes)
    handled.add_exception_handler(Problem, lambda _, problem: JSONResponse(problem.detail, 418))
    assert ok(call(handled, "GET", "/refuse"), 418) == "never"


def test_opentelemetry_works_with_no_other_middleware():
    application, spans, tracing = Application(Settings()), InMemorySpanExporter(), TracerProvider()
    tracing.add_span_processor(SimpleSpanProcessor(spans))
    FastAPIInstrumentor.instrument_app(application, tracer_provider=tracing)
    ok(call(application, "GET", "/healthz"))
    assert "GET /healthz" in [span.name for span in spans.get_finished_spans()]


def test_an_override_that_would_be_ignored_is_refused():
    application = Application(Settings())
    application.dependency_overrides[parameters.Core.__metadata__[0].dependency] = object
    with pytest.raises(TypeError, match="cannot be overridden"):
        call(application, "GET", "/healthz")


class Fields(BaseModel):
    x: int


async def simple(request: Request): ...
def blocking(request: Request): ...
async def nested(inner: Annotated[None, Depends(simple)]): ...
async def closing(request: Request):
    yield


@pytest.mark.parametrize(
    "hint",
    [
        int,
        Fields,
        Request,
        Annotated[int, "a note"],
        Annotated[str, Cookie()],
        Annotated[Fields, Body()],
        Annotated[Fields, Body(embed=True), Shape()],
        Annotated[int, Shape()],
        Annotated[list[int] | None, Query()],
        Annotated[list[str], Header()],
        Annotated[Fields, Query()],
        Annotated[int, Query(validation_alias="other")],
        Annotated[None, Depends(blocking)],
        Annotated[None, Depends(nested)],
        Annotated[None, Depends(closing)],
        Annotated[Fields, Depends()],
    ],
)
def test_a_lean_route_refuses_a_parameter_that_it_would_fill_differently(hint):
    async def endpoint(value: hint): ...

    with pytest.raises(TypeError, match="a lean route needs"):
        router().post("/")(endpoint)


async def numbered(number: Annotated[int, Path()]): ...


@pytest.mark.parametrize(
    ("path", "endpoint", "options"),
    [
        ("/", lambda: None, {}),
        ("/{number:int}", numbered, {}),
        ("/{number}", numbered, {"response_class": HTMLResponse}),
        ("/{number}", numbered, {"response_model_exclude_none": True}),
        ("/{number}", numbered, {"dependencies": [Depends(simple), Depends(simple)]}),
    ],
)
def test_a_lean_route_refuses_what_it_would_serve_differently(path, endpoint, options):
    with pytest.raises(TypeError, match="a lean route needs"):
        router().get(path, **options)(endpoint)
