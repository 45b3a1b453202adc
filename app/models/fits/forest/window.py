"""The latest examples, with each feature rounded to a byte. The newest replaces the oldest."""

from typing import Annotated, NamedTuple

import numpy as np

from app.jit.records import Floats
from app.learners.errors import require
from app.models.fits.forest.bins import MAX_BINS, MISSING, Bytes
from app.state.limits import SIZE, Within

MAX_ROWS = 8000
"""A tree's time grows with this. Rows of 8,192 bytes would all compete for the same cache lines."""

LABEL, WEIGHT, LEADER, FIRST_SUM, SECOND_SUM, FACTS = range(6)
"""What is kept of an example in full, ending with the sum of each ensemble's trees."""


class Window(NamedTuple):
    """It may have room to spare along both axes: the forest counts what is in use."""

    codes: Annotated[Bytes, "width", "rows"]
    facts: Annotated[Floats, FACTS, "rows"]
    centres: Annotated[Floats, "width", MAX_BINS]  # of the bins, rising
    sizes: Annotated[Bytes, "width", Within(1, MAX_BINS)]  # how many bins each column has

    @classmethod
    def blank(cls) -> "Window":
        codes, sizes = np.zeros((0, 0), np.uint8), np.zeros(0, np.uint8)
        return cls(codes, np.zeros((FACTS, 0)), np.zeros((0, MAX_BINS)), sizes)

    def open_column(self, column: int, rows: int, earlier: float) -> None:
        """Start a column afresh, taking it to have had this value in the rows so far."""
        known = rows > 0 and earlier != MISSING
        self.centres[column, :2], self.sizes[column] = (MISSING, earlier), 1 + known
        self.codes[column, :rows] = known

    def check(self) -> None:
        coded = bool((self.codes < self.sizes[:, None]).all())
        require(coded, "forest.window.codes", "each name a bin")
        used = np.arange(1, MAX_BINS) < self.sizes[:, None]
        rising = (self.centres[:, 1:] > self.centres[:, :-1])[used].all()
        first = (self.centres[:, 0] == MISSING).all()
        require(bool(rising and first), "forest.window.centres", f"rise from {MISSING:g}")
        SIZE.require("forest.window.facts", self.facts[WEIGHT])
