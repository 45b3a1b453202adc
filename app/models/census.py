"""What is known of the features alone, and how it makes their values free of units and offsets.

A *term* is an input that has one weight: a number, or one category of a feature.
"""

import math
from typing import NamedTuple

import numpy as np

from app.learners.errors import require
from app.models import scaler
from app.models.arithmetic import clip
from app.models.checks import require_counts
from app.models.compiler import compiled
from app.models.parts import Growth, require_shape
from app.models.records import Floats, Ints, Record, Table, columns, padded, taken, zeros
from app.models.scaler import FENCE, Scaler

EARLIER_ZEROS = 3.0
"""A number that first appears in a later round was 0 until then. Its scaler counts this many of
those zeros: enough to give the first value a spread, and few enough to be outgrown."""


class Term(Record):
    numeric: float
    seen: float  # examples that named it; 0 for a term whose first example is yet to come
    last_seen: float


class Inputs(NamedTuple):
    """One example as a fit gets it. A fit writes to none of this."""

    raw: Floats  # by term: the caller's value; 0 if absent, NaN if not measured
    standard: Floats  # by term: a number's spreads from its mean, or any other term's value
    nonzero: Ints  # the terms at which `standard` is not 0, in order
    square_norm: float  # of `standard`, with a constant 1 appended
    round: float  # how many examples were learned before this one
    census: "Census"


class Census(NamedTuple):
    terms: Table[Term]
    scalers: Table[Scaler]  # one for each term; only a number's is used

    @classmethod
    def blank(cls) -> "Census":
        return cls(zeros(Term, 0), zeros(Scaler, 0))

    def numbers(self) -> Ints:
        """The numeric terms."""
        return np.flatnonzero(columns(self.terms, Term).numeric)

    def numeric(self) -> list[bool]:
        """For each term, whether it is a number."""
        return [bool(flag) for flag in columns(self.terms, Term).numeric]

    def working_copy(self, growth: Growth) -> "Census":
        terms = padded(self.terms, growth.terms)
        if growth.admitted:
            terms["numeric"][len(self.terms) :] = growth.admitted
        return Census(terms, padded(self.scalers, growth.terms))

    def pruned(self, kept: Ints) -> "Census":
        return Census(taken(self.terms, kept), taken(self.scalers, kept))

    def stored(self) -> "Census":
        return Census(self.terms, taken(self.scalers, self.numbers()))

    def restored(self, stored: "Census") -> "Census":
        kinds = (columns(census.terms, Term).numeric for census in (self, stored))
        require(np.array_equal(*kinds), "census.terms", "be numeric where the names say so")
        numbers, scalers = self.numbers(), padded(self.scalers, 0)
        require_shape(stored.scalers, numbers.shape, "census.scalers")
        scalers[numbers] = stored.scalers
        return Census(stored.terms, scalers)

    def check(self) -> None:
        terms = columns(self.terms, Term)
        require_counts("census.terms", terms.seen, terms.last_seen)
        scaler.check(columns(self.scalers, Scaler), "census.scalers")


@compiled
def standardise(state: Census, raw: Floats, round: float) -> Inputs:
    standard, nonzero = np.zeros(len(raw)), np.empty(len(raw), np.int64)
    count, square_norm = 0, 1.0
    for index, term in enumerate(state.terms):
        value = raw[index] if term.seen else 0.0
        if term.numeric and term.seen:
            value = faded(state.scalers[index], score(state.scalers[index], value))
        if value:
            standard[index], nonzero[count] = value, index
            count += 1
            square_norm += value * value
    return Inputs(raw, standard, nonzero[:count], square_norm, round, state)


@compiled
def note(state: Census, index: int, value: float, round: float) -> None:
    """Count a term that an example named."""
    term = state.terms[index]
    if term.numeric and not term.seen:
        scaler.start(state.scalers[index], 0.0, min(round, EARLIER_ZEROS))
    if not math.isnan(value):
        term.seen += 1.0
        term.last_seen = round


@compiled
def observe(state: Census, raw: Floats, first: int) -> int:
    """Show the scalers their values, from the `first` term on.

    Stops after a term whose scaler has started again, and gives it; or else the number of terms.
    """
    for index in range(first, len(raw)):
        term, own = state.terms[index], state.scalers[index]
        if term.numeric and term.seen and not math.isnan(raw[index]):
            cleared = term.seen > 1.0 and not own.count  # by `Head.revised`
            if scaler.observe(own, raw[index]) or cleared:
                return index
    return len(raw)


@compiled
def score(own: Scaler, value: float) -> float:
    """The spreads from its mean at which a number lies."""
    unit = scaler.spread(own)
    if not unit or math.isnan(value):
        return 0.0
    return clip((value - own.mean) / unit, -1e100, 1e100)


@compiled
def faded(own: Scaler, score: float) -> float:
    """Beyond the fence, the wilder a value is, the more it is treated as not measured."""
    if abs(score) <= FENCE:
        return score
    return score * min(scaler.fence(own) / scaler.spread(own) / abs(score), 1.0) ** 4
