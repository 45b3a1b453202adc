"""From the terms of a context or an action to a short row of inputs, free of units and offsets.

Each input is a basis function of one term. Only the commonest terms have any: those are the
active set, which `reselected` renews now and then. The choice of functions is ours.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.features import Encoder, Reader, Term, Vocabulary, eviction, statistics
from app.features.statistics import FeatureStatistics, Rows
from app.jit import BriefKernel, compiled
from app.jit.records import Floats, Ints, Record, Table, columns, padded, zeros
from app.policies import rules, slots
from app.state import trees
from app.state.limits import Share, Size
from app.stats.arithmetic import clip
from app.stats.scaler import Scaler, spread

CONSTANT, LINE, CURVE, LOG, LEVEL, RULE, SLOT, BROAD, NARROW, KINDS = range(10)
"""The kinds of basis function, and their number. LEVEL, RULE and SLOT are terms as they come;
BROAD and NARROW are B-splines on a range."""

MAX_TERMS = 1024
MAX_INPUTS = 128
REACH = 5.0
"""Spreads from the mean at which a number stops counting for more."""
CURVE_MEAN, CURVE_SPREAD = 0.79, 0.18
"""Of 1/√(1 + z²) for a standard normal z."""
LOG_OFFSET = 0.1
"""Keeps the logarithm of a number finite at its least; a part of the mean's distance from there."""
CURVE_FREQUENCY, RULE_FREQUENCY = 0.1, 0.3
"""A number's curve competes for a place as a term would that is this many times as common as the
number, and a rule as one that is in this share of the rounds."""
TENURE = 2.0
"""What multiplies the priority of an input once it is active, so that close rivals do not churn."""

BARE = np.ones(1)
"""The inputs of a context or an action where there are no features."""


class Usage(Record):
    frequency: Size  # the rounds in which it was not 0, fading with age
    total: float  # fading likewise: the sum of its values, or of a number's LOG inputs
    least: float  # of a number's values
    rescaled: Share  # 1 if its scaler has started again since the active set was renewed


class Basis(NamedTuple):
    vocabulary: Vocabulary
    terms: Table[Usage]
    statistics: FeatureStatistics
    active: Ints  # by input: its term and its kind; the constant comes first

    def encoder(self, reader: Reader, admitting: bool = False) -> Encoder:
        return Encoder(reader, self.vocabulary, MAX_TERMS * admitting, strict=False)

    def extended(self, vocabulary: Vocabulary, numeric: Sequence[bool] = ()) -> "Basis":
        """A copy with the new terms of this vocabulary. `numeric` says if any are numbers."""
        terms = padded(self.terms, len(vocabulary.index))
        numeric = numeric or [False] * (len(terms) - len(self.terms))
        return Basis(vocabulary, terms, self.statistics.extended(numeric), self.active)


class Selection(NamedTuple):
    """An active set, as the regressions need to know it."""

    kinds: Ints
    frequencies: Floats  # about the share of rounds in which each input is present
    origins: Ints  # where each input was before, or -1 if it is new


_ONLY_CONSTANT = Selection(np.array([CONSTANT]), np.ones(1), np.zeros(1, np.int64))


def blank() -> Basis:
    active = np.array([[0, CONSTANT]], np.int64)
    return Basis(Vocabulary(), zeros(Usage, 0), FeatureStatistics.blank(), active)


def encode(basis: Basis, rows: Rows) -> Floats:
    """One row of inputs for each sparse row."""
    encoded = np.empty((len(rows.ends) - 1, len(basis.active)))
    _encode(basis.terms, basis.statistics, basis.active, rows, encoded)
    return encoded


def observed(basis: Basis, examples: Encoder, round: int, scales: bool) -> tuple[Basis, Floats]:
    """Count the terms of examples in turn. They move the scalers only if it `scales`.

    Gives two matrices of their inputs: as each was encoded just before it was counted, and after.
    """
    rows, sizes = examples.rows(), np.array(examples.sizes)
    if not examples.vocabulary.index:
        return basis, np.ones((2, len(sizes), 1))
    basis = basis.extended(examples.vocabulary, examples.admitted)
    inputs = np.empty((2, len(sizes), len(basis.active)))
    _observe(basis.terms, basis.statistics, basis.active, rows, sizes, round, scales, inputs)
    return basis, inputs


