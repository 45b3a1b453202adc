"""What goes into a model and what comes out."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import ConfigDict, Field, model_validator
from typing_extensions import TypedDict

from app.service.features import Features, FeatureWarning, Types
from app.service.fields import MOST_ITEMS, Number, Strict, one_error
from app.service.resources.changes import changes_to
from app.service.views import Overview, documented
from app.service.waiting.fields import Id, MostPending, WaitSeconds

Label = Annotated[
    Number | bool, one_error("must be a finite number of magnitude at most 1e100, or a boolean")
]


class ModelConfig(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"loss": "squared"},
                {"loss": "quantile", "quantile": 0.9},
                {"loss": "logistic", "label_wait_seconds": 600, "default_label": 0},
            ]
        }
    )

    loss: Literal["squared", "logistic", "quantile"] = "squared"
    """Predict a mean, a probability or a quantile."""
    quantile: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Required with the `quantile` loss."""
    learner: Literal["guarded", "unconstrained"] = "guarded"
    types: Types | None = None
    """How to read these features, where their values alone would mislead. Never required."""
    forest: bool = True
    """Finds interactions and steps, from a window of up to 8,000 past examples that it stores.
    False keeps the model additive, small and faster, and stores no past examples."""
    label_wait_seconds: WaitSeconds = 3600.0
    """How long the features of a prediction with an `id` wait for their label."""
    default_label: Label | None = None
    """Learned when the wait ends with no label. Without one, the example is dropped."""
    max_pending: MostPending = 50_000
    """With more examples waiting than this, the oldest one's wait ends early."""


ModelChanges = changes_to(
    ModelConfig, "ModelChanges", "label_wait_seconds", "default_label", "max_pending"
)


class Question(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"features": {"km": 4.2, "rain": True, "zone": "north"}, "id": "order-17"}]
        }
    )

    features: Features
    """Numbers, booleans, categories, times, text, lists and objects. Absent means 0; null means
    not measured."""
    id: Id | None = None
    """If given, the features wait for feedback that names this id."""


class LabelledExample(Strict):
    features: Features
    label: Label


class ModelFeedback(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"features": {"km": 4.2, "rain": True, "zone": "north"}, "label": 31},
                {"id": "order-17", "label": 31},
            ]
        }
    )

    label: Label
    """Under logistic loss: 0 or 1, -1 or 1, or a boolean."""
    features: Features | None = None
    id: Id | None = None
    """In place of `features`: the id that was sent with the prediction."""

    @model_validator(mode="after")
    def _names_one_example(self) -> Self:
        if (self.features is None) == (self.id is None):
            raise ValueError("send exactly one of features and id")
        return self


class ModelBatch(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"examples": [{"features": {"km": 4.2}, "label": 31}]}]}
    )

    examples: Annotated[list[LabelledExample], Field(max_length=MOST_ITEMS, fail_fast=True)]
    """Learned in order: all of them, or none."""


@documented({"prediction": 28.4, "round": 1201})
class Prediction(TypedDict):
    prediction: float
    """A probability under logistic loss. In reply to feedback, the one made before learning."""
    round: int
    """The round that the next feedback is for."""
    warnings: NotRequired[list[FeatureWarning]]
    """From `predict`, if a name is unknown or a usual feature is left out."""


@documented({"round": 1203, "predictions": [28.4, 17.9]})
class Predictions(TypedDict):
    round: int
    predictions: list[float]
    """Each was made before its own example was learned."""


@documented()
class ModelMetrics(TypedDict):
    """Progressive: each example is scored before it is learned."""

    count: int
    mean_loss: float | None
    """Mean squared error, log loss or pinball loss."""
    baseline_loss: float | None
    """The same for the running mean label, or the running quantile."""
    recent_loss: float | None
    recent_baseline_loss: float | None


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


@documented()
class LabelCounts(TypedDict):
    """What became of the predictions that had an id."""

    pending: int
    joined: int
    defaulted: int
    dropped: int


@documented()
class ModelView(Overview):
    config: ModelConfig
    metrics: ModelMetrics
    certificate: ModelCertificate
    effects: list[FeatureEffect]
    """The most important first."""
    labels: LabelCounts
