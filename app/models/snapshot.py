"""A head as named arrays, and the checks on the way back in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from app.learners.errors import require
from app.models import parts
from app.models.head import Head
from app.models.mixture import RATE_COUNT, Expert
from app.models.parts import Arrays

_EXPERTS = "leader.mixture.experts"
_FIELDS = tuple(Expert.__annotations__)


def dump(head: Head, prefix: str = "") -> Arrays:
    """The mixture's experts are stored by name, so that fits can be added in any order."""
    arrays = parts.dump(head, prefix)
    for field in _FIELDS:
        rows = arrays.pop(f"{prefix}{_EXPERTS}.{field}")
        for expert, row in zip(head.leader.experts(), rows, strict=True):
            arrays[f"{prefix}{_EXPERTS}.{expert}.{field}"] = row
    return arrays


def load(blank: Head, arrays: Mapping[str, Any], prefix: str = "") -> Head:
    """The head that was dumped, given a blank one with its terms. Checks every shape.

    A fit that the arrays lack starts afresh, and with no share of the mixture.
    """
    for part in ("census", "labels", "leader.regression", "leader.mixture.summary", "guard"):
        path = f"{prefix}{part}"
        require(any(name.startswith(f"{path}.") for name in arrays), path, "be present")
    experts = [_expert(arrays, f"{prefix}{_EXPERTS}.{name}") for name in blank.leader.experts()]
    known = [expert for expert in experts if expert]
    require(bool(known), prefix + _EXPERTS, "be present")
    # With the swings of the least steady, a newcomer cannot win its share in one lucky round.
    newcomer = dict.fromkeys(_FIELDS, np.zeros(RATE_COUNT))
    newcomer["swings"] = np.max([expert["swings"] for expert in known], axis=0)
    table = {
        f"{prefix}{_EXPERTS}.{field}": np.array([(row or newcomer)[field] for row in experts])
        for field in _FIELDS
    }
    return parts.load(blank, {**arrays, **table}, prefix)


def require_sound(arrays: Mapping[str, Any], expected: Mapping[str, Any]) -> None:
    """Refuse arrays that are not finite, or that nothing was loaded from."""
    for name, array in arrays.items():
        require(name in expected, "arrays", f"have no {name[:80]!r} under these settings")
        require(bool(np.isfinite(array).all()), name, "be finite")


def _expert(arrays: Mapping[str, Any], path: str) -> Arrays:
    """An expert's fields; none if it is new."""
    fields = {f: np.asarray(arrays[f"{path}.{f}"]) for f in _FIELDS if f"{path}.{f}" in arrays}
    whole = len(fields) == len(_FIELDS) and all(a.shape == (RATE_COUNT,) for a in fields.values())
    require(whole or not fields, path, f"have {RATE_COUNT} each of {', '.join(_FIELDS)}")
    return fields
