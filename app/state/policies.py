"""A policy's documents, and their history of versions."""

import numpy as np

from app.state.documents import Document, malformed, renamed
from app.state.formats import Format, log_format
from app.state.model_arrays import numbered_scalers

_RENAMED_IN_3: dict[str, str | None] = {
    "layout.traits": "layout.action_inputs",
    "traits": "action_features",
    "clock.revised": "clock.refitted",
    "watch": "detector",
    "usage.scaler": "statistics.scalers",
    "usage.kind": "statistics.terms.number",
    "usage.seen": "terms.frequency",
    "usage": "terms",
}


@malformed("state")
def _from_2(document: Document) -> Document:
    """Format 3 keeps the features' statistics as a model does. Each term counts as just seen."""
    arrays = renamed(document["arrays"], _RENAMED_IN_3)
    for side in ("context", "action_features"):
        path, seen = f"{side}.statistics", np.ceil(arrays[f"{side}.terms.frequency"])
        numeric = arrays[f"{path}.terms.number"] == 1.0
        arrays |= {
            name: arrays[name][numeric] for name in arrays if name.startswith(f"{path}.scalers.")
        }
        arrays[f"{path}.terms.number"] = numeric * 1.0
        arrays[f"{path}.terms.seen"] = np.maximum(seen, 1.0)
        arrays[f"{path}.terms.last_seen"] = np.full(len(seen), arrays["rounds"])
        arrays |= numbered_scalers(arrays, path)
    return document | {"names": renamed(document["names"], _RENAMED_IN_3), "arrays": arrays}


POLICY = Format("policy", (_from_2,), first=2)
POLICY_LOG = log_format("policy's log")
WAITING_DECISION = Format("waiting decision", first=2)
FINISHED_DECISION = Format("finished decision", first=2)
