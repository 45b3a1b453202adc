"""Routes for policies."""

from typing import Annotated, Literal

from fastapi import Query

from app.api import catalog
from app.api.bodies import Shape
from app.api.parameters import Caller, Core, IdempotencyKey, Limit, Name
from app.api.replies import problems
from app.api.route import router
from app.service.policies.schemas import (
    Activation,
    Context,
    PolicyBatch,
    PolicyChanges,
    PolicyConfig,
    Reward,
    Situation,
)
from app.service.policies.snapshot import PolicySnapshot
from app.service.policies.views import (
    Decision,
    DecisionPage,
    NextRound,
    PolicyHistory,
    PolicyView,
    Preview,
)

OFFER = Shape(200_000)  # a thousand actions, each with features

routes = router(prefix="/v1", tags=["policies"], responses=problems(401, 403, 422, 429, 503))


@routes.post("/policies/{name}/predict", responses=problems(404, 409, 413))
async def policy_predict(
    name: Name,
    situation: Annotated[Situation, OFFER],
    tenant: Caller,
    service: Core,
    key: IdempotencyKey = None,
) -> Decision:
    """Choose an action or a number. A repeat with the same `id` gets the same decision."""
    return await service.policies.predict(tenant, name, situation, key)


@routes.post("/policies/{name}/feedback", responses=problems(404, 409, 413))
async def policy_feedback(
    name: Name,
    reward: Annotated[Reward, Shape()],
    tenant: Caller,
    service: Core,
    key: IdempotencyKey = None,
) -> NextRound:
    """Report a decision's reward, or with `"rewards": "sum"`, a part of it."""
    return await service.policies.feedback(tenant, name, reward, key)


@routes.post("/policies/{name}/activate", status_code=204, responses=problems(404, 413))
async def policy_activate(
    name: Name, activation: Annotated[Activation, Shape()], tenant: Caller, service: Core
) -> None:
    """Say that a deferred decision was acted on. Safe to repeat."""
    await service.policies.activate(tenant, name, activation)


@routes.post("/policies/{name}/preview", responses=problems(404, 413))
async def policy_preview(
    name: Name, context: Annotated[Context, OFFER], tenant: Caller, service: Core
) -> Preview:
    """What it expects of each action in a context. Decides nothing, and changes nothing."""
    return await service.policies.preview(tenant, name, context)


@routes.post("/policies/{name}/batch", responses=problems(404, 409, 413))
async def policy_batch(
    name: Name,
    batch: Annotated[PolicyBatch, Shape(catalog.LARGE)],
    tenant: Caller,
    service: Core,
    key: IdempotencyKey = None,
) -> NextRound:
    """Warm up from a log of past decisions and their rewards: all of it, or nothing."""
    return await service.policies.batch(tenant, name, batch, key)


@routes.get("/policies/{name}/decisions", responses=problems(404))
async def policy_decisions(
    name: Name,
    tenant: Caller,
    service: Core,
    cursor: Annotated[
        str, Query(pattern=r"^[0-9]{0,15}$", description="A page's `next_cursor`.")
    ] = "",
    limit: Limit = 100,
    order: Annotated[
        Literal["oldest", "newest"], Query(description="Which come first.")
    ] = "oldest",
) -> DecisionPage:
    """The latest finished decisions, in the order learned. `batch` takes them as they are."""
    return await service.policies.decisions(tenant, name, cursor, limit, order == "newest")


catalog.add_routes(
    routes,
    "policies",
    lambda service: service.policies,
    PolicyConfig,
    PolicyChanges,
    PolicyView,
    PolicySnapshot,
    PolicyHistory,
)
catalog.add_rewinding(routes, "policies", lambda service: service.policies, PolicyView)
