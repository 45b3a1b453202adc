"""Azure Personalizer's rank, reward and activate, as calls on a policy."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from app.errors import Problem
from app.policies import MAX_OFFERED
from app.service import offload
from app.service.features import are_heavy
from app.service.fields import Number
from app.service.policies.rewards import TooLate
from app.service.policies.schemas import Activation, PolicyConfig, Reward, Situation
from app.service.policies.service import Policies
from app.service.policies.views import Decision
from app.service.problems import invalid
from app.service.tenant import Tenant
from app.service.waiting.fields import Id

DEFAULTS = PolicyConfig(reward_wait_seconds=600.0, default_reward=0.0)
"""Personalizer's own, for a policy that its first rank creates."""

Objects = Annotated[list[dict[str, Any] | None], Field(fail_fast=True)]
Excluded = Annotated[list[str], Field(fail_fast=True)]


class Request(BaseModel):
    """Unknown fields are ignored, as Personalizer ignored them."""

    model_config = ConfigDict(strict=True, alias_generator=to_camel, allow_inf_nan=False)


class RankableAction(Request):
    id: Id
    features: Objects | None = None


class Offering(Request):
    actions: Annotated[
        list[RankableAction], Field(min_length=1, max_length=MAX_OFFERED, fail_fast=True)
    ]
    context_features: Objects | None = None
    event_id: Annotated[str, Field(max_length=256)] | None = None
    defer_activation: bool | None = None


class RankRequest(Offering):
    excluded_actions: Excluded | None = None


class RewardRequest(Request):
    value: Number


class RankedId(TypedDict):
    id: str
    probability: float


class RankResponse(TypedDict):
    ranking: list[RankedId]
    eventId: str
    rewardActionId: str


async def rank(policies: Policies, tenant: Tenant, name: str, request: RankRequest) -> RankResponse:
    excluded = set(request.excluded_actions or ())
    if not (actions := [action for action in request.actions if action.id not in excluded]):
        detail = "excludedActions: leaves no action to choose"
        raise Problem(422, "invalid_request", detail, field="excludedActions")
    decision = await decide(policies, tenant, name, request, actions)
    chances = {str(each["action"]): each["probability"] for each in decision["ranking"]}
    for action in request.actions:
        chances.setdefault(action.id, 0.0)
    return {
        "ranking": [{"id": id, "probability": chance} for id, chance in chances.items()],
        "eventId": decision["id"],
        "rewardActionId": str(decision["action"]),
    }


async def decide(
    policies: Policies,
    tenant: Tenant,
    name: str,
    request: Offering,
    actions: list[RankableAction],
    slot_ids: Sequence[str] = (),
    excluded: Sequence[Collection[str]] = (),
) -> Decision:
    """Among these of the request's actions. The first call creates the policy."""
    heavy, parts = len(actions) > 50, (request, actions, len(slot_ids) or None)
    heavy = heavy or are_heavy([repr(request.context_features)])
    situation = await offload.run(_situation, *parts) if heavy else _situation(*parts)
    try:
        return await policies.predict(tenant, name, situation, None, slot_ids, excluded)
    except Problem as problem:
        if problem.code != "not_found":
            raise
    await policies.create(tenant, name, DEFAULTS)
    return await policies.predict(tenant, name, situation, None, slot_ids, excluded)


async def reward(
    policies: Policies, tenant: Tenant, name: str, id: str, value: float, request_id: str | None
) -> None:
    """A client's retry has the same `request_id`, and so is not summed twice."""
    key = request_id and f"{request_id} {id} {value}"
    with forgiving():
        await policies.feedback(tenant, name, Reward(id=id, reward=value), key)


@contextlib.contextmanager
def forgiving() -> Iterator[None]:
    """A second reward or a late one is no error, since programs never met one. The policy's view
    counts the late."""
    try:
        yield
    except Problem as problem:
        if not isinstance(problem, TooLate) and problem.code != "already_rewarded":
            raise


async def activate(policies: Policies, tenant: Tenant, name: str, id: str) -> None:
    with contextlib.suppress(TooLate):
        await policies.activate(tenant, name, Activation(id=id))


def _situation(request: Offering, actions: list[RankableAction], slots: int | None) -> Situation:
    fields = {
        "features": _merged(request.context_features or []),
        "actions": [{"id": each.id, "features": _merged(each.features or [])} for each in actions],
        "slots": slots,
        "id": request.event_id or None,
        "deferred": bool(request.defer_activation),
    }
    try:
        return Situation.model_validate(fields)
    except ValidationError as error:
        raise invalid(error, Situation) from None


def _merged(objects: list[Any]) -> dict[str, Any]:
    """One object for several. Namespaces of one name are merged; other values become a list."""
    values: dict[str, list[Any]] = {}
    for each in filter(None, objects):
        for name, value in each.items():
            if not name.startswith("_"):
                values.setdefault(name, []).append(value)
    return {name: _joined(found) for name, found in values.items()}


def _joined(values: list[Any]) -> Any:
    if all(isinstance(value, dict) for value in values):
        return _merged(values)
    if len(values) > 1:
        return [_joined([value]) for value in values]
    return [_joined([item]) for item in values[0]] if isinstance(values[0], list) else values[0]
