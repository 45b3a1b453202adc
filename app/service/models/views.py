"""What comes out of a model."""

from typing import Annotated, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.service.features import FeatureWarning
from app.service.models.schemas import Class, ModelConfig
from app.service.views import Overview, documented

Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


@documented({"prediction": 28.4, "round": 1201})
class Prediction(TypedDict):
    prediction: float | str | None
    """A probability under logistic loss. Under multiclass loss the likeliest class, or null while
    none is known. In reply to feedback, the one made before learning."""
    probabilities: NotRequired[dict[str, float]]
    """Of each class, under multiclass loss."""
    interval: NotRequired[Interval]
    """The lower and the upper end, if the model has an `interval`."""
    round: int
    """The round that the next feedback is for."""
    warnings: NotRequired[list[FeatureWarning]]
    """From `predict`, if a name is unknown or a usual feature is left out."""


@documented({"round": 1203, "predictions": [28.4, 17.9]})
class Predictions(TypedDict):
    round: int
    predictions: list[float | str | None]
    """From `batch`, each was made before its own example was learned."""
    probabilities: NotRequired[list[dict[str, float]]]
    intervals: NotRequired[list[Interval]]
    warnings: NotRequired[list[FeatureWarning]]
    """From `predictions`: those that `predict` would give for the first example."""


@documented()
class ModelMetrics(TypedDict):
    """Progressive: each example is scored before it is learned."""

    count: int
    mean_loss: float | None
    """Mean squared error, log loss or pinball loss."""
    baseline_loss: float | None
    """The same for the running mean label, the running quantile or the classes' frequencies; or for
    a series, the seasonal naive forecast."""
    recent_loss: float | None
    recent_baseline_loss: float | None
    accuracy: NotRequired[float | None]
    """Under multiclass loss, the share of labels that were the likeliest class."""
    recent_accuracy: NotRequired[float | None]
    coverage: NotRequired[float | None]
    """With an `interval`, the share of labels that lay within theirs."""
    recent_coverage: NotRequired[float | None]
    recent_width: NotRequired[float | None]


@documented()
class ModelCertificate(TypedDict):
    """Exact regrets of the guard's loss, each with its proven limit."""

    rounds: int
    regret: float
    """Against the best fixed linear rule of norm at most 1."""
    bound: float
    leader_regret: float
    """Against the fast leader: what guarding it has cost."""
    leader_bound: float


@documented()
class FeatureEffect(TypedDict):
    feature: str
    category: str | None
    """Or a word, a tag, an exact value, `null`, an hour, a weekday or a month."""
    effect: float
    """Of one more unit, or of being in the category. In log-odds under logistic loss."""
    importance: float
    """The size of the effect of one standard deviation."""
    label: NotRequired[Class]
    """Under multiclass loss, the class whose log-odds against the rest it changes."""


@documented()
class ClassMetrics(TypedDict):
    label: Class
    count: float
    """The total weight of its examples."""
    precision: float | None
    """The share of its predictions that were right."""
    recall: float | None
    """The share of its examples that were predicted."""


@documented(strict=True)
class RecentExample(TypedDict):
    prediction: float | Class | None
    """The one that the metrics scored."""
    label: float | Class
    interval: NotRequired[Interval]


@documented()
class LabelCounts(TypedDict):
    """What became of the predictions that had an id."""

    pending: int
    joined: int
    defaulted: int
    dropped: int


@documented()
class Findings(TypedDict):
    metrics: ModelMetrics
    certificate: ModelCertificate
    effects: list[FeatureEffect]
    """The most important first."""
    classes: NotRequired[list[ClassMetrics]]
    """Under multiclass loss."""


@documented()
class DatedLabel(TypedDict):
    time: str
    """In ISO 8601, and in UTC."""
    label: float


@documented()
class DatedForecast(TypedDict):
    time: str
    prediction: float
    interval: NotRequired[Interval]


@documented()
class SeriesView(TypedDict):
    series: str
    """Its name: the value of the feature that `series` names, or their values joined by `/`."""
    count: int
    """How many series the model has."""
    labels: list[DatedLabel]
    """Its latest 64, oldest first."""
    forecasts: list[DatedForecast]
    """For the next 14 steps, with every other feature unknown."""


@documented()
class ModelView(Overview, Findings):
    config: ModelConfig
    series: int
    """How many time series it forecasts."""
    labels: LabelCounts
    recent: list[RecentExample]
    """The last 100, oldest first. A model without a `forest` keeps none."""
