"""A model's snapshot also carries the examples that are waiting for a label."""

from typing import Annotated, Any, Literal

from pydantic import Field

from app.service.commit.transaction import Transaction
from app.service.features import Features
from app.service.fields import Number, Strict
from app.service.models.engine import ModelEngine, StoredModel
from app.service.models.schemas import ModelConfig
from app.service.resources.snapshots import Snapshot
from app.service.waiting.fields import Deadline, IdDigest
from app.service.waiting.ticket import hold


class PendingExample(Strict):
    id_digest: IdDigest
    features: Features
    served: Annotated[float, Field(ge=-1e120, le=1e120)]
    deadline: Deadline
    label: Number | None


class ModelSnapshot(Snapshot[ModelConfig]):
    kind: Literal["model"]
    pending: list[PendingExample] = Field([], fail_fast=True)
    """Up to 8 MiB of them: those with a label first, then the newest."""
    pending_omitted: Annotated[int, Field(ge=0)] = 0
    """How many did not fit."""

    def check(self, engine: ModelEngine, state: StoredModel) -> None:
        for example in self.pending:
            if example.label is not None:
                engine.model.label(example.label)

    def furnish(self, transaction: Transaction[Any, Any]) -> None:
        for example in self.pending:
            record = example.model_dump(exclude={"id_digest"})
            hold(transaction, example.id_digest, record, ready=example.label is not None)
