"""What the regression remembers.

The *active set* is the inputs that it fits jointly. Each *member* of it is a basis function of a
term: an indicator, a number, a bounded curve of that number, or its far values alone.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from app.features.statistics import Inputs, redescending, standard_score
from app.jit import compiled
from app.jit.records import Floats, Ints, Record, Table, columns, zeros
from app.learners.errors import require
from app.state.limits import SIZE, Count, Size, up_to
from app.state.trees import SYMMETRIC, copied, resized, selected
from app.stats.arithmetic import clip
from app.stats.error_scale import ErrorScale
from app.stats.scaler import Scaler, spread

MAX_ACTIVE = 128
"""A round costs the square of this, and the two matrices then fit a processor's L2 cache."""
INDICATOR, LINE, CURVE, TAIL = BASES = range(4)
BODY = 4.0
"""Spreads from the mean at which a number's tail begins: past any normal value."""


class Member(Record):
    term: Count
    basis: Annotated[float, up_to(TAIL)]
    extras: Annotated[float, up_to(TAIL - LINE)]  # how many of CURVE and TAIL a LINE has brought in
    mass: Size  # the weight of the examples behind `mean`
    mean: float
    cross: float  # co-moment with the target
    weight: float
    prior: Size  # the prior variance of the weight, in standard units; 0 until estimated


class Candidate(Record):
    """A term, as the diagonal fit knows it."""

    active: float  # 1 while its INDICATOR or LINE is in the active set
    weight: float  # while it is not
    precision: Size  # what the examples have added to the precision of that weight


class RegressionTotals(Record):
    """What belongs to no term."""

    members: Count
    rounds: Count
    mass: Size  # the total weight of the examples
    mean: float  # of the target
    comoment: Size  # of the target with itself
    noise: Size  # the variance of the target about the fit, in the frame's units
    error: ErrorScale
    priors: Annotated[Floats, len(BASES), SIZE]  # the typical prior variance of each basis
    solved: Count  # the round of the last solution from scratch
    stale: float  # 1 when the inverse no longer matches the members


class Regression(NamedTuple):
    summary: Table[RegressionTotals]  # one row
    active: Annotated[Table[Member], "places"]  # the first `summary.members` are taken
    terms: Table[Candidate]
    comoments: Annotated[Floats, "places", "places", SYMMETRIC]  # centred, of the members' inputs
    inverse: Annotated[Floats, "places", "places", SYMMETRIC]  # of the co-moments plus the ridge

    @classmethod
    def blank(cls) -> "Regression":
        nothing = np.zeros((0, 0))
        return cls(zeros(RegressionTotals), zeros(Member, 0), zeros(Candidate, 0), nothing, nothing)

    def members(self) -> Any:
        """The columns of the places that are taken."""
        return columns(self.active[: int(self.summary[0].members)], Member)  # type: ignore[index, arg-type]

    def active_terms(self) -> Ints:
        """The term of each member."""
        return np.asarray(self.members().term, np.int64)

    def slopes(self) -> Floats:
        """The slope of each term. A curve or a tail counts as its least-squares line."""
        members, term = self.members(), self.active_terms()
        own = np.flatnonzero(members.basis <= LINE)
        place = np.full(len(self.terms), -1)
        place[term[own]] = own
        line = place[term]
        variance = self.comoments[line, line]
        tilt = np.where(variance > 0.0, self.comoments[np.arange(len(term)), line] / variance, 0.0)
        slopes = np.where(line >= 0, members.weight * tilt, 0.0)
        return np.bincount(term, slopes, len(self.terms)).astype(np.float64)

    def wald(self) -> Floats:
        """The Wald statistic of each member, times the noise's variance in the label's units."""
        weights = self.members().weight
        variances = self.inverse.diagonal()[: len(weights)]
        with np.errstate(all="ignore"):
            return np.where(variances > 0.0, weights**2 / variances, 0.0)

    def renumbered(self, kept: Ints) -> "Regression":
        """A copy with only the members of the `kept` terms, which are numbered afresh."""
        places = np.flatnonzero(np.isin(self.active_terms(), kept))
        fewer = self._with_members(places, len(self.active))
        fewer.members().term[:] = np.searchsorted(kept, fewer.active_terms())
        return fewer

    def narrowed(self, room: int) -> "Regression":
        """With at most so many places, for the members with the most evidence of an effect."""
        if len(self.active) <= room:
            return self
        return self._with_members(np.sort(np.argsort(-self.wald(), kind="stable")[:room]), room)

    def _with_members(self, places: Ints, room: int) -> "Regression":
        """A copy with only these. If any has gone, the next example solves the weights again."""
        fewer: Regression = copied(resized(selected(self, "places", places), places=room))
        summary, active = fewer.summary[0], columns(fewer.terms, Candidate).active
        summary.stale, summary.members = summary.stale or len(places) < summary.members, len(places)
        active[:] = 0.0
        active[fewer.active_terms()[fewer.members().basis <= LINE]] = 1.0
        return fewer

    def check(self) -> None:
        summary, members, field = self.summary[0], self.members(), "regression.active"
        require(summary.members == len(self.active), field, "hold the members counted")
        up_to(summary.rounds).require("regression.summary.solved", summary.solved)
        up_to(len(self.terms) - 1).require(f"{field}.term", members.term)
        SIZE.require("regression.comoments", self.comoments.diagonal())
        held = np.bincount(self.active_terms()[members.basis <= LINE], minlength=len(self.terms))
        marked = np.array_equal(held, columns(self.terms, Candidate).active)
        require(marked, field, "hold just the terms that are marked as active")


@compiled
def scaler_of(inputs: Inputs, member: Member) -> Scaler:
    return inputs.statistics.scalers[int(inputs.statistics.terms[int(member.term)].number)]


@compiled
def basis_value(scaler: Scaler, basis: float, value: float) -> float:
    """A number as a member takes it: a line in the caller's units, a curve or a tail."""
    score = standard_score(scaler, value)
    if basis == CURVE:
        return 1.0 / math.sqrt(1.0 + score * score)
    faded = redescending(scaler, score)
    if basis == TAIL:  # far out this equals the line, so the fit can learn to cancel that there
        return faded * clip(abs(score) / BODY - 1.0, 0.0, 1.0)
    return value if faded == score else scaler.mean + spread(scaler) * faded