def reselected(basis: Basis, keep: float, rounds: float) -> tuple[Basis, Selection]:
    """Choose the active set afresh. Frequencies fade by `keep`, and are then out of `rounds`."""
    if not len(basis.terms):
        return basis, _ONLY_CONSTANT
    basis = basis.extended(basis.vocabulary)
    terms, (counts, scalers) = columns(basis.terms, Usage), basis.statistics.by_term()
    before = np.full((len(basis.terms), KINDS), -1)
    before[basis.active[1:, 0], basis.active[1:, 1]] = np.arange(1, len(basis.active))
    before[terms.rescaled > 0.0] = -1

    frequencies = np.zeros(before.shape)
    recurs = (terms.frequency > 1.0) | (before >= 0).any(axis=1)
    share = recurs * terms.frequency * keep / rounds
    frequencies[:, LEVEL] = share * (1.1 - share) * (counts.number == 0.0)
    frequencies[:, LINE] = share * (scalers.variance > 0.0)
    skewed = (np.sqrt(scalers.variance) > scalers.mean - terms.least) | (before[:, LOG] >= 0)
    frequencies[:, CURVE] = share * scalers.graded * CURVE_FREQUENCY * ~skewed
    frequencies[:, LOG] = share * scalers.graded * CURVE_FREQUENCY * skewed
    for place in rules.places(basis.vocabulary):
        frequencies[place, [LEVEL, RULE]] = 0.0, RULE_FREQUENCY
    for place in slots.places(basis.vocabulary):
        frequencies[place, [LEVEL, SLOT]] = 0.0, share[place]
    ranks = (frequencies * np.where(before >= 0, TENURE, 1.0)).ravel()
    best = np.argsort(-ranks, kind="stable")[: min(np.count_nonzero(ranks), MAX_INPUTS - 1)]
    term, kind = np.divmod(best, KINDS)
    kinds, origins = np.append(CONSTANT, kind), np.append(0, before[term, kind])
    selection = Selection(kinds, np.append(1.0, frequencies[term, kind]), origins)

    terms.frequency[:] *= keep
    terms.total[:] *= keep
    terms.rescaled[:] = 0.0
    return basis._replace(active=np.column_stack([np.append(0, term), kinds])), selection


def evicted(basis: Basis, rounds: int) -> Basis:
    """With room for new terms, if it was full. The active ones stay."""
    if eviction.room(basis.vocabulary, MAX_TERMS):
        return basis
    active = basis.active.copy()
    kept = eviction.survivors(basis.statistics, rounds, 0.0, active[1:, 0])
    _, usage, known, _ = trees.selected(basis, "terms", kept)
    active[1:, 0] = np.searchsorted(kept, active[1:, 0])
    return Basis(basis.vocabulary.pruned(kept.tolist()), usage, known.renumbered(), active)


def typical(basis: Basis, rounds: float) -> Floats:
    """The mean row of inputs. Lines, curves and rules are centred, so their mean is 0.

    It is that of the first slot.
    """
    row = np.zeros(len(basis.active))
    summed = np.isin(basis.active[:, 1], (LEVEL, LOG))
    row[summed] = columns(basis.terms, Usage).total[basis.active[summed, 0]] / max(rounds, 1.0)
    row[0] = 1.0
    return row


def commonest(basis: Basis) -> list[Term]:
    """The caller's terms that are active, in the order of their priority."""
    terms = list(basis.vocabulary.index)
    places = [place for place, kind in basis.active[1:].tolist() if kind < RULE]
    return [terms[place] for place in dict.fromkeys(places)]


@BriefKernel
def _observe(
    usage: Table[Usage],
    known: FeatureStatistics,
    active: Ints,
    rows: Rows,
    sizes: Ints,
    round: int,
    scales: bool,
    inputs: Floats,
) -> None:
    counts, scalers = known
    for row, size in enumerate(sizes):
        raw = statistics.dense(rows, row, size)
        _fill(usage, known, active, raw, inputs[0, row])
        statistics.count(known, rows, row, float(round + row))
        for index, value in enumerate(raw):
            term, own = usage[index], scalers[int(counts[index].number)]
            term.frequency += value != 0.0
            if scales and counts[index].number and not math.isnan(value):
                restarted = statistics.observe(counts[index], own, value)
                term.rescaled = max(term.rescaled, 1.0 * restarted)
                term.least = value if restarted or own.count == 1.0 else min(term.least, value)
            term.total += _shaped(own, term, LOG, value) if counts[index].number else value
        _fill(usage, known, active, raw, inputs[1, row])


@BriefKernel
def _encode(
    usage: Table[Usage], known: FeatureStatistics, active: Ints, rows: Rows, encoded: Floats
) -> None:
    for row in range(len(encoded)):
        _fill(usage, known, active, statistics.dense(rows, row, len(usage)), encoded[row])


@compiled
def _fill(
    usage: Table[Usage], known: FeatureStatistics, active: Ints, raw: Floats, row: Floats
) -> None:
    counts, scalers = known
    row[0] = 1.0
    for column in range(1, len(active)):
        term, kind = active[column, 0], active[column, 1]
        own, value = scalers[int(counts[term].number)], raw[term]
        row[column] = value if kind >= LEVEL else _shaped(own, usage[term], kind, value)


@compiled
def _shaped(own: Scaler, term: Usage, kind: int, value: float) -> float:
    """A basis function of a number: 0 if it is not measured, or has never varied."""
    if not spread(own) or math.isnan(value):
        return 0.0
    if kind == LOG:  # for a number such as an income, whose spread is more than its mean
        usual = own.mean - term.least
        ratio = max(value - term.least, 0.0) / usual if usual > 0.0 else 1.0
        return min(math.log(ratio + LOG_OFFSET), REACH)
    score = clip(statistics.standard_score(own, value), -REACH, REACH)
    if kind == CURVE:
        return (1.0 / math.sqrt(1.0 + score * score) - CURVE_MEAN) / CURVE_SPREAD
    return score
