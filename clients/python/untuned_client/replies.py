"""The shapes of the replies that are returned as they come. /docs describes each field."""

from typing import Any, Literal, NotRequired, TypedDict

Verdict = Literal["ahead", "behind", "undecided"]


class Note(TypedDict):
    code: str
    message: str
    advice: str


class FeatureWarning(TypedDict):
    code: str
    field: str
    message: str


class TrendPoint(TypedDict):
    round: int
    time: float
    value: float | None


class Overview(TypedDict):
    name: str
    round: int
    learner: str
    created_at: str
    updated_at: str
    gain: float | None
    verdict: NotRequired[Verdict]
    notes: list[Note]
    trend: NotRequired[list[TrendPoint]]


class Event(TypedDict):
    round: int
    time: float
    kind: Literal["change", "rewind", "replace"]
    settings: list[str]


class RestorePoint(TypedDict):
    time: float
    round: int
    kind: Literal["start", "periodic", "replaced"]


class PolicyMetrics(TypedDict):
    count: int
    mean_reward: float | None
    recent_reward: float | None
    logged: int
    changes: int
    last_change: int | None


class Estimate(TypedDict):
    estimate: float | None
    lower: float | None
    upper: float | None


class RecentEvaluation(TypedDict):
    served: Estimate
    baseline: Estimate
    uniform: Estimate
    lift: Estimate
    decisions: int
    since: float | None
    verdict: Verdict


class Evaluation(TypedDict):
    served: Estimate
    baseline: Estimate
    uniform: Estimate
    lift: Estimate
    decisions: int
    outstanding: int
    observed: float | None
    from_log: bool
    exact: bool
    verdict: Verdict
    decisions_to_verdict: int | None
    baseline_share: float
    recent: RecentEvaluation


class Segment(TypedDict):
    feature: str
    value: str | None
    lower: float | None
    upper: float | None
    action: str | float
    share: float
    count: int
    mean_reward: float


class ActionReport(TypedDict):
    action: str | float
    count: int
    mean_reward: float
    recent_share: float


class CurvePoint(TypedDict):
    action: float
    expected_reward: float
    optimistic_reward: float
    probability: float


class RewardCounts(TypedDict):
    pending: int
    joined: int
    held: int
    defaulted: int
    dropped: int
    inactive: int
    late: int
    not_followed: int


class Position(TypedDict):
    slot: int
    expected_reward: float
    effect: float | None


class PolicyView(Overview):
    config: dict[str, Any]
    metrics: PolicyMetrics
    evaluation: Evaluation
    actions: list[ActionReport]
    segments: list[Segment]
    curve: list[CurvePoint]
    positions: list[Position]
    rewards: RewardCounts


class Share(TypedDict):
    action: str | float
    share: float


class PolicySample(TypedDict):
    round: int
    time: float
    served: Estimate
    baseline: Estimate
    uniform: Estimate
    lift: Estimate
    reward: float | None
    shares: list[Share]
    mean_action: float | None


class RankedAction(TypedDict):
    action: str | float
    probability: float
    expected_reward: float


class Preview(TypedDict):
    ranking: list[RankedAction]
    curve: list[CurvePoint]
    round: int
    warnings: NotRequired[list[FeatureWarning]]


class FilledSlot(TypedDict):
    action: str
    probability: float


class FinishedDecision(TypedDict):
    id: str
    time: float
    features: dict[str, Any]
    actions: list[Any] | None
    action: str | float
    probability: float
    reward: float
    defaulted: bool
    slots: NotRequired[list[FilledSlot]]
    rewards: NotRequired[list[float | None]]


class ModelMetrics(TypedDict):
    count: int
    mean_loss: float | None
    baseline_loss: float | None
    recent_loss: float | None
    recent_baseline_loss: float | None
    accuracy: NotRequired[float | None]
    recent_accuracy: NotRequired[float | None]
    coverage: NotRequired[float | None]
    recent_coverage: NotRequired[float | None]
    recent_width: NotRequired[float | None]


class ModelCertificate(TypedDict):
    rounds: int
    regret: float
    bound: float
    leader_regret: float
    leader_bound: float


class FeatureEffect(TypedDict):
    feature: str
    category: str | None
    effect: float
    importance: float
    label: NotRequired[int | str]


class ClassMetrics(TypedDict):
    label: int | str
    count: float
    precision: float | None
    recall: float | None


class LabelCounts(TypedDict):
    pending: int
    joined: int
    defaulted: int
    dropped: int


class RecentExample(TypedDict):
    prediction: float | int | str | None
    label: float | int | str
    interval: NotRequired[list[float]]


class DatedLabel(TypedDict):
    time: str
    label: float


class DatedForecast(TypedDict):
    time: str
    prediction: float
    interval: NotRequired[list[float]]


class SeriesView(TypedDict):
    series: str
    count: int
    labels: list[DatedLabel]
    forecasts: list[DatedForecast]


class ModelView(Overview):
    metrics: ModelMetrics
    certificate: ModelCertificate
    effects: list[FeatureEffect]
    classes: NotRequired[list[ClassMetrics]]
    config: dict[str, Any]
    series: int
    labels: LabelCounts
    recent: list[RecentExample]


class StreamCertificate(TypedDict):
    against: str
    comparator: list[float]
    radius: float
    regret: float
    bound: float


class StreamStatistics(TypedDict):
    mean_loss: float | None
    recent_loss: float | None
    baseline_loss: float | None
    recent_baseline_loss: float | None
    gradient_norm: float
    typical_gradient_norm: float
    max_gradient_norm: float
    hint: float | None


class StreamView(Overview):
    config: dict[str, Any]
    iterate: list[float]
    average_iterate: list[float]
    certificate: StreamCertificate
    statistics: StreamStatistics


class Sample(TypedDict):
    round: int
    time: float
    loss: float | None
    baseline_loss: float | None
    gradient_norm: float
    iterate: list[float]
    regret: float
    bound: float
    best_regret: NotRequired[float]
    best_bound: NotRequired[float]


class Limits(TypedDict):
    max_streams: int | None
    max_bytes: int | None
    requests_per_second: float | None


class TenantView(TypedDict):
    name: str
    created_at: str
    revoked: bool
    limits: Limits
    streams: int
    stored_bytes: int
