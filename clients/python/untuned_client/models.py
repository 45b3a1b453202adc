"""Models: you supply features and labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

import httpx

from untuned_client.calls import (
    Call,
    Document,
    Parts,
    Sender_co,
    StandIn,
    document,
    given,
    new_key,
    operation,
)
from untuned_client.handles import Rewindable
from untuned_client.replies import FeatureWarning, ModelView, Sample, SeriesView
from untuned_client.splitting import split
from untuned_client.values import Features, Id, Rows, identifier, plain, records, row

Label = float | bool | str


class ModelChanges(TypedDict, total=False):
    label_wait_seconds: float
    default_label: Label | None
    max_pending: int
    restore_points: bool


class ModelOptions(ModelChanges, total=False):
    quantile: float | None
    interval: float | None
    classes: Iterable[str | int] | None
    types: Mapping[str, Literal["number", "category", "time", "text"]]
    series: str | Sequence[str] | None
    forest: bool
    learner: Literal["guarded", "unconstrained"]


class _Prediction(NamedTuple):
    prediction: float | Any  # the likeliest class, under multiclass loss
    round: int


class Prediction(_Prediction):
    """Unpacks as `prediction, round`. The rest is there if the model gives it."""

    interval: tuple[float, float] | None = None
    probabilities: dict[str, float] | None = None
    warnings: Sequence[FeatureWarning] = ()
    fallback = False


class _Predictions(NamedTuple):
    predictions: list[float | Any]
    round: int


class Predictions(_Predictions):
    """Unpacks as `predictions, round`. The rest is there if the model gives it."""

    intervals: list[tuple[float, float]] | None = None
    probabilities: list[dict[str, float]] | None = None
    warnings: Sequence[FeatureWarning] = ()


class Model(Rewindable[Sender_co, ModelView, Sample]):
    collection = "/v1/models"

    @operation
    def create(
        self,
        loss: Literal["squared", "logistic", "quantile", "multiclass"] = "squared",
        **options: Unpack[ModelOptions],
    ) -> Call[ModelView]:
        """Create the model, unless it exists with this configuration already."""
        return Call("PUT", self.path, document, {"loss": loss, **plain(options, "options")})

    @operation
    def change(self, **changes: Unpack[ModelChanges]) -> Call[ModelView]:
        """Change settings that are not part of what was learned."""
        return Call("PATCH", self.path, document, changes)

    @operation
    def predict(
        self,
        features: Features,
        *,
        id: Id | None = None,
        deadline: float | None = None,
        fallback: Label | None = None,
    ) -> Call[Prediction]:
        """With an `id`, the service keeps the features until `feedback` names it.

        If the service cannot answer, or not within `deadline` seconds, it predicts `fallback`.
        """
        body = given(features=row(features), id=identifier(id))
        result = None if fallback is None else lambda _: _fallen_back(fallback)
        stand_in, path = StandIn(self.path, identifier(id), result), f"{self.path}/predict"
        return Call("POST", path, _prediction, body, deadline=deadline, fallback=stand_in)

    @operation
    def predictions(self, rows: Rows) -> Parts[Predictions]:
        """Predict any number of rows. Changes nothing."""
        items = ({"features": row(each, f"rows[{i}]")} for i, each in enumerate(records(rows)))
        return split(f"{self.path}/predictions", "examples", items, document, _joined, None)

    @operation
    def series(self, name: Id | None = None) -> Call[SeriesView]:
        """One time series: its latest labels, and its next forecasts. By default, the first."""
        return Call("GET", f"{self.path}/series", document, query=given(series=identifier(name)))

    @operation
    def feedback(
        self,
        label: Label,
        *,
        features: Features | None = None,
        id: Id | None = None,
        weight: float | None = None,
        idempotency_key: str | None = None,
    ) -> Call[Prediction]:
        """Learn a label exactly once. Give its `features`, or the `id` of its prediction."""
        body = given(features=row(features), id=identifier(id), weight=plain(weight, "weight"))
        body["label"], key = plain(label, "label"), idempotency_key or new_key()
        dropped = StandIn(self.path, identifier(id), lambda _: _fallen_back(None))
        return Call("POST", f"{self.path}/feedback", _prediction, body, key=key, dropped=dropped)

    @operation
    def batch(
        self,
        examples: Iterable[tuple[Features, Label] | tuple[Features, Label, float]] | Rows,
        labels: str | Iterable[Label] | None = None,
        *,
        weights: str | Iterable[float] | None = None,
        idempotency_key: str | None = None,
    ) -> Parts[Predictions]:
        """Learn any number of examples, in order: pairs of features and label, triples with a
        weight, or rows whose `labels` and `weights` are each a column's name or a sequence.

        Up to 10,000 are learned all or none. More go in parts, of which that holds for each.
        """
        items, key = _labelled(examples, labels, weights), idempotency_key or new_key()
        return split(f"{self.path}/batch", "examples", items, document, _joined, key)


def _fallen_back(value: Label | None) -> Prediction:
    prediction = Prediction(value, 0)
    prediction.fallback = True
    return prediction


def _labelled(examples: Any, labels: Any, weights: Any) -> Iterator[Document]:
    columns = given(label=labels, weight=weights)
    if labels is None and hasattr(examples, "columns"):
        raise TypeError("labels: name the frame's column of labels, or give them as a sequence")
    items = [_example(each) if labels is None else {"features": each} for each in records(examples)]
    for position, item in enumerate(items):
        item["features"] = row(item.get("features"), f"examples[{position}].features")
    for field, column in columns.items():
        values = _taken(items, column) if isinstance(column, str) else list(column)
        if len(values) != len(items):
            raise ValueError(f"{field}s: there are {len(values):,} for {len(items):,} rows")
        for item, value in zip(items, values, strict=True):
            item[field] = value
    for position, item in enumerate(items):
        features = item.pop("features")
        yield {"features": features, **plain(item, f"examples[{position}]")}


def _example(each: Any) -> Document:
    """From a pair or a triple, or from an example as the HTTP API takes it."""
    if isinstance(each, Mapping):
        return dict(each)
    fields = tuple(each)
    if len(fields) not in (2, 3):
        raise ValueError("examples: each must be features and a label, and optionally a weight")
    return dict(zip(("features", "label", "weight"), fields, strict=False))


def _taken(items: list[Document], column: str) -> list[Any]:
    """Takes a column out of the features."""
    try:
        return [item["features"].pop(column) for item in items]
    except KeyError:
        raise ValueError(f"the column {column!r} is not in every row") from None


def _prediction(reply: httpx.Response) -> Prediction:
    fields = reply.json()
    result = Prediction(fields["prediction"], fields["round"])
    if interval := fields.get("interval"):
        result.interval = tuple(interval)
    result.probabilities, result.warnings = fields.get("probabilities"), fields.get("warnings", ())
    return result


def _joined(replies: list[Document]) -> Predictions:
    def gathered(field: str) -> list[Any]:
        return [item for reply in replies for item in reply.get(field) or ()]

    result = Predictions(gathered("predictions"), replies[-1]["round"])
    result.intervals = [tuple(pair) for pair in gathered("intervals")] or None
    result.probabilities = gathered("probabilities") or None
    result.warnings = gathered("warnings")
    return result
