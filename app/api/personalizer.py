"""Azure Personalizer's routes, under a policy's path. They keep to its protocol, not to ours."""

from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Request
from starlette.responses import Response

from app.api.auth import bearer, tenant_with
from app.api.bodies import Shape
from app.api.parameters import Core, Name
from app.api.policies import OFFER
from app.api.replies import Reply, problem_headers
from app.api.route import LeanRoute, router
from app.errors import Problem
from app.service.policies import personalizer, personalizer_slots
from app.service.policies.personalizer import RankRequest, RewardRequest
from app.service.policies.personalizer_slots import MultiSlotRankRequest, MultiSlotRewardRequest
from app.service.tenant import Tenant


class PersonalizerRoute(LeanRoute):
    def refusal(self, problem: Problem) -> Response:
        error = {"code": problem.code, "message": problem.detail}
        status = 400 if problem.status == 422 else problem.status
        return Reply({"error": error}, status, problem_headers(problem))


async def _subscriber(request: Request) -> Tenant:
    key = request.scope["call"].headers.get(b"ocp-apim-subscription-key")
    return await tenant_with(key or bearer(request), request)


def _original(path: str) -> dict[str, str]:
    """Microsoft's JavaScript client looks up a reply's status by its path, and knows only Azure's
    own. It takes the path from this header if there is one, and calls no address in it."""
    return {"x-ms-original-url": f"https://personalizer.invalid{path}"}


Subscriber = Annotated[Tenant, Depends(_subscriber)]
Event = Annotated[str, Path(min_length=1, max_length=256)]
AnyVersion = Annotated[str, Query(alias="api-version")]

routes = router(
    PersonalizerRoute, prefix="/v1/policies/{name}/personalizer", include_in_schema=False
)


@routes.post("/rank", status_code=201)
@routes.post("/v1{minor}/rank", status_code=201)
async def rank(
    name: Name,
    request: Annotated[RankRequest, OFFER],
    tenant: Subscriber,
    service: Core,
    version: AnyVersion = "",
) -> Response:
    ranked = await personalizer.rank(service.policies, tenant, name, request)
    return Reply(ranked, 201, _original("/rank"))


@routes.post("/events/{event:path}/reward", status_code=204)
@routes.post("/v1{minor}/events/{event:path}/reward", status_code=204)
async def reward(
    name: Name,
    event: Event,
    request: Annotated[RewardRequest, Shape()],
    tenant: Subscriber,
    service: Core,
    request_id: Annotated[str | None, Header(alias="x-ms-client-request-id")] = None,
    version: AnyVersion = "",
) -> Response:
    await personalizer.reward(service.policies, tenant, name, event, request.value, request_id)
    return Response(None, 204, _original("/events/id/reward"))


@routes.post("/multislot/events/{event:path}/activate", status_code=204)
@routes.post("/v1{minor}/multislot/events/{event:path}/activate", status_code=204)
@routes.post("/events/{event:path}/activate", status_code=204)
@routes.post("/v1{minor}/events/{event:path}/activate", status_code=204)
async def activate(
    name: Name, event: Event, tenant: Subscriber, service: Core, version: AnyVersion = ""
) -> Response:
    await personalizer.activate(service.policies, tenant, name, event)
    return Response(None, 204, _original("/events/id/activate"))


@routes.post("/multislot/rank", status_code=201)
@routes.post("/v1{minor}/multislot/rank", status_code=201)
async def rank_slots(
    name: Name,
    request: Annotated[MultiSlotRankRequest, OFFER],
    tenant: Subscriber,
    service: Core,
    version: AnyVersion = "",
) -> Response:
    ranked = await personalizer_slots.rank(service.policies, tenant, name, request)
    return Reply(ranked, 201, _original("/multislot/rank"))


@routes.post("/multislot/events/{event:path}/reward", status_code=204)
@routes.post("/v1{minor}/multislot/events/{event:path}/reward", status_code=204)
async def reward_slots(
    name: Name,
    event: Event,
    request: Annotated[MultiSlotRewardRequest, Shape()],
    tenant: Subscriber,
    service: Core,
    request_id: Annotated[str | None, Header(alias="x-ms-client-request-id")] = None,
    version: AnyVersion = "",
) -> Response:
    await personalizer_slots.reward(service.policies, tenant, name, event, request, request_id)
    return Response(None, 204, _original("/multislot/events/id/reward"))


@routes.api_route("/{rest:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
async def unsupported(tenant: Subscriber, version: AnyVersion = "") -> Any:
    detail = (
        "only Personalizer's rank, reward and activate are served. For settings, the "
        "evaluation, logs and the model, use the policy's own routes: see /docs"
    )
    raise Problem(404, "unsupported_route", detail)
