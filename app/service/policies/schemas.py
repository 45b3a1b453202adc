"""What goes into a policy."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
    with_config,
)
from typing_extensions import TypedDict

from app.errors import Problem
from app.learners import Refused
from app.policies import MAX_OFFERED, MAX_SLOTS, Mode, Outcome, Range
from app.policies.baseline_share import LEAST_SHARE, MOST_SHARE
from app.service.features import Features, Types
from app.service.fields import MOST_ITEMS, PLAIN_OR_OBJECT, Number, Positive, Strict, one_error
from app.service.resources.changes import changes_to
from app.service.waiting.fields import LONGEST_WAIT, Id, MostPending, WaitSeconds


@with_config(Strict.model_config)
class DescribedAction(TypedDict):
    id: Id
    features: NotRequired[Features]
    """What it is like. An action never seen borrows from those that are like it."""


Choice = Annotated[
    Id | Number, one_error("must be an action's id of 1 to 256 characters, or a finite number")
]
Action = Annotated[Id | DescribedAction, PLAIN_OR_OBJECT]
Actions = Annotated[list[Action], Field(min_length=1, max_length=MAX_OFFERED, fail_fast=True)]
Earned = Annotated[
    Number | bool,
    one_error("must be a finite number of magnitude at most 1e100, or a boolean"),
    AfterValidator(float),
]
Probability = Annotated[float, Field(ge=0, le=1)]
BaselineShare = Annotated[
    Annotated[float, Field(ge=LEAST_SHARE, le=MOST_SHARE)] | Literal["auto"],
    one_error(f'must be a number from {LEAST_SHARE} to {MOST_SHARE}, or "auto"'),
]


Slots = Annotated[int, Field(ge=1, le=MAX_SLOTS)]
Baseline = Annotated[
    Id | Number | Annotated[list[Id], Field(min_length=1, max_length=MAX_SLOTS, fail_fast=True)],
    one_error(
        "must be an action's id of 1 to 256 characters, a finite number, "
        f"or a list of up to {MAX_SLOTS} ids"
    ),
]


def _require_one(body: Strict, *fields: str) -> None:
    if sum(getattr(body, field) is not None for field in fields) != 1:
        detail = f"{fields[0]}: is required, or else {fields[1]}; send exactly one of them"
        raise Problem(422, "invalid_request", detail, field=fields[0])


class RangePart(Strict):
    lower: Number
    upper: Number


class NumberRange(Strict):
    lower: Number
    upper: Number
    step: Positive | None = None
    """If given, only `lower` plus whole steps is chosen."""


class PolicyConfig(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"actions": ["sale", "new", "free-delivery"], "default_reward": 0},
                {"range": {"lower": 5, "upper": 50, "step": 0.5}, "baseline": 20},
            ]
        }
    )

    actions: Actions | None = None
    """The usual choices. With neither this nor `range`, every call brings its own."""
    range: NumberRange | None = None
    """Choose a number."""
    slots: Slots | None = None
    """Choose so many different actions, in order."""
    baseline: Baseline | None = None
    """What you would do without the policy: by default the first action offered. With `slots`, it
    may be a list."""
    mode: Mode = "learn"
    """`best` always takes the highest expected reward, and `baseline` the baseline. Rewards are
    learned in every mode, but only those of `learn` are evaluated."""
    baseline_share: Annotated[BaselineShare | None, Field(validate_default=True)] = None
    """The least share of the decisions that the baseline gets. `auto` is generous until there is a
    verdict and small after. It is the default for a `baseline` that is named."""
    reward_wait_seconds: WaitSeconds = 3600.0
    """How long a decision waits for its reward."""
    sticky_seconds: Annotated[float, Field(ge=0, le=LONGEST_WAIT)] | None = None
    """How long a `subject` keeps its decision. By default, `reward_wait_seconds`."""
    default_reward: Number | None = None
    """Learned when the wait ends with no reward. Without one, the decision is dropped."""
    max_pending: MostPending = 1_000_000
    """How many decisions may wait. With `default_reward` or `sum`, any more are not followed.
    Otherwise the oldest is dropped."""
    rewards: Literal["first", "sum"] = "first"
    """With `sum`, a decision's rewards add up until its wait ends."""
    reward_range: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    """The least and the most. Rewards outside it are refused, and the intervals are exact."""
    max_decisions: Annotated[int, Field(ge=0, le=100_000)] = 10_000
    """How many finished decisions to keep for reading back."""
    types: Types | None = None
    """How to read these features, where their values alone would mislead. Never required."""
    restore_points: bool = True
    """Keep earlier states to `rewind` to."""

    @field_validator("baseline_share")
    @classmethod
    def _automatic_if_named(cls, share: object, info: ValidationInfo) -> object:
        return "auto" if share is None and info.data.get("baseline") is not None else share


