"""Running statistics of the features, and the standardising that frees them of units and offsets.

Shrinking an outlier back to 0 is the idea of a redescending M-estimator; the function is ours.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from app.features.vocabulary import Vocabulary
from app.jit import compiled
from app.jit.records import Floats, Ints, Record, Table, as_matrix, columns, padded, zeros
from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.state.limits import Count
from app.stats import scaler
from app.stats.arithmetic import clip
from app.stats.scaler import FENCE, Scaler

EARLIER_ZEROS = 3.0
"""A number that first appears in a later round was 0 until then. Its scaler counts this many of
those zeros: enough to give the first value a spread, and few enough to be outgrown."""


class Rows(NamedTuple):
    """Sparse examples: row i has the `terms` and `values` from `ends[i]` up to `ends[i + 1]`."""

    ends: Ints
    terms: Ints
    values: Floats  # NaN if not measured


class TermCounts(Record):
    number: Count  # for a number, its row of the scalers; for any other term, 0
    seen: Count  # examples that named it; 0 for a term whose first example is yet to come
    last_seen: Count


class FeatureStatistics(NamedTuple):
    terms: Table[TermCounts]
    scalers: Annotated[Table[Scaler], "scalers"]  # the first stays blank

    @classmethod
    def blank(cls) -> "FeatureStatistics":
        return cls(zeros(TermCounts, 0), zeros(Scaler))

    def numeric(self) -> list[bool]:
        """For each term, whether it is a number."""
        return list(map(bool, columns(self.terms, TermCounts).number))

    def by_term(self) -> tuple[Any, Any]:
        """The columns of the counts and of the scalers, each with an entry for every term."""
        counts = columns(self.terms, TermCounts)
        return counts, columns(np.take(self.scalers, counts.number.astype(int)), Scaler)  # type: ignore[call-overload]

    def extended(self, numeric: Sequence[bool]) -> "FeatureStatistics":
        """A copy with new terms, of which these are numbers."""
        terms = padded(self.terms, len(self.terms) + len(numeric))
        if any(numeric):
            terms["number"][len(self.terms) :] = _numbered(numeric, len(self.scalers))
        return FeatureStatistics(terms, padded(self.scalers, len(self.scalers) + sum(numeric)))

    def renumbered(self) -> "FeatureStatistics":
        """Without the scalers of terms that have been taken out."""
        terms = padded(self.terms, len(self.terms))
        rows = np.union1d(0, terms["number"]).astype(int)
        terms["number"] = _numbered(self.numeric(), 1)
        return FeatureStatistics(terms, np.take(self.scalers, rows))  # type: ignore[call-overload]

    def clear(self, terms: Sequence[int]) -> None:
        """Have the scalers of these numbers start again."""
        as_matrix(self.scalers)[[int(self.terms[term].number) for term in terms]] = 0.0

    def require_terms(self, vocabulary: Vocabulary) -> None:
        numeric = vocabulary.numeric()
        fitting = np.array_equal(columns(self.terms, TermCounts).number, _numbered(numeric, 1))
        fitting &= len(self.scalers) == 1 + sum(numeric)
        require(fitting, "statistics.terms", "have a scaler for just the terms that are numbers")


class Inputs(NamedTuple):
    """One example as a fit gets it. A fit writes to none of this."""

    raw: Floats  # by term: the caller's value; 0 if absent, NaN if not measured
    standard: Floats  # by term: a number's standard score, or any other term's value
    nonzero: Ints  # the terms at which `standard` is not 0, in order
    square_norm: float  # of `standard`, with a constant 1 appended
    round: float  # how many examples were learned before this one
    statistics: FeatureStatistics


def _numbered(numeric: Sequence[bool], first: int) -> Ints:
    return np.where(numeric, np.cumsum(numeric, dtype=int) + (first - 1), 0)


@compiled
def dense(rows: Rows, row: int, terms: int) -> Floats:
    """A row's value of each of the first so many terms."""
    raw = np.zeros(terms)
    for entry in range(rows.ends[row], rows.ends[row + 1]):
        if rows.terms[entry] < terms:
            raw[rows.terms[entry]] = rows.values[entry]
    return raw


@compiled
def standardise(state: FeatureStatistics, raw: Floats, round: float) -> Inputs:
    standard, nonzero = np.zeros(len(raw)), np.empty(len(raw), np.int64)
    count, square_norm, scalers = 0, 1.0, state.scalers
    for index, term in enumerate(state.terms):
        value = raw[index] if term.seen else 0.0
        if term.number and term.seen:
            own = scalers[int(term.number)]
            value = redescending(own, standard_score(own, value))
        if value:
            standard[index], nonzero[count] = value, index
            count += 1
            square_norm += value * value
    return Inputs(raw, standard, nonzero[:count], square_norm, round, state)


@compiled
def count(state: FeatureStatistics, rows: Rows, row: int, round: float) -> None:
    """Count the terms that a row names."""
    for entry in range(rows.ends[row], rows.ends[row + 1]):
        term = state.terms[rows.terms[entry]]
        if term.number and not term.seen:  # it was absent, and so 0, in any earlier round
            scaler.start(state.scalers[int(term.number)], 0.0, min(round, EARLIER_ZEROS))
        if not math.isnan(rows.values[entry]):
            term.seen += 1.0
            term.last_seen = round


@compiled
def observe(term: TermCounts, own: Scaler, value: float) -> bool:
    """Show a number's scaler its value. True if it has started again, as it does after `clear`."""
    if not term.seen or math.isnan(value):
        return False
    cleared = term.seen > 1.0 and not own.count
    return scaler.observe(own, value) or cleared


@compiled
def standard_score(own: Scaler, value: float) -> float:
    """The spreads from its mean at which a number lies; 0 if it is not measured."""
    unit = scaler.spread(own)
    if not unit or math.isnan(value):
        return 0.0
    return clip((value - own.mean) / unit, -LIMIT, LIMIT)


@compiled
def redescending(own: Scaler, score: float) -> float:
    """Beyond the fence, the further out a value is, the more it is treated as not measured."""
    if abs(score) <= FENCE:
        return score
    return score * min(scaler.fence(own) / scaler.spread(own) / abs(score), 1.0) ** 4
