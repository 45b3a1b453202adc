"""Turning results and problems into responses."""

import math
from typing import Any

import orjson
from pydantic import BaseModel
from starlette.responses import JSONResponse, Response

from app.api.call import BINARY
from app.errors import Problem
from app.service.views import ProblemDocument

PROBLEM_JSON = "application/problem+json"


class Reply(JSONResponse):
    """JSON, with arrays written straight from NumPy in the shortest digits that give them back."""

    def render(self, content: Any) -> bytes:
        return dumps(content)


def dumps(content: Any) -> bytes:
    return orjson.dumps(content, BaseModel.model_dump, orjson.OPT_SERIALIZE_NUMPY)


def problem_reply(problem: Problem) -> Response:
    headers = {}
    if problem.status in (429, 503):
        headers["Retry-After"] = str(max(1, math.ceil(problem.extra.get("retry_after", 1))))
    elif problem.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    elif problem.status == 405:
        headers["Allow"] = ", ".join(problem.extra["allow"])
    return Reply(problem.document(), problem.status, headers, PROBLEM_JSON)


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
    """Documents the errors that a route can answer with."""
    return {
        status: {"model": ProblemDocument, "description": _MEANINGS[status]} for status in statuses
    }
