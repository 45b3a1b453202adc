"""Turning results and problems into responses."""

import math
from typing import Any

import orjson
from fastapi import HTTPException, Request
from fastapi.exception_handlers import http_exception_handler
from pydantic import BaseModel
from starlette.responses import JSONResponse, Response
from starlette.routing import Match

from app.api.call import BINARY
from app.errors import Problem

PROBLEM_JSON = "application/problem+json"


class Reply(JSONResponse):
    """JSON, with arrays written straight from NumPy in the shortest digits that give them back."""

    def render(self, content: Any) -> bytes:
        return dumps(content)


def dumps(content: Any) -> bytes:
    return orjson.dumps(content, BaseModel.model_dump, orjson.OPT_SERIALIZE_NUMPY)


def problem_reply(problem: Problem) -> Response:
    return Reply(problem.document(), problem.status, problem_headers(problem), PROBLEM_JSON)


def problem_headers(problem: Problem) -> dict[str, str]:
    if problem.status in (429, 503):
        return {"Retry-After": str(max(1, math.ceil(problem.extra.get("retry_after", 1))))}
    if problem.status == 401:
        return {"WWW-Authenticate": "Bearer"}
    if problem.status == 405:
        return {"Allow": ", ".join(problem.extra["allow"])}
    if problem.code in ("request_timeout", "incomplete_body"):
        return {"Connection": "close"}  # the rest of the body must not be read as a request
    return {}


async def routing_reply(request: Request, error: Any) -> Response:
    """The router's own refusals, as problems. Those of an added route keep FastAPI's form."""
    if isinstance(error, HTTPException):
        return await http_exception_handler(request, error)
    if error.status_code != 405:
        return problem_reply(Problem(404, "unknown_route", "there is no such route; see /docs"))
    scope = request.scope
    routes = [route for route in request.app.routes if route.matches(scope)[0] != Match.NONE]
    methods = {method for route in routes for method in getattr(route, "methods", ())}
    allow = sorted(methods) or ["GET"]  # static files have no list of methods
    detail = f"use {' or '.join(allow)} here"
    return problem_reply(Problem(405, "method_not_allowed", detail, allow=allow))


def binary_reply(step: Any) -> Response:
    body = step["iterate"].astype("<f8", copy=False).tobytes()
    return Response(body, 200, {"Untuned-Round": str(step["round"])}, BINARY.decode())


_MEANINGS = {
    401: "No key, or an unknown or revoked one.",
    403: "Not allowed from here, or past a limit of the tenant.",
    404: "No such name for this tenant.",
    409: "Conflicts with the present state.",
    413: "The body is over 16 MiB.",
    422: "Invalid input. Nothing has changed.",
    429: "Past the tenant's request rate. See Retry-After.",
    503: "The store is unavailable or the worker is full. See Retry-After.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Documents the errors that a route can answer with. They refer to their schema, since FastAPI
    would build a `model` afresh for each, and add a second to every start."""
    content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"content": content, "description": _MEANINGS[status]} for status in statuses}
