"""What the service keeps of a policy, beside what the policy has learned."""

import hashlib
import secrets
from math import ceil
from typing import Any, NamedTuple, Self

from app.features import Features
from app.policies import Action, Outcome, Outstanding, PolicyState
from app.service.waiting.engine import Outcomes


class PolicyLedger(NamedTuple):
    created_at: float
    updated_at: float


class Traffic(NamedTuple):
    """Counts of decisions. Each takes the next *place* once it is active."""

    seed: float
    made: float = 0.0
    waiting: float = 0.0
    inactive: float = 0.0  # deferred, and never activated
    late: float = 0.0  # their reward came after their wait
    cut_short: float = 0.0  # their wait ended early, for want of room
    places: float = 0.0
    frontier: float = 0.0  # the latest place whose wait has ended
    gaps: float = 0.0  # the earlier places that still wait
    baseline_weight: float = 0.0  # summed over the decisions that wait, each rounded up
    uniform_weight: float = 0.0

    @classmethod
    def new(cls) -> Self:
        return cls(float(secrets.randbits(48)))

    @property
    def draw(self) -> float:
        """The next decision's random number, in [0, 1). A restored copy draws the same."""
        digest = hashlib.blake2b(b"%d %d" % (self.seed, self.made), digest_size=8).digest()
        return (int.from_bytes(digest) >> 11) / 2**53

    @property
    def outstanding(self) -> Outstanding:
        return Outstanding(self.gaps, self.baseline_weight, self.uniform_weight)

    def counting(self, decision: "Waiting", change: int = 1) -> Self:
        """With one more decision that waits, or with one fewer."""
        record = decision.record
        weighs = change * ("limits" in record)  # one from format 2 was never added to the weights
        return self._replace(
            waiting=max(self.waiting + change, 0.0),
            baseline_weight=max(self.baseline_weight + weighs * ceil(record["baseline"] or 0), 0.0),
            uniform_weight=max(self.uniform_weight + weighs * ceil(record["uniform"]), 0.0),
        )

    def without(self, decision: "Waiting") -> Self:
        """After its wait has ended."""
        traffic, place = self.counting(decision, -1), decision.place
        if not place:
            return traffic._replace(inactive=self.inactive + 1)
        gaps = self.gaps + max(place - self.frontier, 0.0) - 1
        return traffic._replace(frontier=max(self.frontier, float(place)), gaps=max(gaps, 0.0))


class StoredPolicy(NamedTuple):
    ledger: PolicyLedger
    rewards: Outcomes
    traffic: Traffic
    policy: PolicyState

    @property
    def created_at(self) -> float:
        return self.ledger.created_at

    @property
    def updated_at(self) -> float:
        return self.ledger.updated_at

    @property
    def rounds(self) -> int:
        return self.policy.rounds + int(self.rewards.held)


class Waiting(NamedTuple):
    """A decision that waits for its reward, or with it, for its turn to be learned."""

    id: str
    time: float
    deadline: float
    features: Features
    actions: list[Action] | None  # if the call brought its own
    ranking: list[list[Any]]  # action, probability and expected reward; the chosen first
    record: dict[str, Any]  # the policy's own note of it
    place: int  # 0 while it is deferred
    reward: float | None = None

    @property
    def counts(self) -> bool:
        """Whether it is sure to be learned, and so counts as a round already."""
        return self.place > 0 and self.reward is not None

    def outcome(self, reward: float, outstanding: Outstanding) -> Outcome:
        action, defaulted = self.ranking[0][0], self.reward is None
        rest = self.record, defaulted, self.time, list(outstanding) if outstanding.decisions else ()
        return Outcome(self.features, action, reward, None, None, *rest)
