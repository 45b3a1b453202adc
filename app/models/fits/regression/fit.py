"""The regression's verbs, and how its state is sized and stored."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from app.learners.errors import require
from app.models.census import Inputs
from app.models.checks import require_counts, require_sizes
from app.models.compiler import compiled
from app.models.fits.regression import active_set, diagonal, error, posterior, ridge
from app.models.fits.regression.state import LINE, MAX_ACTIVE, TAIL, Candidate, Member, Summary
from app.models.losses import Belief, Loss
from app.models.parts import Growth, require_shape
from app.models.records import Floats, Ints, Table, columns, padded, read, taken, zeros

TOLERANCE = 3.0
"""Standard deviations within which an error always has full weight: all but 0.3% of normal ones."""


class Regression(NamedTuple):
    summary: Table[Summary]  # one row
    active: Table[Member]  # the first `summary.members` places are taken
    terms: Table[Candidate]
    comoments: Floats  # centred, of the members' inputs
    inverse: Floats  # of the co-moments plus the ridge

    @classmethod
    def blank(cls) -> "Regression":
        nothing = np.zeros((0, 0))
        return cls(zeros(Summary), zeros(Member, 0), zeros(Candidate, 0), nothing, nothing)

    def slopes(self) -> Floats:
        """Of the active set. A curve or a tail counts as its least-squares line on its number."""
        members, term = columns(self.stored().active, Member), self.active_terms()
        own = np.flatnonzero(members.basis <= LINE)
        place = np.full(len(self.terms), -1)
        place[term[own]] = own
        line = place[term]
        variance = self.comoments[line, line]
        tilt = np.where(variance > 0.0, self.comoments[np.arange(len(term)), line] / variance, 0.0)
        slopes = np.zeros(len(self.terms))
        np.add.at(slopes, term, np.where(line >= 0, members.weight * tilt, 0.0))
        return slopes

    def active_terms(self) -> Ints:
        """The term of each member."""
        terms: Floats = columns(self.active, Member).term
        return terms[: int(read(self.summary, Summary).members)].astype(np.int64)

    def working_copy(self, growth: Growth) -> "Regression":
        """With a place for every term, and for each number's curve and tail, up to the limit."""
        room = growth.guarded * min(growth.terms + 2 * growth.numbers, growth.active, MAX_ACTIVE)
        return Regression(
            padded(self.summary, 1),
            padded(self.active, room),
            padded(self.terms, growth.terms),
            _widened(self.comoments, room),
            _widened(self.inverse, room),
        )

    def floats(self) -> tuple[Any, ...]:
        """No entry of either matrix is larger than all of its diagonal."""
        diagonals = self.comoments.diagonal(), self.inverse.diagonal()
        return self.summary, self.active, self.terms, *diagonals

    def merits(self) -> Floats:
        """The square of each member's weight over its variance, in units of the noise's."""
        count = len(self.active_terms())
        weights, variances = columns(self.active, Member).weight, self.inverse.diagonal()
        with np.errstate(all="ignore"):
            return np.where(variances > 0.0, weights**2 / variances, 0.0)[:count]

    def pruned(self, kept: Ints) -> "Regression":
        fewer = self._with_members(np.flatnonzero(np.isin(self.active_terms(), kept)))
        active, terms = padded(fewer.active, 0), fewer.active_terms()
        active["term"][: len(terms)] = np.searchsorted(kept, terms)
        return fewer._replace(active=active, terms=taken(fewer.terms, kept))

    def narrowed(self, room: int) -> "Regression":
        """With at most so many places, for the members of most merit."""
        if len(self.active) <= room:
            return self
        fewer = self._with_members(np.sort(np.argsort(-self.merits(), kind="stable")[:room]))
        comoments, inverse = (
            each[:room, :room].copy() for each in (fewer.comoments, fewer.inverse)
        )
        active = taken(fewer.active, np.arange(room))
        return fewer._replace(active=active, comoments=comoments, inverse=inverse)

    def _with_members(self, places: Ints) -> "Regression":
        """Only these. The weights are solved again at the next example."""
        if len(places) == len(self.active_terms()):
            return self
        summary, terms, room = padded(self.summary, 1), padded(self.terms, 0), len(self.active)
        summary["members"], summary["stale"] = len(places), 1.0
        active = taken(self.active, places)
        terms["active"] = 0.0
        terms["active"][active["term"][active["basis"] <= LINE].astype(np.int64)] = 1.0
        matrices = (each[np.ix_(places, places)] for each in (self.comoments, self.inverse))
        comoments, inverse = (_widened(matrix, room) for matrix in matrices)
        return Regression(summary, padded(active, room), terms, comoments, inverse)

    def stored(self) -> "Regression":
        """Only the places that are taken, and half of each matrix."""
        count = int(read(self.summary, Summary).members)
        triangle = _triangle(count, len(self.active))
        return self._replace(
            active=taken(self.active, np.arange(count)),
            comoments=self.comoments.take(triangle),
            inverse=self.inverse.take(triangle),
        )

    def restored(self, stored: "Regression") -> "Regression":
        count, room = len(stored.active), len(self.active)
        require_shape(stored.summary, (1,), "regression.summary")
        require_shape(stored.terms, (len(self.terms),), "regression.terms")
        counted = read(stored.summary, Summary).members == count <= room
        require(counted, "regression.active", f"hold the members counted, at most {room}")
        return stored._replace(
            active=padded(stored.active, room),
            comoments=_symmetric(stored.comoments, count, room),
            inverse=_symmetric(stored.inverse, count, room),
        )

    def check(self) -> None:
        summary, members = read(self.summary, Summary), columns(self.stored().active, Member)
        field = "regression.summary"
        require_counts(field, summary.rounds, summary.error.count)
        require_counts(field, summary.solved, most=summary.rounds)
        require_sizes(field, summary.mass, summary.comoment, summary.noise, summary.priors)
        require_sizes(field, summary.error.square)
        require_sizes("regression.terms", columns(self.terms, Candidate).precision)

        field = "regression.active"
        require_counts(field, members.term, most=len(self.terms) - 1.0)
        require_counts(field, members.basis, LINE + members.extras, most=TAIL)
        require_sizes(field, members.mass, members.prior, members.credit, self.comoments.diagonal())
        held = np.bincount(self.active_terms()[members.basis <= LINE], minlength=len(self.terms))
        marked = np.array_equal(held, columns(self.terms, Candidate).active)
        require(marked, field, "hold just the terms that are marked as active")


