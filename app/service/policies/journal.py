"""The latest finished decisions, each numbered by the round in which it was learned."""

from typing import Any

import orjson

from app.service.commit.transaction import Transaction
from app.service.policies.schemas import PolicyConfig
from app.service.policies.stored import Waiting
from app.service.policies.views import DecisionPage, FinishedDecision
from app.state.policies import FINISHED_DECISION

_BYTES_A_DECISION = 1024
_LEAST_BYTES = 8 * 2**20
_PAGE_BYTES = 2**22  # so that `batch` takes a whole page


def add(
    transaction: Transaction[Any, Any], number: int, decision: Waiting, actions: Any, reward: float
) -> None:
    if not transaction.engine.config.max_decisions:
        return
    action, probability, _ = decision.ranking[0]
    finished: FinishedDecision = {
        "id": decision.id,
        "time": decision.time,
        "features": dict(decision.features),
        "actions": actions,
        "action": action,
        "probability": probability,
        "reward": reward,
        "defaulted": decision.reward is None,
    }
    transaction.put("journal", str(number), FINISHED_DECISION.pack(dict(finished)), number)
    _trim(transaction, number)


def shorten(transaction: Transaction[Any, Any]) -> range:
    """Begin to forget what a new `max_decisions` has no room for. Returns the numbers of those."""
    latest = transaction.state.policy.rounds
    _trim(transaction, latest)
    return range(1, latest - transaction.engine.config.max_decisions + 1)


def _trim(transaction: Transaction[Any, Any], latest: int) -> None:
    most = transaction.engine.config.max_decisions
    transaction.commit.journal = (latest - most, max(most * _BYTES_A_DECISION, _LEAST_BYTES))


def page_bytes(config: PolicyConfig) -> tuple[int, int]:
    """The bytes at which a page ends, and those that the configured actions add to each item."""
    return _PAGE_BYTES, len(orjson.dumps(config.actions))


def page(config: PolicyConfig, records: list[bytes], next_cursor: str | None) -> DecisionPage:
    items: list[Any] = [FINISHED_DECISION.unpack(record) for record in records]
    for item in items:
        item["actions"] = item["actions"] or config.actions
    return {"items": items, "next_cursor": next_cursor}
