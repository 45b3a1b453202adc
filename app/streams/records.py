"""A guarded stream's state as compiled code sees it: a `Whole`, and a `Row` for each coordinate.

Both are nested and named as `StreamState` is. A row has one entry of each vector as long as the
iterate, and the whole has all else. They serve every dimension, with a box or without.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from app.jit import compiled
from app.jit.records import Ints, record_of
from app.learners import StreamState, Vector, build
from app.state.documents import dotted, nested
from app.state.flat import Flat
from app.state.trees import named

_ABSENT = -1
_LEAVES = dict(dotted(named(build(2, "guarded").init()))) | {"learner.projection": np.zeros(2)}
_VECTORS = [path for path, leaf in _LEAVES.items() if np.shape(leaf) == (2,)]
_OTHERS = {path: leaf for path, leaf in _LEAVES.items() if path not in _VECTORS}

Whole = record_of("Whole", nested(_OTHERS))
Row = record_of("Row", nested(dict.fromkeys(_VECTORS, 0.0)))
_WHOLE, _ROW = Whole.dtype, Row.dtype


@lru_cache(maxsize=256)
def order(flat: Flat[StreamState]) -> Ints:
    """Where each number of the whole, and then of each row, lies in a flat state."""
    (dimension,) = flat.shapes["iterate"]
    starts = {path.replace(".inner", ""): place.start for path, place in flat.places.items()}

    def at(path: str, entry: int) -> int:
        if dimension == 1:  # the correction is then a scalar learner, with no direction
            path = path.replace(".magnitude", "")
        return starts[path] + entry if path in starts else _ABSENT

    def cells() -> Iterator[int]:
        for path, leaf in _OTHERS.items():
            yield from (at(path, entry) for entry in range(np.size(leaf)))
        for entry in range(dimension):
            yield from (at(path, entry) for path in _VECTORS)

    return np.array(list(cells()), np.int64)


@compiled
def opened(numbers: Vector, order: Ints, dimension: int) -> tuple[Any, Any]:
    """A copy of a flat state, as a table of one whole and a table of rows."""
    wholes, rows = np.empty(1, _WHOLE), np.empty(dimension, _ROW)
    at = 0
    for cells in (wholes.view(np.float64), rows.view(np.float64)):
        for cell in range(len(cells)):
            cells[cell] = 0.0 if order[at] == _ABSENT else numbers[order[at]]
            at += 1
    if dimension == 1:
        rows[0].learner.correction.direction = 1.0
    return wholes, rows


@compiled
def close(wholes: Any, rows: Any, order: Ints, numbers: Vector) -> None:
    """The inverse of `opened`."""
    at = 0
    for cells in (wholes.view(np.float64), rows.view(np.float64)):
        for cell in cells:
            if order[at] != _ABSENT:
                numbers[order[at]] = cell
            at += 1
