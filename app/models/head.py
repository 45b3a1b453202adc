"""A *head* is all that is learned about one label. It knows terms by number, and no names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.learners.errors import require
from app.models import parts, scaler, scores
from app.models.census import Census, Term
from app.models.checks import require_counts, require_sizes
from app.models.fits import Fit
from app.models.fits.forest.state import Forest
from app.models.fits.regression.state import INDICATOR, Member
from app.models.floor import Floor
from app.models.guard import Guard
from app.models.jumps import Jumps
from app.models.labels import Labels
from app.models.leader import Leader
from app.models.parts import Room
from app.models.records import Table, as_matrix, columns, read, zeros
from app.models.scores import Scores


class Head(NamedTuple):
    census: Census
    labels: Table[Labels]  # one row
    scores: Table[Scores]  # one row
    leader: Leader
    forest: Forest
    guard: Guard
    floor: Floor
    jumps: Jumps

    @classmethod
    def blank(cls, fits: Sequence[type[Fit]]) -> "Head":
        learners = Leader.blank(fits), Forest.blank(), Guard.blank(), Floor.blank(), Jumps.blank()
        return cls(Census.blank(), zeros(Labels), zeros(Scores), *learners)

    def grown(self, admitted: Sequence[bool], examples: int, guarded: bool, room: Room) -> "Head":
        """A copy that a kernel may write to, with new terms: True for each that is numeric."""
        terms = len(self.census.terms) + len(admitted)
        numbers = len(self.census.numbers()) + sum(admitted) if admitted else 0
        growth = parts.Growth(terms, numbers, admitted, examples, guarded, *room)
        return parts.working_copy(self, growth)

    def revised(self, terms: int, cleared: Sequence[int], guarded: bool, room: Room) -> "Head":
        """With indicators up to this many terms, and these numbers to be learned afresh."""
        head = self.grown([False] * (terms - len(self.census.terms)), 0, guarded, room)
        as_matrix(head.census.scalers)[list(cleared)] = 0.0
        return head

    def within(self, room: Room) -> "Head":
        """With no more members than it has room for, and no forest if it has room for none."""
        leader = self.leader._replace(regression=self.leader.regression.narrowed(room.active))
        return self._replace(leader=leader, forest=self.forest if room.window else Forest.blank())

    def check(self) -> None:
        """What must hold between the parts."""
        labels, terms = read(self.labels, Labels), columns(self.census.terms, Term)
        require_counts("labels", labels.rounds)
        require_sizes("labels", labels.mass)
        scaler.check(labels.scaler, "labels.scaler")
        scores.check(read(self.scores, Scores), labels.rounds)
        require_counts("census.terms", terms.seen, terms.last_seen, most=labels.rounds)
        self.forest.require_terms(len(self.census.terms))

        regression = self.leader.regression
        indicators = columns(regression.stored().active, Member).basis == INDICATOR
        fitting = np.array_equal(indicators, terms.numeric[regression.active_terms()] == 0.0)
        require(fitting, "regression.active", "have bases that fit their terms")
