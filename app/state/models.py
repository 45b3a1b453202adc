"""A model's documents, and their history of versions."""

from app.state import model_arrays, packing
from app.state.documents import Document, malformed
from app.state.formats import NO_REWINDS, Format, log_format


def _from_1(document: Document) -> Document:
    return document | {"arrays": model_arrays.from_1(document["names"], document["arrays"])}


def _from_2(document: Document) -> Document:
    arrays = model_arrays.from_2(document["arrays"])
    return document | {"arrays": arrays, "labels": _with_eras(document["labels"])}


@malformed("state.labels")
def _with_eras(labels: Document) -> Document:
    return labels | NO_REWINDS


MODEL = Format("model", (_from_1, _from_2))
MODEL_LOG = log_format("model's log")
WAITING_EXAMPLE = Format("waiting example")

# Format 1 kept these in Redis as bare lists, in this order.
_LEDGER_1 = ("created_at", "updated_at", "last_prediction")
_LABELS_1 = ("joined", "defaulted", "dropped", "held", "recently_dropped")


def unpack(blob: bytes) -> Document:
    if packing.version_of(blob) > 1:
        return MODEL.unpack(blob)
    fields = packing.unpack(blob)
    document = {
        "ledger": dict(zip(_LEDGER_1, fields.pop("ledger"), strict=True)),
        "labels": dict(zip(_LABELS_1, fields.pop("labels"), strict=True)),
        "names": fields.pop("names"),
    }
    return MODEL.upgraded(document | {"arrays": fields}, 1)
