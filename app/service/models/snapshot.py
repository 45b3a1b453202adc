"""A model's snapshot also carries the examples that are waiting for a label."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.models import MAX_CLASSES, Example
from app.service.commit.transaction import Transaction
from app.service.features import Features
from app.service.fields import Strict, one_error
from app.service.models.engine import ModelEngine, StoredModel
from app.service.models.schemas import Class, ClassName, Label, ModelConfig, Weight
from app.service.models.views import Interval
from app.service.resources.snapshots import Snapshot
from app.service.views import documented
from app.service.waiting.fields import Deadline, Era, IdDigest
from app.service.waiting.ticket import hold

Size = Annotated[float, Field(ge=-1e150, le=1e150)]


@documented(strict=True)
class ServedForecast(TypedDict):
    prediction: Size | Class | None
    probabilities: NotRequired[Annotated[dict[ClassName, float], Field(max_length=MAX_CLASSES)]]
    interval: NotRequired[Interval]
    spread: NotRequired[Size]
    baseline: NotRequired[Size]


class PendingExample(Strict):
    id_digest: IdDigest
    features: Features
    served: Annotated[
        Annotated[float, Field(ge=-1e120, le=1e120)] | ServedForecast,
        one_error("must be a prediction, or a forecast as a snapshot gives it"),
    ]
    deadline: Deadline
    label: Label | None
    weight: Weight = 1.0
    era: Era = 0


class ModelSnapshot(Snapshot[ModelConfig]):
    kind: Literal["model"]
    pending: list[PendingExample] = Field([], fail_fast=True)
    """The newest, up to 32 MiB of them."""
    pending_omitted: Annotated[int, Field(ge=0)] = 0
    """How many did not fit."""

    def check(self, engine: ModelEngine, state: StoredModel) -> None:
        stand_in = next((known.label for known in engine.model.classes(state.model)), 0)
        for example in self.pending:
            label = stand_in if example.label is None else example.label
            engine.model.check(state.model, Example({}, label, example.served))

    def populate(self, transaction: Transaction[Any, Any]) -> None:
        state = transaction.state
        held = sum(each.label is not None for each in self.pending if each.era == state.labels.era)
        transaction.replace(state._replace(labels=state.labels.holding(held)))
        for example in self.pending:
            record = example.model_dump(exclude={"id_digest"}, exclude_defaults=True)
            hold(transaction, example.id_digest, record, ready=example.label is not None)