@compiled
def propose(state: Regression, inputs: Inputs, unit: float) -> tuple[Belief, Belief]:
    """The belief of the active set alone, and that of all the terms."""
    belief = posterior.project(state, inputs).belief
    return belief, diagonal.extend(state.terms, inputs, belief, unit)


@compiled
def learn(
    state: Regression,
    loss: Loss,
    inputs: Inputs,
    label: float,
    weight: float,
    unit: float,
    changed: bool,
) -> None:
    """Learn an example that the scalers know already. `changed`: is the label a new one?"""
    summary = state.summary[0]
    active_set.fill(state, inputs)
    if unit and int(inputs.round + 1.0) % active_set.REVIEW_INTERVAL == 0:
        active_set.review(state, inputs, unit)
    if ridge.is_due(summary):
        ridge.solve(state, loss, inputs.census.scalers, unit)

    projection = posterior.project(state, inputs)
    belief = projection.belief
    weight *= credence(summary, loss, belief, label, unit)
    if unit:
        extended = diagonal.extend(state.terms, inputs, belief, unit)
        evidence = loss.evidence(extended, label, weight)
        diagonal.update(state.terms, inputs, extended, evidence, unit)
        if changed and loss.learns_noise:
            error.track(summary.error, label - belief.mean, unit)
    posterior.update(state, inputs, projection, loss.evidence(belief, label, weight))


@compiled
def forget(state: Regression, inputs: Inputs, term: int) -> None:
    state.terms[term].weight = state.terms[term].precision = 0.0
    for place in range(int(state.summary[0].members)):
        if state.active[place].term == term:
            active_set.reset(state, inputs, place)


@compiled
def restart(state: Regression, loss: Loss) -> None:
    ridge.start(state.summary[0], loss)


@compiled
def credence(summary: Summary, loss: Loss, belief: Belief, label: float, unit: float) -> float:
    """The weight of a label: below 1 if it is too far from the belief.

    The tolerance grows as √(rounds/members), as in adaptive Huber regression: one example can
    never move the fit by more than its standard error, yet a heavy tail counts in full in the end.
    """
    if not loss.learns_noise:
        return 1.0
    deviation = error.size(summary.error, unit) * math.sqrt(1.0 + belief.variance)
    limit = deviation * (TOLERANCE + math.sqrt(summary.rounds / (summary.members + 1.0)))
    miss = abs(label - belief.mean)
    return (limit / miss) ** 2 if miss > limit > 0.0 else 1.0


def _widened(matrix: Floats, size: int) -> Floats:
    if len(matrix) >= size:
        return matrix.copy()
    wider = np.zeros((size, size))
    wider[: len(matrix), : len(matrix)] = matrix
    return wider


@lru_cache(maxsize=64)
def _triangle(count: int, size: int) -> Ints:
    """Where the lower triangle of the first `count` rows lies in a flattened square matrix."""
    rows, columns = np.tril_indices(count)
    return (rows * size + columns).astype(np.int64)


def _symmetric(triangle: Floats, count: int, size: int) -> Floats:
    places = _triangle(count, size)
    require_shape(triangle, places.shape, "each of the regression's matrices")
    matrix = np.zeros((size, size))
    matrix.put(places, triangle)
    matrix = matrix.T.copy()
    matrix.put(places, triangle)
    return matrix
