"""What is remembered of a decision once its wait has ended, so that no repeat does harm."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from app.features import Features
from app.service.commit.transaction import Transaction
from app.service.policies.offers import Reference
from app.service.policies.stored import Waiting
from app.service.waiting.ticket import fingerprint, remember


class Memory(NamedTuple):
    question: str
    ranking: list[list[Any]]
    reward: float | None  # as it was reported
    active: bool
    round: int
    late: bool = False  # a reward has come since
    crowded_out: bool = False  # it had no room to wait, or not for long enough
    slots: Sequence[Sequence[Any]] = ()  # these two are as in `Waiting`
    slot_ids: Sequence[str] = ()


def question(features: Features, actions: Reference) -> str:
    return fingerprint([features, actions]).hex()


def keep(
    transaction: Transaction[Any, Any], decision: Waiting, round: int, crowded_out: bool
) -> None:
    memory = Memory(
        question(decision.features, decision.actions),
        decision.ranking,
        decision.reward,
        decision.place > 0,
        round,
        crowded_out=crowded_out,
    )._asdict()
    del memory["slots"], memory["slot_ids"]  # most decisions have none, and there are millions
    if decision.slots:
        memory |= {"slots": decision.slots, "slot_ids": decision.slot_ids}
    remember(transaction, decision.id, memory, transaction.engine.memory_seconds)
