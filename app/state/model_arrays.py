"""A model's arrays in earlier formats. In format 1, a number was known by its place.

The lists are frozen: they say what was written, whatever the models have become.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.state.documents import Mismatch, malformed, renamed

Arrays = dict[str, NDArray[Any]]


def _under(prefix: str, fields: str | Sequence[str]) -> tuple[str, ...]:
    names = fields.split() if isinstance(fields, str) else fields
    return tuple(f"{prefix}.{name}" for name in names)


_SCALER = "count mean changes variance peak last low high graded tailed strain"
_BETTOR = "lead turnover largest reward"
_MEMBER = "term basis extras mass mean cross weight prior credit"
_TALLIES = ("scores.overall", "scores.older", "scores.newer")
_EXPERTS = ("baseline", "regression", "diagonal", "drift", "bettors")
_BASE = "gradient_sum root_sum_squares relative_squares"
_SCALAR_LEARNER = (
    "hint_growth",
    "penalty_sum",
    "clipping_cost",
    *_under("epigraph", "hint point normal_x normal_y"),
    *_under("epigraph.base_x", _BASE),
    *_under("epigraph.base_y", _BASE),
)
_REGRESSION, _BETTORS = "leader.regression", "leader.fits.bettors"

# A name that is repeated stands for a list of numbers.
_CORE = (
    "labels.rounds",
    *_under("labels.scaler", _SCALER),
    *_under(f"{_REGRESSION}.summary", "members rounds mass mean comoment noise"),
    *_under(f"{_REGRESSION}.summary", f"error.count error.square {'priors ' * 4} solved stale"),
    *_under(f"{_BETTORS}.summary.intercept", _BETTOR),
    "leader.fits.drift.intercept.weight",
    f"{_BETTORS}.summary.square_norm",
    *_under("leader.mixture.summary", "rounds calibration"),
    *(
        f"leader.mixture.experts.{expert}.{field}"
        for field in ("shares", "offsets", "regrets", "swings")
        for expert in _EXPERTS
        for _rate in range(4)
    ),
    *_under("labels", "lowest highest"),
    *_under("guard.summary.constant", "direction gradient_sum"),
    *_under("guard.summary", "root_sum_squares own_loss leader_loss"),
    *(name for tally in _TALLIES for name in _under(tally, "count loss baseline_loss")),
    *_under("labels", "mean offset"),
    "guard.summary.gradient_norm",
)
_GUARD = (
    *_under("guard.summary.trust", _SCALAR_LEARNER),
    *_under("guard.summary.magnitude", _SCALAR_LEARNER),
)
_TERMS = (
    *_under("census.terms", "numeric seen last_seen"),
    f"{_REGRESSION}.terms.active",
    *_under(f"{_BETTORS}.terms", _BETTOR),
    *_under(f"{_REGRESSION}.terms", "weight precision"),
    "leader.fits.drift.terms.weight",
    *_under("guard.terms", "direction gradient_sum"),
)
_ROWS = {"core": _CORE, "guard": _GUARD}
_TABLES = {
    "terms": _TERMS,
    "gauges": _under("census.scalers", _SCALER),
    "seats": _under(f"{_REGRESSION}.active", _MEMBER),
}
_MATRICES = ("comoments", "inverse")

_RENAMED_IN_3: dict[str, str | None] = {
    "census": "statistics",
    "terms.numeric": "terms.number",
    "survey": "profiler",
    "floor.summary.held": "floor.refuted",
    "jumps.run": "jumps",
    "product": "poisson",
    "marks": "centres",
    **dict.fromkeys(("active.credit", "signed")),
    **dict.fromkeys(_under("product.summary", "rounds squares misses refuted")),
}


def current(names: Sequence[str], arrays: Mapping[str, Any]) -> Mapping[str, Any]:
    """Upgrade arrays to the current format. Their names show their own. May raise `Mismatch`."""
    if "core" in arrays:
        arrays = from_1(names, arrays)
    is_older = "census.terms.seen" in arrays or "survey.summary.rounds" in arrays
    return from_2(arrays) if is_older else arrays


def from_1(names: Sequence[str], arrays: Mapping[str, Any]) -> Arrays:
    """One array for each named field. `names` has two strings for each term."""
    expected = (*_ROWS, *_TABLES, *_MATRICES)
    if set(arrays) != set(expected):
        raise Mismatch("arrays", f"must be exactly {', '.join(expected)}")

    fields: Arrays = {f"{_REGRESSION}.{name}": np.array(arrays[name], float) for name in _MATRICES}
    for name, layout in (_ROWS | _TABLES).items():
        fields |= _split(name, np.array(arrays[name], float), layout)
    if 2 * len(fields["census.terms.seen"]) != len(names):
        raise Mismatch("terms", "must have a row for each two names")

    for name in [name for name in fields if name.startswith("leader.mixture.experts.")]:
        fields[name] = fields[name][0]
    for bettors in (f"{_BETTORS}.summary.intercept", f"{_BETTORS}.terms"):
        lead, turnover, largest, reward = (fields.pop(n) for n in _under(bettors, _BETTOR))
        with np.errstate(all="ignore"):
            winnings = np.where(largest == 0.0, reward, reward / largest)
        renamed = _under(bettors, "largest absolute_sum gradient_sum winnings")
        fields |= zip(renamed, (largest, turnover, 0.0 - lead, winnings), strict=True)
    fields[f"{_BETTORS}.summary.rounds"] = fields["leader.mixture.summary.rounds"].copy()
    fields["labels.mass"] = fields["labels.rounds"].copy()  # every example weighed 1
    return fields | {f"{tally}.mass": fields[f"{tally}.count"].copy() for tally in _TALLIES}


def from_2(arrays: Mapping[str, Any]) -> Arrays:
    """Renames fields, and drops those that format 3 has no use for. No prediction moves."""
    new = {
        name: np.asarray(array, getattr(array, "dtype", float)) for name, array in arrays.items()
    }
    with malformed("arrays"):
        for name, array in list(new.items()):
            head = name.partition("forest.")[0]
            if name.endswith("product.summary.refuted") and array.any():
                new[f"{head}forest.product.summary.swing"] = np.zeros(1)
            elif name == "task.band.summary.signed" and array.any():
                fitted = new["leader.regression.summary.rounds"]
                new["labels.lowest"] = np.where(fitted, new["labels.lowest"], -1.0)
        new = renamed(new, _RENAMED_IN_3)
        if "statistics.terms.number" in new:
            new |= numbered_scalers(new, "statistics")
    return new


def numbered_scalers(arrays: Arrays, path: str) -> Arrays:
    """From format 3, a number says which scaler is its own, and the first scaler is blank."""
    numeric = arrays[f"{path}.terms.number"]
    scalers = {name: np.append(0.0, arrays[name]) for name in _under(f"{path}.scalers", _SCALER)}
    return scalers | {f"{path}.terms.number": np.cumsum(numeric) * numeric}


def _split(name: str, array: NDArray[Any], layout: tuple[str, ...]) -> Arrays:
    """The columns of a table, or of a single row."""
    width = len(layout)
    if name in _ROWS and array.shape != (width,):
        raise Mismatch(name, f"must have the shape {(width,)}")
    if name in _TABLES and array.size and array.shape[1:] != (width,):
        raise Mismatch(name, f"must have {width} columns")
    table = array.reshape(-1, width)
    places = {field: [i for i, other in enumerate(layout) if other == field] for field in layout}
    return {field: table[:, at if len(at) > 1 else at[0]].copy() for field, at in places.items()}
