"""The latest finished decisions, each numbered by the round in which it was learned."""

from collections.abc import Sequence
from typing import Any

import orjson

from app.policies import Outcome
from app.policies.actions import parts_of
from app.service.commit.transaction import Transaction
from app.service.policies import offers
from app.service.policies.schemas import PolicyConfig
from app.service.policies.stored import StoredPolicy, Waiting
from app.service.policies.views import DecisionPage, FinishedDecision
from app.state.policies import FINISHED_DECISION
from app.store.commits import Trim

_BYTES_A_DECISION = 1024
_LEAST_BYTES = 8 * 2**20
_PAGE_BYTES = 2**22  # so that `batch` takes a whole page


def add(
    transaction: Transaction[Any, Any], first: int, finished: Sequence[tuple[Waiting, Outcome]]
) -> None:
    """Number them from `first` on."""
    if not transaction.engine.config.max_decisions:
        return
    for number, (decision, outcome) in enumerate(finished, first):
        brought = offers.resolved(transaction, decision.actions)
        item: FinishedDecision = {
            "id": decision.id,
            "time": decision.time,
            "features": dict(decision.features),
            "actions": brought.actions if brought else None,  # type: ignore[typeddict-item]
            "action": decision.ranking[0][0],
            "probability": decision.ranking[0][1],
            "reward": outcome.reward,
            "defaulted": outcome.defaulted,
        }
        if outcome.slots:
            item["slots"] = [{"action": each[0], "probability": each[1]} for each in outcome.slots]
            item["rewards"] = [each[2] for each in outcome.slots]
        transaction.put("journal", str(number), FINISHED_DECISION.pack(item), number)
    _trim(transaction, first + len(finished) - 1)


def shorten(transaction: Transaction[Any, Any]) -> range:
    """Begin to forget what a new `max_decisions` has no room for. Returns the numbers of those."""
    latest = transaction.state.policy.rounds
    _trim(transaction, latest)
    return range(1, latest - transaction.engine.config.max_decisions + 1)


def _trim(transaction: Transaction[Any, Any], latest: int) -> None:
    most = transaction.engine.config.max_decisions
    most_bytes = max(most * _BYTES_A_DECISION, _LEAST_BYTES)
    transaction.commit.trims["journal"] = Trim(latest - most, most_bytes)


def page_bytes(config: PolicyConfig) -> tuple[int, int]:
    """The bytes at which a page ends, and those that the configured actions add to each item."""
    return _PAGE_BYTES, len(orjson.dumps(config.actions))


def page(
    config: PolicyConfig, state: StoredPolicy, records: list[bytes], next_cursor: str | None
) -> DecisionPage:
    items: list[Any] = [FINISHED_DECISION.unpack(record) for record in records]
    for item in items:
        item["actions"] = item["actions"] or _configured(config, state, item)
    return {"items": items, "next_cursor": next_cursor}


def _configured(config: PolicyConfig, state: StoredPolicy, item: FinishedDecision) -> Any:
    """The actions as they were. If that has been forgotten, they at least include those taken."""
    actions = state.actions_at(item["time"]) or config.actions
    if not (actions and state.former):
        return actions
    known = {parts_of(action, "actions")[0] for action in actions}
    taken = [each["action"] for each in item.get("slots", ())] or [str(item["action"])]
    return [*actions, *(action for action in taken if action not in known)]
