"""What comes out of a policy."""

from typing import Annotated, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.policies import Verdict
from app.service.features import Features, FeatureWarning
from app.service.policies.schemas import Action, Choice, PolicyConfig, Probability
from app.service.views import Event, Moment, Overview, documented

SAMPLED_ACTIONS = 8


@documented()
class RankedAction(TypedDict):
    action: str | float
    probability: float
    expected_reward: float


@documented()
class FilledSlot(TypedDict):
    action: str
    probability: float
    """The chance that it had, given the slots before it."""


@documented(
    {
        "id": "visit-17",
        "action": "sale",
        "probability": 0.9,
        "ranking": [
            {"action": "sale", "probability": 0.9, "expected_reward": 0.041},
            {"action": "new", "probability": 0.1, "expected_reward": 0.032},
        ],
        "round": 1201,
    }
)
class Decision(TypedDict):
    id: str
    action: str | float
    """An action's id, or with a range, a number."""
    probability: float
    """The chance that it had of being chosen. Never 0."""
    ranking: list[RankedAction]
    """The chosen action, then the others, the best first. With a range, just the chosen. With
    `slots`, their actions come first, and the probabilities are those of the first slot."""
    slots: NotRequired[list[FilledSlot]]
    """If there are `slots`. `action` and `probability` are then the first one's."""
    round: int
    warnings: NotRequired[list[FeatureWarning]]
    """If the name of a feature is unknown, if a usual feature is left out, or if there is no
    room for the decision to wait."""


@documented({"round": 1202})
class NextRound(TypedDict):
    round: int
    """The round that the next reward is for."""


@documented()
class FinishedDecision(TypedDict):
    id: str
    time: float
    """When it was made, in seconds since 1970."""
    features: Features
    actions: list[Action] | None
    """What was offered; null with a range."""
    action: str | float
    probability: float
    reward: float
    defaulted: bool
    """No reward came, and `reward` is the default."""
    slots: NotRequired[list[FilledSlot]]
    rewards: NotRequired[list[float | None]]
    """Of each of the `slots`, whose total is `reward`; null where there was none to learn."""


@documented()
class DecisionPage(TypedDict):
    items: list[FinishedDecision]
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


@documented(strict=True)
class Estimate(TypedDict):
    """Of the mean reward a decision, with a 95% interval that holds however often it is read.
    Each is null while there is nothing to go on."""

    estimate: float | None
    lower: float | None
    upper: float | None


@documented(strict=True)
class Estimates(TypedDict):
    served: Estimate
    """What the policy has earned."""
    baseline: Estimate
    """What the baseline would have earned."""
    uniform: Estimate
    """What choosing at random would have earned."""
    lift: Estimate
    """Served less baseline."""


@documented()
class RecentEvaluation(Estimates):
    """Over the latest decisions: an eighth to a quarter of them all, but from 250 to 100,000."""

    decisions: int
    since: float | None
    """When the first of them was made, in seconds since 1970. Null for a log."""
    verdict: Verdict


@documented()
class Evaluation(Estimates):
    decisions: int
    outstanding: int
    """Decisions among these whose reward is yet to come. The intervals allow for any."""
    observed: float | None
    """The plain mean of the rewards: in a log, what its own rule earned."""
    from_log: bool
    """The policy has only seen a log, and `served` is what it would have earned there."""
    exact: bool
    """Whether the intervals rest on `reward_range`, and not on the rewards seen."""
    verdict: Verdict
    """`ahead` while the lift's interval is above 0, and `behind` while it is below."""
    decisions_to_verdict: int | None
    """About how many more it will take if things stay as they are. It is 0 with a verdict, and null
    while the lift is too small or too uncertain to tell."""
    baseline_share: float
    """The least probability that the baseline has at present."""
    recent: RecentEvaluation


@documented()
class PolicyMetrics(TypedDict):
    count: int
    """Rewards learned."""
    mean_reward: float | None
    recent_reward: float | None
    """Over about the last 500."""
    logged: int
    """How many came from `batch`."""
    changes: int
    """How often the rewards were found to have changed."""
    last_change: int | None
    """The round at which that last happened."""


@documented()
class ActionReport(TypedDict):
    action: str | float
    count: int
    mean_reward: float
    recent_share: float
    """Of about the last 500 rounds."""


@documented()
class Segment(TypedDict):
    """The decisions in which a feature had one value, or a number lay in one band."""

    feature: str
    value: str | None
    """Null for a band."""
    lower: float | None
    """The least value that the band has had."""
    upper: float | None
    action: str | float
    """The most chosen there lately."""
    share: float
    """Its part of the recent choices there, leaving aside the baseline's least share."""
    count: int
    """How often it has been taken there."""
    mean_reward: float


@documented()
class CurvePoint(TypedDict):
    action: float
    expected_reward: float
    optimistic_reward: float
    """About one standard deviation more."""
    probability: float


@documented()
class Position(TypedDict):
    slot: int
    """The first is 1."""
    expected_reward: float
    """Of the action most taken, in this slot and the average context."""
    effect: float | None
    """That, as a part of what it would earn in the first slot. Null unless both are positive."""


@documented()
class Preview(TypedDict):
    ranking: list[RankedAction]
    """The best first. With a range, just the best."""
    curve: list[CurvePoint]
    """With a range, the reward of each number in this context."""
    round: int
    warnings: NotRequired[list[FeatureWarning]]


@documented()
class RewardCounts(TypedDict):
    """What became of the decisions."""

    pending: int
    joined: int
    held: int
    """Of the joined, those that are yet to be learned, and so are pending too."""
    defaulted: int
    dropped: int
    inactive: int
    """Deferred, and never activated."""
    late: int
    """Those whose reward was lost: it came after the wait, or there was no room to wait."""
    not_followed: int
    """Those that had no room to wait, and so teach nothing."""


@documented()
class PolicyView(Overview):
    config: PolicyConfig
    metrics: PolicyMetrics
    evaluation: Evaluation
    actions: list[ActionReport]
    """The most taken first; numbers are in rising order."""
    segments: list[Segment]
    """What it chooses for whom, by up to four features that most move its choice."""
    curve: list[CurvePoint]
    """With a range, the reward of each number in the average context."""
    positions: list[Position]
    """With `slots`, what each does to the reward."""
    rewards: RewardCounts


@documented(strict=True)
class Share(TypedDict):
    action: Choice
    share: Probability


@documented(strict=True)
class PolicySample(Moment, Estimates):
    """How things stood at the start of `round`."""

    reward: float | None
    """A recent average. The estimates are over the policy's whole life."""
    shares: Annotated[list[Share], Field(max_length=SAMPLED_ACTIONS)]
    """Of recent rounds, for the eight actions most taken in them."""
    mean_action: float | None
    """With a range, the recent average of the numbers chosen."""


@documented()
class PolicyHistory(TypedDict):
    samples: list[PolicySample]
    """Oldest first. The last is the present."""
    events: NotRequired[list[Event]]
    """The latest 50, oldest first, if there have been any."""
