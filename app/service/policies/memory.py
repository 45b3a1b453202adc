"""What is remembered of a decision once its wait has ended, so that no repeat does harm."""

from typing import Any, NamedTuple

from app.features import Features
from app.policies import Action
from app.service.commit.transaction import Transaction
from app.service.policies.stored import Waiting
from app.service.waiting.ticket import fingerprint, remember

_RANKED = 16  # a long ranking would push out the memory of many other decisions


class Memory(NamedTuple):
    question: str
    ranking: list[list[Any]]
    reward: float | None  # as it was reported
    active: bool
    round: int
    late: bool = False  # a reward has come since


def question(features: Features, actions: list[Action] | None) -> str:
    return fingerprint([features, actions]).hex()


def keep(transaction: Transaction[Any, Any], decision: Waiting) -> None:
    memory = Memory(
        question(decision.features, decision.actions),
        decision.ranking[:_RANKED],
        decision.reward,
        decision.place > 0,
        transaction.state.rounds + 1,
    )
    remember(transaction, decision.id, memory._asdict(), transaction.engine.memory_seconds)
