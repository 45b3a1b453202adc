"""The latest examples, with each feature rounded to a byte. The newest replaces the oldest."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from app.learners.errors import require
from app.models.checks import require_counts, require_sizes
from app.models.fits.forest.marks import MAX_MARKS, MISSING, Bytes
from app.models.parts import Arrays, require_shape
from app.models.records import Floats

MAX_ROWS = 8000
"""A tree's time grows with this. Rows of 8,192 bytes would all compete for the same cache lines."""

LABEL, WEIGHT, LEADER, FIRST_SUM = range(4)
"""What is kept of an example in full: then, for each ensemble, the sum of its trees."""
FACTS = FIRST_SUM + 2


class Window(NamedTuple):
    """Examples lie along the last axis, which may have room to spare; callers count the `rows`."""

    codes: Bytes  # by column and row
    facts: Floats  # by fact and row
    marks: Floats  # by column and code, rising
    sizes: Bytes  # by column: how many marks it has; 0 until it is opened

    def open_column(self, column: int, rows: int, earlier: float) -> None:
        """Start a column afresh, taking it to have had this value in the rows so far."""
        known = rows > 0 and earlier != MISSING
        self.marks[column, :2], self.sizes[column] = (MISSING, earlier), 1 + known
        self.codes[column, :rows] = known

    @classmethod
    def blank(cls) -> "Window":
        codes, sizes = np.zeros((0, 0), np.uint8), np.zeros(0, np.uint8)
        return cls(codes, np.zeros((FACTS, 0)), np.zeros((0, MAX_MARKS)), sizes)

    def resized(self, columns: int, rows: int) -> "Window":
        """A copy, cut or padded."""
        shapes = (columns, rows), (FACTS, rows), (columns, MAX_MARKS), (columns,)
        return Window(*map(resized, self, shapes))

    def trimmed(self, columns: int, rows: int) -> "Window":
        """A copy with nothing in it that is not in use."""
        window = self.resized(columns, rows)
        window.marks[np.arange(MAX_MARKS) >= window.sizes[:, None]] = 0.0
        return window

    def restored(self, stored: "Window") -> "Window":
        """Only the forest knows what size is right, and it calls `require_size`."""
        return stored

    def require_size(self, columns: int, rows: int) -> None:
        shapes = (columns, rows), (FACTS, rows), (columns, MAX_MARKS), (columns,)
        for name, array, shape in zip(self._fields, self, shapes, strict=True):
            require_shape(array, shape, f"forest.window.{name}")

    def check(self) -> None:
        sized = bool(((self.sizes >= 1) & (self.sizes <= MAX_MARKS)).all())
        require(sized, "forest.window.sizes", f"be from 1 to {MAX_MARKS}")
        coded = bool((self.codes < self.sizes[:, None]).all())
        require(coded, "forest.window.codes", "each name a mark")
        used = np.arange(1, MAX_MARKS) < self.sizes[:, None]
        rising = (self.marks[:, 1:] > self.marks[:, :-1])[used].all()
        first = (self.marks[:, 0] == MISSING).all()
        require(bool(rising and first), "forest.window.marks", f"rise from {MISSING:g}")
        require_sizes("forest.window.facts", self.facts[WEIGHT])


def dump_limit(rows: int) -> Arrays:
    """The most rows that a window may have, if that is not the usual."""
    return {} if rows == MAX_ROWS else {"window": np.array([float(rows)])}


def load_limit(arrays: Mapping[str, Any]) -> int:
    rows = np.asarray(arrays.get("window", [MAX_ROWS]), float)
    require_shape(rows, (1,), "window")
    require_counts("window", rows, most=MAX_ROWS)
    return int(rows[0])


def resized(array: Any, shape: tuple[int, ...]) -> Any:
    """A copy of an array, cut or padded with zeros along each axis."""
    if array.shape == shape:
        return array.copy()
    copy, common = np.zeros(shape, array.dtype), tuple(map(slice, map(min, shape, array.shape)))
    copy[common] = array[common]
    return copy
