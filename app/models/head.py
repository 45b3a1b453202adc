"""A *head* is all that is learned about one label. It knows terms by number, and no names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.features.statistics import FeatureStatistics, TermCounts
from app.jit.records import Floats, Ints, Table, columns, read, zeros
from app.learners.errors import require
from app.models import scores
from app.models.fits import Fit
from app.models.fits.forest.state import Forest
from app.models.fits.regression.diagonal import precision
from app.models.fits.regression.state import INDICATOR, MAX_ACTIVE, Candidate
from app.models.floor import Floor
from app.models.guard import Guard
from app.models.jumps import Run
from app.models.labels import Labels
from app.models.leader import Leader
from app.models.scores import Scores
from app.state import trees
from app.state.limits import Within, up_to


class Capacity(NamedTuple):
    """The most that a head may hold."""

    window: int = 0  # examples in the forest; 0 for no forest
    active: int = MAX_ACTIVE  # members of the regression's active set


class Head(NamedTuple):
    statistics: FeatureStatistics
    labels: Table[Labels]  # these four have one row each
    scores: Table[Scores]
    floor: Table[Floor]
    jumps: Table[Run]
    leader: Leader
    forest: Forest
    guard: Guard

    @classmethod
    def blank(cls, fits: Sequence[type[Fit]]) -> "Head":
        tables = zeros(Labels), zeros(Scores), zeros(Floor), zeros(Run)
        return cls(
            FeatureStatistics.blank(), *tables, Leader.blank(fits), Forest.blank(), Guard.blank()
        )

    def extended(self, numeric: Sequence[bool], capacity: Capacity) -> "Head":
        """With new terms, of which these are numbers, and room for their basis functions."""
        statistics = self.statistics.extended(numeric)
        terms, numbers = len(statistics.terms), len(statistics.scalers) - 1
        places = max(min(terms + 2 * numbers, capacity.active), len(self.leader.regression.active))
        return trees.resized(self, terms=terms, places=places)._replace(statistics=statistics)

    def within(self, capacity: Capacity) -> "Head":
        """With no more members than it has room for, and no forest if it has room for none."""
        leader = self.leader._replace(regression=self.leader.regression.narrowed(capacity.active))
        return self._replace(
            leader=leader, forest=self.forest if capacity.window else Forest.blank()
        )

    def pruned(self, kept: Ints) -> "Head":
        """With only these terms, which are given in order and are numbered afresh."""
        leader = self.leader._replace(regression=self.leader.regression.renumbered(kept))
        head = trees.selected(
            self._replace(leader=leader, forest=self.forest.renumbered(kept)), "terms", kept
        )
        return head._replace(statistics=head.statistics.renumbered())

    def wald(self) -> Floats:
        """For each term, the evidence that it has an effect: a Wald statistic, up to a scale."""
        regression = self.leader.regression
        candidates = columns(regression.terms, Candidate)
        with np.errstate(all="ignore"):
            wald: Floats = candidates.weight**2 * precision(candidates)
            np.add.at(wald, regression.active_terms(), regression.wald())
        return wald

    def check(self) -> None:
        """What must hold between the parts."""
        rounds, terms = read(self.labels, Labels).rounds, columns(self.statistics.terms, TermCounts)
        scores.check(read(self.scores, Scores), rounds)
        up_to(rounds).require("statistics.terms", [terms.seen, terms.last_seen])
        Within(-1, len(terms.seen) - 1).require("forest.columns", self.forest.columns)
        regression = self.leader.regression
        indicators = terms.number[regression.active_terms()] == 0.0
        fitting = np.array_equal(regression.members().basis == INDICATOR, indicators)
        require(fitting, "regression.active", "have bases that fit their terms")
