"""What the forest remembers, and how it makes room for more."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.jit.records import Floats, Ints, Record, Table, zeros
from app.learners.errors import require
from app.models.fits.forest.bins import MAX_BINS
from app.models.fits.forest.blend import Blend
from app.models.fits.forest.poisson import Poisson
from app.models.fits.forest.selection import MAX_COLUMNS, VACANT
from app.models.fits.forest.trees import ENSEMBLES, TREES, Trees
from app.models.fits.forest.window import LEADER, MAX_ROWS, WEIGHT, Window
from app.state.flat import SHARED
from app.state.limits import SHARE, SIZE, Count, up_to
from app.state.trees import resized

MAX_QUEUE = 96


class Schedule(Record):
    rounds: Count  # the examples that it has been given since it started
    due: Count  # the model's rounds until the next intake; 0 before the first
    queued: Count
    width: Count  # the columns in the window
    rows: Annotated[float, up_to(MAX_ROWS)]
    cursor: Count  # the row that the next example takes
    review: Count  # the round of the next review
    origin: float  # the baseline's margin at the last intake
    changed: Count  # the round at which the latest change in the data began
    discounted: Count  # the window's examples from before this round have been discounted
    credits: Annotated[Floats, ENSEMBLES, SHARE]  # the part of a tree that each ensemble is owed
    oldest: Annotated[Floats, ENSEMBLES, up_to(TREES - 1)]  # which of its trees goes next
    blend: Blend


class Forest(NamedTuple):
    """If it is switched off, its arrays are empty. Only an intake writes to the `SHARED` ones."""

    summary: Annotated[Table[Schedule], "forests"]  # one row, or none
    queue: Annotated[Floats, "queue", "entries"]  # by example: label, weight, and each column
    columns: Annotated[NDArray[np.int32], "columns", SHARED]  # the term of each
    poisson: Annotated[Poisson, SHARED]
    window: Annotated[Window, SHARED]
    trees: Annotated[Trees, SHARED]

    @classmethod
    def blank(cls) -> "Forest":
        empty = zeros(Schedule, 0), np.zeros((0, 0)), np.zeros(0, np.int32)
        return cls(*empty, Poisson.blank(), Window.blank(), Trees.blank())

    def rows(self) -> int:
        return int(self.summary[0].rows) if len(self.summary) else 0

    def with_room(self, terms: int, examples: int, most_rows: int) -> "Forest":
        """A forest with room for more examples: this one, if they need no column and no intake."""
        if not most_rows:
            return self.blank() if len(self.summary) else self
        forest, known = self, len(self.columns)
        width = max(min(terms + 1, MAX_COLUMNS), known)
        if width > known or len(self.queue) < MAX_QUEUE:
            entries = LEADER + width
            forest = resized(self, forests=1, columns=width, queue=MAX_QUEUE, entries=entries)
            forest.columns[known:] = np.arange(known, width) - 1
        if examples < max(forest.summary[0].due, 1.0):
            return forest
        rows = min(forest.rows() + int(forest.summary[0].queued) + examples, most_rows)
        trees = ENSEMBLES * TREES
        forest = resized(forest, forests=1, columns=width, width=width, rows=rows, trees=trees)
        summary = forest.summary[0]
        summary.rows, summary.cursor = min(summary.rows, rows), min(summary.cursor, rows)
        return forest

    def renumbered(self, kept: Ints) -> "Forest":
        """A column whose term has gone reads 0, as the term would, until the next review."""
        places = {old: new for new, old in enumerate(kept.tolist())}
        columns = [places.get(term, VACANT) for term in self.columns.tolist()]
        return self._replace(columns=np.array(columns, np.int32))

    def trimmed(self) -> "Forest":
        """With only what is in use: nothing, before the first example."""
        if not (len(self.summary) and (summary := self.summary[0]).due):
            return self.blank()
        lengths = {"queue": summary.queued, "width": summary.width, "rows": summary.rows}
        lengths["trees"] = ENSEMBLES * TREES * (summary.rows > 0)
        forest = resized(self, **{axis: int(length) for axis, length in lengths.items()})
        forest.window.centres[np.arange(MAX_BINS) >= forest.window.sizes[:, None]] = 0.0
        return forest

    def check(self) -> None:
        """Check every size and count that compiled code indexes with. It must be `trimmed`."""
        arrays: tuple[Any, ...] = (*self[:3], *self.window, *self.trees)
        if not any(np.size(array) for array in arrays):
            return
        require(len(self.summary) == 1, "forest.summary", "have one row")
        summary, columns = self.summary[0], len(self.columns)
        agreeing = (
            summary.queued < summary.queued + summary.due <= MAX_QUEUE
            and summary.cursor <= summary.rows <= summary.rounds - summary.queued
            and summary.changed <= summary.rounds
            and bool(summary.rows) == bool(summary.width)
            and summary.width <= columns <= MAX_COLUMNS
            and self.queue.shape == (summary.queued, LEADER + columns)
            and self.window.codes.shape == (summary.width, summary.rows)
            and len(self.trees.leaves) == ENSEMBLES * TREES * (summary.rows > 0)
        )
        require(bool(agreeing), "forest.summary", "have counts that agree with the arrays")
        SIZE.require("forest.queue", self.queue[:, WEIGHT])
        up_to(summary.width - 1).require("forest.trees.columns", self.trees.columns)
