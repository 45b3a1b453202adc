"""Azure Personalizer's multi-slot rank and reward, as calls on a policy with `slots`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from app.errors import Problem
from app.policies import MAX_SLOTS
from app.service.fields import Number
from app.service.policies.personalizer import Excluded, Offering, Request, decide, forgiving
from app.service.policies.rewards import Report
from app.service.policies.schemas import Activation
from app.service.policies.service import Policies
from app.service.tenant import Tenant
from app.service.waiting.fields import Id


class SlotRequest(Request):
    """Its `features` are ignored: the effect of each position is learned."""

    id: Id
    baseline_action: Id
    excluded_actions: Excluded | None = None


class MultiSlotRankRequest(Offering):
    slots: Annotated[list[SlotRequest], Field(min_length=1, max_length=MAX_SLOTS, fail_fast=True)]


class SlotReward(Request):
    slot_id: Id
    value: Number


class MultiSlotRewardRequest(Request):
    reward: Annotated[list[SlotReward], Field(min_length=1, max_length=MAX_SLOTS, fail_fast=True)]


class SlotResponse(TypedDict):
    id: str
    rewardActionId: str


class MultiSlotRankResponse(TypedDict):
    slots: list[SlotResponse]
    eventId: str


async def rank(
    policies: Policies, tenant: Tenant, name: str, request: MultiSlotRankRequest
) -> MultiSlotRankResponse:
    """The slots' baselines are offered first, which makes them the policy's baseline list."""
    ids, order = [slot.id for slot in request.slots], _baselines(request)
    excluded = _excluded(request)
    actions = sorted(request.actions, key=lambda action: order.get(action.id, len(order)))
    actions = [each for each in actions if not all(each.id in names for names in excluded)]
    decision = await decide(policies, tenant, name, request, actions, ids, excluded)
    chosen = zip(ids, decision["slots"], strict=True)
    slots: list[SlotResponse] = [
        {"id": id, "rewardActionId": each["action"]} for id, each in chosen
    ]
    return {"slots": slots, "eventId": decision["id"]}


async def reward(
    policies: Policies,
    tenant: Tenant,
    name: str,
    id: str,
    request: MultiSlotRewardRequest,
    request_id: str | None,
) -> None:
    """A slot that has had its reward keeps it, and does not keep the others from theirs."""
    values = [(each.slot_id, each.value) for each in request.reward]

    def parts(_: Sequence[Any], ids: Sequence[str]) -> Mapping[int, float]:
        if any(slot not in ids for slot, _ in values):
            raise _invalid("reward", "has a slotId that this event does not have")
        return {ids.index(slot): value for slot, value in reversed(values)}

    key = request_id and f"{request_id} {id} {values}"
    with forgiving():
        await policies.reward(tenant, name, Activation(id=id), Report(parts, [], lenient=True), key)


def _baselines(request: MultiSlotRankRequest) -> dict[str, int]:
    """Each slot's baseline, with the slot's place."""
    slots, offered = request.slots, {action.id for action in request.actions}
    if len({slot.id for slot in slots}) < len(slots):
        raise _invalid("slots", "must each have their own id")
    order: dict[str, int] = {}
    for place, slot in enumerate(slots):
        action, field = slot.baseline_action, f"slots[{place}].baselineAction"
        if action not in offered or action in (slot.excluded_actions or ()):
            raise _invalid(field, "must be one of the actions, and not excluded from its slot")
        if order.setdefault(action, place) != place:
            raise _invalid(field, "is that of an earlier slot; give each slot its own")
    return order


def _excluded(request: MultiSlotRankRequest) -> list[set[str]]:
    """A slot whose actions could all be taken by earlier ones has its baseline kept for it."""
    offered = {action.id for action in request.actions}
    excluded = [set(slot.excluded_actions or ()) for slot in request.slots]
    for place, slot in reversed(list(enumerate(request.slots))):
        if len(offered - excluded[place]) <= place:
            for earlier in excluded[:place]:
                earlier.add(slot.baseline_action)
    return excluded


def _invalid(field: str, fault: str) -> Problem:
    return Problem(422, "invalid_request", f"{field}: {fault}", field=field)
