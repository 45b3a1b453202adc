"""A model's snapshot also carries the examples that are waiting for a label."""

from typing import Annotated, Any, Literal

from pydantic import Field

from app.service.commit.transaction import Transaction
from app.service.fields import Number, Strict
from app.service.models.engine import ModelEngine, StoredModel
from app.service.models.schemas import Features, ModelConfig
from app.service.models.waiting import Waiting
from app.service.resources.snapshots import Snapshot

_PENDING_BYTES = 8 * 2**20  # so that a snapshot stays within the limit on a body


class PendingExample(Strict):
    id_digest: Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
    features: Features
    served: Annotated[float, Field(ge=-1e120, le=1e120)]
    deadline: Annotated[float, Field(ge=0, le=1e12)]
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
            waiting = Waiting(example.features, example.served, example.deadline, example.label)
            transaction.put("pending", example.id_digest, waiting.pack(), waiting.deadline)


def export_pending(records: dict[str, bytes]) -> dict[str, Any]:
    waiting = {name: Waiting.unpack(record) for name, record in records.items()}
    room, kept = _PENDING_BYTES, []
    for name in sorted(waiting, key=lambda n: (waiting[n].label is None, -waiting[n].deadline, n)):
        if (room := room - len(name) - len(records[name])) < 0:
            break
        kept.append({"id_digest": name, **waiting[name]._asdict()})
    return {"pending": kept, "pending_omitted": len(records) - len(kept)}
