"""Models: you supply features and labels."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypedDict, Unpack

import httpx

from untuned_client.calls import Call, Document, Sender_co, document, given, new_key, operation
from untuned_client.handles import Learning

Features = Mapping[str, float | bool | str | None]


class ModelOptions(TypedDict, total=False):
    quantile: float | None
    learner: Literal["guarded", "unconstrained"]
    forest: bool
    label_wait_seconds: float
    default_label: float | bool | None
    max_pending: int


class Prediction(NamedTuple):
    prediction: float
    round: int


class Predictions(NamedTuple):
    predictions: list[float]
    round: int


class Model(Learning[Sender_co]):
    collection = "/v1/models"

    @operation
    def create(
        self,
        loss: Literal["squared", "logistic", "quantile"] = "squared",
        **options: Unpack[ModelOptions],
    ) -> Call[Document]:
        """Create the model, unless it exists with this configuration already."""
        return Call("PUT", self.path, document, {"loss": loss, **options})

    @operation
    def predict(self, features: Features, *, id: str | None = None) -> Call[Prediction]:
        """With an `id`, the service keeps the features until `feedback` names it."""
        return Call("POST", f"{self.path}/predict", _prediction, given(features=features, id=id))

    @operation
    def feedback(
        self,
        label: float | bool,
        *,
        features: Features | None = None,
        id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Call[Prediction]:
        """Learn a label exactly once. Give its `features`, or the `id` of its prediction."""
        body, key = given(label=label, features=features, id=id), idempotency_key or new_key()
        return Call("POST", f"{self.path}/feedback", _prediction, body, key=key)

    @operation
    def batch(
        self,
        examples: Iterable[tuple[Features, float | bool]],
        *,
        idempotency_key: str | None = None,
    ) -> Call[Predictions]:
        """Learn up to 10,000 pairs of features and label, in order: all of them, or none."""
        body = {
            "examples": [{"features": features, "label": label} for features, label in examples]
        }
        key = idempotency_key or new_key()
        return Call("POST", f"{self.path}/batch", _predictions, body, key=key)


def _prediction(reply: httpx.Response) -> Prediction:
    fields = reply.json()
    return Prediction(fields["prediction"], fields["round"])


def _predictions(reply: httpx.Response) -> Predictions:
    fields = reply.json()
    return Predictions(fields["predictions"], fields["round"])
