"""What goes into a policy."""

from typing import Annotated, Literal, NotRequired

from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo, field_validator, with_config
from typing_extensions import TypedDict

from app.policies import MAX_OFFERED
from app.policies.baseline_share import LEAST_SHARE, MOST_SHARE
from app.service.features import Features, Types
from app.service.fields import MOST_ITEMS, PLAIN_OR_OBJECT, Number, Positive, Strict, one_error
from app.service.resources.changes import changes_to
from app.service.waiting.fields import Id, MostPending, WaitSeconds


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
    baseline: Choice | None = None
    """What you would do without the policy: by default the first action offered."""
    baseline_share: Annotated[BaselineShare | None, Field(validate_default=True)] = None
    """The least share of the decisions that the baseline gets. `auto` is generous until there is a
    verdict and small after. It is the default for a `baseline` that is named."""
    reward_wait_seconds: WaitSeconds = 3600.0
    """How long a decision waits for its reward."""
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

    @field_validator("baseline_share")
    @classmethod
    def _automatic_if_named(cls, share: object, info: ValidationInfo) -> object:
        return "auto" if share is None and info.data.get("baseline") is not None else share


PolicyChanges = changes_to(
    PolicyConfig,
    "PolicyChanges",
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


class Situation(Context):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"features": {"device": "phone"}, "id": "visit-17"}]}
    )

    id: Id | None = None
    """Names the decision in its feedback. Made if absent."""
    deferred: bool = False
    """If true, the decision teaches nothing unless it is activated within its wait."""


class Activation(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "visit-17"}]})

    id: Id


class Reward(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "visit-17", "reward": 1}]})

    id: Id
    reward: Earned
    """Higher is better, in any unit, and of either sign. True is 1."""


class LoggedDecision(Strict):
    features: Features = Field(default_factory=dict)
    action: Annotated[Choice | DescribedAction, PLAIN_OR_OBJECT]
    reward: Earned
    actions: Actions | None = None
    """What it was chosen from, if not the configured ones."""
    probability: Probability | None = None
    """The chance that the action had. Without it the row teaches, but is not evaluated."""
    id: Id | None = None
    """Ignored, as are `time` and `defaulted`: a policy's decisions can be sent as they are."""
    time: Number | None = None
    defaulted: bool = False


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
