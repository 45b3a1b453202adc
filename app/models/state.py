"""All that a model has learned."""

from typing import NamedTuple

from app.features import Profiler, Vocabulary
from app.models.fits.forest.window import MAX_ROWS
from app.models.head import Head
from app.models.series.state import SeriesState
from app.models.tasks import Learned


class ModelState(NamedTuple):
    rounds: int  # examples learned
    vocabulary: Vocabulary
    profiler: Profiler
    learned: Learned
    window: int = MAX_ROWS  # the most examples that a forest may keep
    series: SeriesState = SeriesState()

    @property
    def breadth(self) -> int:
        """Grows when examples bring new terms, classes or series."""
        return self.vocabulary.breadth + len(self.learned.heads) + self.series.table.size

    @property
    def head(self) -> Head:
        """The first, which for most models is the only one."""
        return self.learned.heads[0].tree
