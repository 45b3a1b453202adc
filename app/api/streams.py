"""Routes for streams."""

from typing import Annotated, Any

from fastapi import Depends, Request
from starlette.responses import Response

from app.api import catalog
from app.api.bodies import Shape
from app.api.call import BINARY
from app.api.parameters import Caller, Core, IdempotencyKey, Name
from app.api.replies import binary_reply, problems
from app.api.route import router
from app.service.fields import MOST_DIMENSIONS
from app.service.streams import batch
from app.service.streams.schemas import (
    BatchFeedback,
    BatchResults,
    Regret,
    RegretQuery,
    Step,
    StreamChanges,
    StreamConfig,
    StreamFeedback,
    StreamSnapshot,
    StreamView,
)

routes = router(prefix="/v1", tags=["streams"], responses=problems(401, 403, 422, 429, 503))

_ONE_VECTOR = 2 * MOST_DIMENSIONS + 1  # with room to tell a caller that its vector is too long
_BINARY_CONTENT = {BINARY.decode(): {"schema": {"type": "string", "format": "binary"}}}
_STEP: dict[int | str, dict[str, Any]] = {
    200: {
        "description": f"With `Accept: {BINARY.decode()}`, the iterate as little-endian float64s, "
        "and its round in the `Untuned-Round` header.",
        "content": _BINARY_CONTENT,
    }
}


async def _accepts_binary(request: Request) -> bool:
    return bool(request.scope["call"].headers.get(b"accept", b"").startswith(BINARY))


Binary = Annotated[bool, Depends(_accepts_binary)]


@routes.post(
    "/streams/{name}/feedback",
    response_model=Step,
    responses=_STEP | problems(404, 409, 413),
    openapi_extra={"requestBody": {"content": _BINARY_CONTENT}},
)
async def stream_feedback(
    name: Name,
    feedback: Annotated[StreamFeedback, Shape(_ONE_VECTOR, vector="gradient")],
    tenant: Caller,
    service: Core,
    binary: Binary,
    key: IdempotencyKey = None,
) -> Step | Response:
    """Learn from a gradient, and return the next round's iterate.

    A binary body is the gradient as little-endian float64s; the other fields then go in the query.
    """
    step = await service.streams.feedback(tenant, name, feedback, key)
    return binary_reply(step) if binary else step


@routes.get(
    "/streams/{name}/predict",
    name="stream_predict_by_get",
    response_model=Step,
    responses=_STEP | problems(404),
)
@routes.post("/streams/{name}/predict", response_model=Step, responses=_STEP | problems(404))
async def stream_predict(
    name: Name, tenant: Caller, service: Core, binary: Binary
) -> Step | Response:
    """The decision for the current round. Changes nothing."""
    step = await service.streams.predict(tenant, name)
    return binary_reply(step) if binary else step


@routes.post("/batch/feedback", responses=problems(409, 413))
async def batch_feedback(
    items: Annotated[BatchFeedback, Shape(catalog.LARGE)],
    tenant: Caller,
    service: Core,
    key: IdempotencyKey = None,
) -> BatchResults:
    """Feedback for many streams. Each item succeeds or fails by itself."""
    return await batch.feedback(service.streams, tenant, items, key)


@routes.post("/streams/{name}/regret", responses=problems(404, 413))
async def stream_regret(
    name: Name, query: Annotated[RegretQuery, Shape(_ONE_VECTOR)], tenant: Caller, service: Core
) -> Regret:
    """The exact regret against a fixed decision, and the proven limit on it."""
    return await service.streams.regret(tenant, name, query.comparator)


catalog.add_routes(
    routes,
    "streams",
    lambda service: service.streams,
    StreamConfig,
    StreamChanges,
    StreamView,
    StreamSnapshot,
)