PolicyChanges = changes_to(
    PolicyConfig,
    "PolicyChanges",
    "actions",
    "range",
    "slots",
    "mode",
    "sticky_seconds",
    "reward_range",
    "restore_points",
    "baseline",
    "baseline_share",
    "reward_wait_seconds",
    "default_reward",
    "max_pending",
    "max_decisions",
)


class Context(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"features": {"device": "phone"}}]})

    features: Features = Field(default_factory=dict)
    """The context: whatever may bear on which action is best."""
    actions: Actions | None = None
    """In place of the configured ones, for this call."""
    range: RangePart | None = None
    """A part of the policy's range, for this call."""

    @property
    def part(self) -> Range | None:
        return Range(self.range.lower, self.range.upper) if self.range else None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.range and self.actions:
            detail = "range: cannot go with actions; give one or the other"
            raise Problem(422, "invalid_request", detail, field="range")
        return self


class Situation(Context):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"features": {"device": "phone"}, "id": "visit-17"}]}
    )

    id: Id | None = None
    """Names the decision in its feedback. Made if absent."""
    subject: Id | None = None
    """Who it is for. For `sticky_seconds` they get the same decision and `id`, whatever their
    features, as long as that action is on offer. Only a keyed hash of it is stored."""
    slots: Slots | None = None
    """In place of the configured number, for this call."""
    deferred: bool = False
    """If true, the decision teaches nothing unless it is activated within its wait."""


class Activation(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "visit-17"}]})

    id: Id | None = None
    subject: Id | None = None
    """In place of `id`: that subject's latest decision."""

    @model_validator(mode="after")
    def _names_one_decision(self) -> Self:
        _require_one(self, "id", "subject")
        return self


class Reward(Activation):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "visit-17", "reward": 1}]})

    reward: Earned | None = None
    """Higher is better, in any unit, and of either sign. True is 1."""
    action: Choice | None = None
    """In a ranking, the action whose slot has earned `reward`."""
    rewards: Annotated[list[Earned], Field(min_length=1, max_length=MAX_SLOTS)] | None = None
    """In place of `reward`: one for each slot of a ranking."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        _require_one(self, "reward", "rewards")
        if self.rewards and self.action is not None:
            detail = "action: goes with reward, for one slot; rewards is for them all"
            raise Problem(422, "invalid_request", detail, field="action")
        return self


class LoggedSlot(Strict):
    action: Annotated[Id | DescribedAction, PLAIN_OR_OBJECT]
    probability: Probability | None = None
    """The chance that it had, given the slots before it."""


class LoggedDecision(Strict):
    features: Features = Field(default_factory=dict)
    action: Annotated[Choice | DescribedAction, PLAIN_OR_OBJECT] | None = None
    """Required, as is `reward`, unless there are `slots`."""
    reward: Earned | None = None
    slots: Annotated[list[LoggedSlot], Field(min_length=1, max_length=MAX_SLOTS)] | None = None
    """Of a ranking. With these, `action`, `probability` and `reward` are ignored."""
    rewards: Annotated[list[Earned | None], Field(max_length=MAX_SLOTS)] | None = None
    """One for each of the `slots`; null where it is not known."""
    actions: Actions | None = None
    """What it was chosen from, if not the configured ones."""
    probability: Probability | None = None
    """The chance that the action had. Without it the row teaches, but is not evaluated."""
    id: Id | None = None
    """Ignored, as are `time` and `defaulted`: a policy's decisions can be sent as they are."""
    time: Number | None = None
    defaulted: bool = False

    def outcome(self) -> Outcome:
        """Raises `Refused` if a part is missing."""
        if not self.slots:
            if self.action is None or self.reward is None:
                field = "action" if self.action is None else "reward"
                raise Refused("invalid_request", field, f"{field} is required.")
            return Outcome(self.features, self.action, self.reward, self.actions, self.probability)
        rewards = self.rewards or ()
        if len(rewards) != len(self.slots) or all(each is None for each in rewards):
            raise Refused("invalid_request", "rewards", "rewards must have one for each slot.")
        slots = [(s.action, s.probability, r) for s, r in zip(self.slots, rewards, strict=True)]
        total = sum(filter(None, rewards), 0.0)
        return Outcome(self.features, slots[0][0], total, self.actions, slots=slots)


class PolicyBatch(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"examples": [{"features": {"device": "phone"}, "action": "sale", "reward": 1}]}
            ]
        }
    )

    examples: Annotated[list[LoggedDecision], Field(max_length=MOST_ITEMS, fail_fast=True)]
    """Learned in order: all of them, or none."""
