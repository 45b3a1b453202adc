"""What the service keeps of a policy, beside what the policy has learned."""

import hashlib
import secrets
from typing import Any, NamedTuple, Self

from app.features import Features
from app.policies import Action, Outcome, PolicyState
from app.service.waiting.engine import Outcomes


class PolicyLedger(NamedTuple):
    created_at: float
    updated_at: float
    in_doubt: float = 0.0  # 1 if the baseline's interval hid the lift at the latest sample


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

    @classmethod
    def new(cls) -> Self:
        return cls(float(secrets.randbits(48)))

    @property
    def draw(self) -> float:
        """The next decision's random number, in [0, 1). A restored copy draws the same."""
        digest = hashlib.blake2b(b"%d %d" % (self.seed, self.made), digest_size=8).digest()
        return (int.from_bytes(digest) >> 11) / 2**53

    def without(self, place: int) -> Self:
        """After the wait of the decision in this place has ended; 0 if it never had one."""
        waiting = max(self.waiting - 1, 0.0)
        if not place:
            return self._replace(waiting=waiting, inactive=self.inactive + 1)
        gaps = self.gaps + max(place - self.frontier, 0.0) - 1
        frontier = max(self.frontier, float(place))
        return self._replace(waiting=waiting, frontier=frontier, gaps=max(gaps, 0.0))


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

    def outcome(self, reward: float) -> Outcome:
        action, defaulted = self.ranking[0][0], self.reward is None
        return Outcome(self.features, action, reward, None, None, self.record, defaulted)
