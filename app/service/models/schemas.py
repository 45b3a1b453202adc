"""What goes into a model."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator
from typing_extensions import TypedDict

from app.features import MAX_NAME
from app.models import MAX_CLASSES, MAX_WEIGHT
from app.service.features import Features, Types
from app.service.fields import MOST_ITEMS, Number, Strict, few_fields, one_error
from app.service.resources.changes import changes_to
from app.service.views import documented
from app.service.waiting.fields import Id, MostPending, WaitSeconds

FeatureName = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
ClassName = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Label = Annotated[
    Number | bool | ClassName,
    one_error(
        "must be a finite number of magnitude at most 1e100, a boolean, "
        f"or for a class a string of 1 to {MAX_NAME} characters"
    ),
]
Class = Annotated[
    int | ClassName, one_error(f"must be an integer, or a string of 1 to {MAX_NAME} characters")
]
Weight = Annotated[float, Field(gt=0, le=MAX_WEIGHT)]
_FEW = BeforeValidator(few_fields)


class ModelConfig(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"loss": "squared"},
                {"loss": "squared", "interval": 0.8},
                {"series": "sku", "interval": 0.8},
                {"loss": "quantile", "quantile": 0.9},
                {"loss": "multiclass", "classes": ["billing", "delivery", "other"]},
                {"loss": "logistic", "label_wait_seconds": 600, "default_label": 0},
            ]
        }
    )

    loss: Literal["squared", "logistic", "quantile", "multiclass"] = "squared"
    """Predict a mean, a probability, a quantile, or one of several classes."""
    quantile: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Required with the `quantile` loss."""
    classes: Annotated[list[Class], Field(max_length=MAX_CLASSES, fail_fast=True)] | None = None
    """Under the `multiclass` loss, those known from the start. Others may appear at any time."""
    interval: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Under the `squared` loss, give predictions intervals that cover this share of the labels."""
    series: (
        Annotated[
            FeatureName | Annotated[list[FeatureName], Field(min_length=1, max_length=8)],
            one_error("must be the name of a feature, or a list of up to eight"),
        ]
        | None
    ) = None
    """The feature, or the features, that tell its time series apart. Each example then needs those,
    and a date. One series needs no setting."""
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
    restore_points: bool = True
    """Keep earlier states to `rewind` to."""


ModelChanges = changes_to(
    ModelConfig,
    "ModelChanges",
    "label_wait_seconds",
    "default_label",
    "max_pending",
    "restore_points",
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


@documented(strict=True)
class LabelledExample(TypedDict):  # a dict takes half as long to make as a `Strict`
    features: Features
    label: Label
    weight: NotRequired[Weight]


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
    """Under logistic loss: 0 or 1, -1 or 1, or a boolean. A class is a string or an integer."""
    features: Features | None = None
    id: Id | None = None
    """In place of `features`: the id that was sent with the prediction."""
    weight: Weight = 1.0
    """How many examples this one counts for."""

    @model_validator(mode="after")
    def _names_one_example(self) -> Self:
        if (self.features is None) == (self.id is None):
            raise ValueError("send exactly one of features and id")
        return self


class ModelBatch(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"examples": [{"features": {"km": 4.2}, "label": 31}]}]}
    )

    examples: Annotated[
        list[Annotated[LabelledExample, _FEW]], Field(max_length=MOST_ITEMS, fail_fast=True)
    ]
    """Learned in order: all of them, or none."""


@documented(strict=True)
class Unlabelled(TypedDict):
    features: Features


class Questions(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"examples": [{"features": {"km": 4.2}}]}]}
    )

    examples: Annotated[
        list[Annotated[Unlabelled, _FEW]], Field(max_length=MOST_ITEMS, fail_fast=True)
    ]
