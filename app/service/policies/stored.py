"""What the service keeps of a policy, beside what the policy has learned."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from math import ceil
from operator import sub
from typing import Any, NamedTuple, Self

from app.features import Features
from app.policies import Action, Outcome, Outstanding, PolicyState
from app.service.policies.offers import Reference
from app.service.waiting.engine import RECENT_ENDINGS, Outcomes


class PolicyLedger(NamedTuple):
    created_at: float
    updated_at: float


class Tally(NamedTuple):
    """What decisions add to `Traffic`. Redis keeps the totals, so that they need take no turn."""

    made: int = 0
    waiting: int = 0
    places: int = 0
    baseline_weight: int = 0
    uniform_weight: int = 0
    unfollowed: int = 0


class Traffic(NamedTuple):
    """Counts of decisions. Each takes the next *place* once it is active.

    A busy worker does not know of the latest that others have made. Its places may then be a
    little low, and its counts may dip below 0 until it has the latest tally.
    """

    seed: float
    made: float = 0.0
    waiting: float = 0.0
    inactive: float = 0.0  # deferred, and never activated
    late: float = 0.0  # their reward came, and could not be learned
    cut_short: float = 0.0  # their wait ended early, for want of room
    places: float = 0.0
    frontier: float = 0.0  # the latest place whose reward has been taken out of turn, or has ended
    gaps: float = 0.0  # the places up to it that still wait
    baseline_weight: float = 0.0  # summed over the decisions that wait, each rounded up
    uniform_weight: float = 0.0
    unfollowed: float = 0.0  # there was no room for them to wait at all
    latest_unfollowed: float = 0.0  # how many had been made by then
    recently_late: float = 0.0  # the share of the latest rewards that came after their wait,
    recently_crowded_out: float = 0.0  # and of those that came for a decision that had no room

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
        return Outstanding(self.gaps, max(self.baseline_weight, 0.0), max(self.uniform_weight, 0.0))

    def plus(self, tally: Tally) -> Self:
        made = self.made + tally.made
        return self._replace(
            made=made,
            waiting=self.waiting + tally.waiting,
            places=self.places + tally.places,
            baseline_weight=self.baseline_weight + tally.baseline_weight,
            uniform_weight=self.uniform_weight + tally.uniform_weight,
            unfollowed=self.unfollowed + tally.unfollowed,
            latest_unfollowed=made if tally.unfollowed > 0 else self.latest_unfollowed,
        )

    def passing(self, decision: "Waiting") -> Self:
        """After its reward has been taken, though earlier decisions may still wait."""
        ahead = max(decision.turn - self.frontier, 0.0)
        return self._replace(frontier=self.frontier + ahead, gaps=self.gaps + ahead)

    def without(self, decision: "Waiting", is_early: bool) -> Self:
        """After its wait has ended."""
        baseline, uniform = decision.weights
        is_gap = self.gaps > 0 and 0 < decision.turn <= self.frontier
        return self._replace(
            waiting=self.waiting - 1,
            baseline_weight=self.baseline_weight - baseline,
            uniform_weight=self.uniform_weight - uniform,
            cut_short=self.cut_short + is_early,
            inactive=self.inactive + (not decision.place),
            gaps=self.gaps - is_gap,
            frontier=self.frontier + (decision.turn > 0 and not is_gap),
        )

    def hearing(self, heard: float, late: bool = False, crowded_out: bool = False) -> Self:
        """After a reward, when so many had come before."""
        span = min(heard + 1.0, RECENT_ENDINGS)
        return self._replace(
            late=self.late + (late or crowded_out),
            recently_late=self.recently_late + (late - self.recently_late) / span,
            recently_crowded_out=self.recently_crowded_out
            + (crowded_out - self.recently_crowded_out) / span,
        )


class FormerActions(NamedTuple):
    """Configured actions that a PATCH has replaced. Earlier decisions were made among them."""

    until: float
    actions: list[Action]


class StoredPolicy(NamedTuple):
    ledger: PolicyLedger
    rewards: Outcomes
    traffic: Traffic
    policy: PolicyState
    tally: Tally = Tally()  # the totals that `traffic` includes
    former: Sequence[FormerActions] = ()  # oldest first

    def tallied(self, tally: Tally) -> "StoredPolicy":
        traffic = self.traffic.plus(Tally._make(map(sub, tally, self.tally)))
        return StoredPolicy(self.ledger, self.rewards, traffic, self.policy, tally, self.former)

    def actions_at(self, time: float) -> list[Action] | None:
        """The configured actions at that time, if they were not today's."""
        return next((actions for until, actions in self.former if time < until), None)

    @property
    def heard(self) -> float:
        """How many rewards have come, in time or not."""
        return self.rewards.joined + self.traffic.late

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
    actions: Reference
    ranking: list[list[Any]]  # action, probability and expected reward: the chosen, then any others
    record: dict[str, Any]  # the policy's own note of it
    place: int  # 0 while it is deferred
    reward: float | None = None  # in a ranking, the total of those that have come
    era: float = 0.0  # see `Outcomes`
    slots: Sequence[Sequence[Any]] = ()  # of a ranking: each action, probability and reward
    slot_ids: Sequence[str] = ()  # Personalizer's names for them

    @property
    def counts(self) -> bool:
        """Whether it has something to teach, and so counts as a round already."""
        return self.place > 0 and self.reward is not None

    @property
    def turn(self) -> int:
        """Its place among the decisions that are evaluated; 0 if it is not one of them."""
        return 0 if "forced" in self.record else self.place

    @property
    def rewards(self) -> list[float | None]:
        return [slot[2] for slot in self.slots] or [self.reward]

    @property
    def weights(self) -> tuple[int, int]:
        """The baseline's and a uniform choice's. One from format 2 was never counted in those."""
        if "limits" not in self.record:
            return 0, 0
        return ceil(self.record["baseline"] or 0), ceil(self.record["uniform"] or 0)

    def rewarded(self, rewards: Sequence[float | None], era: float) -> Self:
        """With these rewards in place of its own, one for each slot."""
        heard = [each for each in rewards if each is not None]
        slots = [[*slot[:2], each] for slot, each in zip(self.slots, rewards, strict=False)]
        return self._replace(reward=sum(heard) if heard else None, era=era, slots=slots)

    def outcome(
        self,
        default: float | None,
        outstanding: Outstanding,
        features_of: Callable[[Any], Features],
    ) -> Outcome:
        """It must have a reward, or else there must be a `default`."""
        action, record = self.ranking[0][0], self.record
        rewards = [default if each is None else each for each in self.rewards]
        slots = [
            [*slot[:2], each, features_of(slot[0])]
            for slot, each in zip(self.slots, rewards, strict=False)
        ]
        if not slots and (own := features_of(action)):
            record = record | {"features": own}
        late = list(outstanding) if outstanding.decisions else ()
        rest = record, self.reward is None, self.time, late, slots
        return Outcome(self.features, action, sum(filter(None, rewards), 0.0), None, None, *rest)
