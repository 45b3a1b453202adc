"""What the forest remembers, how a round shares it with the next, and how it is stored."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.learners.errors import require
from app.models.checks import require_counts, require_sizes
from app.models.fits.forest.blend import Blend
from app.models.fits.forest.product import Product
from app.models.fits.forest.selection import MAX_COLUMNS, VACANT
from app.models.fits.forest.trees import ENSEMBLES, TREES, Trees
from app.models.fits.forest.window import LEADER, MAX_ROWS, WEIGHT, Window, resized
from app.models.parts import Growth, require_shape
from app.models.records import Floats, Ints, Record, Table, padded, read, zeros

MAX_QUEUE = 96


class Summary(Record):
    rounds: float  # the examples that it has been given since it started
    due: float  # the model's rounds until the next intake; 0 before the first
    queued: float
    width: float  # the columns in the window
    rows: float
    cursor: float  # the row that the next example takes
    review: float  # the round of the next review
    origin: float  # the baseline's margin at the last intake
    changed: float  # the round at which the labels were last seen to change their ways
    discounted: float  # the same, once the window has been told
    credits: Annotated[Floats, ENSEMBLES]  # the part of a tree that each ensemble is owed
    oldest: Annotated[Floats, ENSEMBLES]  # which of its trees goes next
    blend: Blend


class Forest(NamedTuple):
    """One that is switched off has the same arrays, empty."""

    summary: Table[Summary]  # one row
    columns: NDArray[np.int32]  # the term of each
    queue: Floats  # by example: its label, its weight, and then its value in each column
    product: Product
    window: Window
    trees: Trees

    @classmethod
    def blank(cls) -> "Forest":
        empty = zeros(Summary, 0), np.zeros(0, np.int32), np.zeros((0, 0))
        return cls(*empty, Product.blank(), Window.blank(), Trees.blank())

    def working_copy(self, growth: Growth) -> "Forest":
        """Only an intake writes to more than the summary and the queue, so the rest is shared."""
        if not (growth.window and growth.guarded):
            return self.blank() if len(self.summary) else self
        table = padded(self.summary, 1)
        summary, (_, columns, _, product, window, trees) = table[0], self
        width = max(min(growth.terms + 1, MAX_COLUMNS), len(columns))
        queued = int(summary.queued) + growth.examples

        intake = growth.examples >= max(summary.due, 1.0)
        if intake or width > len(columns):
            columns = np.append(columns, np.arange(len(columns), width, dtype=np.int32) - 1)
            product = product.widened(width)
        if intake:
            summary.rows = min(summary.rows, growth.window)
            summary.cursor = min(summary.cursor, growth.window)
            window = window.resized(width, min(int(summary.rows) + queued, growth.window))
            trees = trees.resized(planted=True)
        queue = resized(self.queue, (min(queued, MAX_QUEUE), LEADER + width))
        return Forest(table, columns, queue, product, window, trees)

    def rows(self) -> int:
        return int(self.summary[0].rows) if len(self.summary) else 0

    def floats(self) -> tuple[Any, ...]:
        """Whatever is wrong with the window or the trees reaches the blend, in the summary."""
        return self.summary, self.product

    def pruned(self, kept: Ints) -> "Forest":
        """A column whose term has gone reads 0, as the term would, until the next review."""
        places = {old: new for new, old in enumerate(kept.tolist())}
        columns = [places.get(term, VACANT) for term in self.columns.tolist()]
        return self._replace(columns=np.array(columns, np.int32))

    def stored(self) -> tuple[Any, ...]:
        """Only what is in use: nothing, before the first example."""
        if not (len(self.summary) and self.summary[0].due):
            return ()
        summary = read(self.summary, Summary)
        queue = self.queue[: int(summary.queued)]
        window = self.window.trimmed(int(summary.width), int(summary.rows))
        return self._replace(queue=queue, window=window, trees=self.trees.resized(summary.rows > 0))

    def restored(self, stored: "Forest") -> "Forest":
        """Checks every size and count that compiled code will index with."""
        if not (len(self.summary) and len(stored.summary)):
            return self
        require_shape(stored.summary, (1,), "forest.summary")
        summary, room = read(stored.summary, Summary), stored.columns.size
        require_shape(stored.columns, (room,), "forest.columns")
        require(len(self.columns) <= room <= MAX_COLUMNS, "forest.columns", "suit the terms")
        require_counts("forest.summary", summary.rounds, summary.changed, summary.discounted)
        require_counts("forest.summary", summary.rows, summary.cursor, most=MAX_ROWS)
        require_counts("forest.summary", summary.queued, summary.due, most=MAX_QUEUE)
        require_counts("forest.summary", summary.width, most=room)
        require_counts("forest.summary", summary.oldest, most=TREES - 1)
        require_sizes("forest.summary", summary.credits, summary.blend.weights, most=1.0)
        agreeing = (
            summary.queued < summary.queued + summary.due <= MAX_QUEUE
            and summary.cursor <= summary.rows <= summary.rounds - summary.queued
            and summary.changed <= summary.rounds
            and bool(summary.rows) == bool(summary.width)
        )
        require(agreeing, "forest.summary", "have counts that agree")
        require_shape(stored.queue, (int(summary.queued), LEADER + room), "forest.queue")
        require_sizes("forest.queue", stored.queue[:, WEIGHT])
        stored.product.require_size(room)
        stored.window.require_size(int(summary.width), int(summary.rows))
        stored.trees.require_size(summary.rows > 0, int(summary.width))
        return stored

    def require_terms(self, count: int) -> None:
        named = bool(((self.columns >= VACANT) & (self.columns < count)).all())
        require(named, "forest.columns", "each name a term")
