"""A policy's snapshot also carries the decisions that are waiting for a reward."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator

from app.policies import MAX_SLOTS
from app.service.commit.idempotency import record_name
from app.service.features import Features
from app.service.fields import MOST_ROUNDS, Number, Strict, few_fields
from app.service.policies import subjects
from app.service.policies.engine import PolicyEngine, PolicyTransaction
from app.service.policies.offers import Brought, brought, keep
from app.service.policies.schemas import Actions, Baseline, Choice, PolicyConfig, Probability
from app.service.policies.stored import StoredPolicy, Tally, Waiting
from app.service.policies.views import PolicySample
from app.service.resources.history import MOST_SAMPLES
from app.service.resources.snapshots import Snapshot, invalid
from app.service.waiting.fields import Deadline, Era, Id, IdDigest
from app.service.waiting.ticket import hold
from app.state.policies import current_config

Weight = Annotated[float, Field(ge=0, le=1e12)]
Ranked = Annotated[tuple[Choice, Probability, float], Field(strict=False)]
Slot = Annotated[tuple[Id, Probability, Number | None], Field(strict=False)]
SubjectSlot = Annotated[tuple[Id, Probability], Field(strict=False)]


class DecisionRecord(Strict):
    """What the evaluation needs of a decision."""

    against: Baseline | None
    baseline: Weight | None
    uniform: Weight | None
    forced: Literal[True] | None = None
    limits: Annotated[list[Weight], Field(min_length=2, max_length=2)] | None = None
    predictions: Annotated[list[Number], Field(min_length=4, max_length=4)] | None = None
    features: Features = Field(default_factory=dict)


class PendingDecision(Strict):
    id_digest: IdDigest
    id: Id
    time: Deadline
    deadline: Deadline
    features: Features
    actions: Actions | IdDigest | None
    """Those that its call brought, or their name in `offers`."""
    ranking: Annotated[list[Ranked], Field(min_length=1, fail_fast=True)]
    record: DecisionRecord
    place: Annotated[int, Field(ge=0, le=MOST_ROUNDS)]
    reward: Number | None
    era: Era = 0
    slots: Annotated[list[Slot], Field(max_length=MAX_SLOTS)] = Field([])
    slot_ids: Annotated[list[Id], Field(max_length=MAX_SLOTS)] = Field([])

    def is_consistent(self) -> bool:
        record, is_heard = self.record, any(slot[2] is not None for slot in self.slots)
        if not (record.forced or record.limits or record.uniform is not None):
            return False
        return not self.slots or is_heard == (self.reward is not None)

    def waiting(self) -> Waiting:
        return Waiting(**self.model_dump(exclude={"id_digest"}, exclude_unset=True))


class SubjectDecision(Strict):
    subject_digest: IdDigest
    id: Id
    time: Deadline
    deadline: Deadline
    ranking: Annotated[list[Ranked], Field(min_length=1, max_length=MAX_SLOTS)]
    slots: Annotated[list[SubjectSlot], Field(max_length=MAX_SLOTS)]
    deferred: bool


class PolicySnapshot(Snapshot[PolicyConfig]):
    kind: Literal["policy"]
    history: list[Annotated[PolicySample, BeforeValidator(few_fields)]] = Field(  # type: ignore[assignment]
        [], max_length=MOST_SAMPLES, fail_fast=True
    )
    pending: list[PendingDecision] = Field([], fail_fast=True)
    """The newest, up to 32 MiB of them."""
    offers: dict[IdDigest, Actions] = Field(default_factory=dict)
    """Lists of actions that waiting decisions share."""
    pending_omitted: Annotated[int, Field(ge=0)] = 0
    """How many did not fit."""
    subjects: list[SubjectDecision] = Field([], fail_fast=True)
    """The latest decision of each of the newest subjects, up to 8 MiB of them."""

    _shared: dict[str, Brought] = PrivateAttr(default_factory=dict)

    @field_validator("config", mode="before")
    @classmethod
    def _upgraded(cls, config: Any, info: ValidationInfo) -> Any:
        is_old = info.data.get("version") == 2 and isinstance(config, dict)
        return current_config(config) if is_old else config

    def check(self, engine: PolicyEngine, state: StoredPolicy) -> None:
        if len({decision.id for decision in self.pending}) < len(self.pending):
            raise invalid("pending", "must name each id once")
        for index, decision in enumerate(self.pending):
            if decision.id_digest != record_name("id", decision.id):
                raise invalid(f"pending[{index}].id_digest", "must be that of its id")
            if isinstance(decision.ranking[0][0], str) != (engine.config.range is None):
                raise invalid(f"pending[{index}].ranking", "must be of this policy's actions")
            if isinstance(decision.actions, str) and decision.actions not in self.offers:
                raise invalid(f"pending[{index}].actions", "must be a list, or a name in offers")
            self._brought(decision)
            if not decision.is_consistent():
                raise invalid(
                    f"pending[{index}].slots", "must agree with its reward and its record"
                )
        for index, subject in enumerate(self.subjects):
            if isinstance(subject.ranking[0][0], str) != (engine.config.range is None):
                raise invalid(f"subjects[{index}].ranking", "must be of this policy's actions")

    def populate(self, transaction: PolicyTransaction) -> None:
        """The counts are made to fit the decisions that are here, since some may be omitted."""
        state, engine = transaction.state, transaction.engine
        places, gaps, held = state.traffic.frontier, 0.0, 0.0
        traffic = state.traffic._replace(waiting=0.0, baseline_weight=0.0, uniform_weight=0.0)
        for pending in sorted(self.pending, key=lambda decision: decision.place):
            offered = self._brought(pending)
            decision = pending.waiting()._replace(actions=offered.reference if offered else None)
            keep(transaction, offered)
            if decision.turn > state.traffic.frontier or (decision.turn and engine.is_ordered):
                places += 1
                decision = decision._replace(place=int(places))
            elif decision.turn:
                gaps += 1
            held += decision.counts and decision.era == state.rewards.era
            traffic = traffic.plus(Tally(0, 1, 0, *decision.weights))
            hold(transaction, pending.id_digest, decision._asdict(), engine.is_settled(decision))
        for subject in self.subjects:
            latest = subjects.Latest(**subject.model_dump(exclude={"subject_digest"}))
            subjects.keep(transaction, subject.subject_digest, latest)
        traffic = traffic._replace(places=places, gaps=gaps)
        transaction.replace(state._replace(rewards=state.rewards.holding(held), traffic=traffic))

    def _brought(self, decision: PendingDecision) -> Brought | None:
        if not isinstance(decision.actions, str):
            return brought(decision.actions) if decision.actions else None
        if decision.actions not in self._shared:
            self._shared[decision.actions] = brought(self.offers[decision.actions])
        return self._shared[decision.actions]
