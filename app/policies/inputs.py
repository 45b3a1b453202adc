"""From the terms of a context or an action to a short row of inputs, free of units and offsets.

Each input is a basis function of one term. Only the commonest terms have any: those are the
active set, which `reselected` revises now and then.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.features import Term, Vocabulary
from app.models.compiler import Kernel
from app.models.records import Floats, Ints, Record, Table, as_matrix, as_table, columns, padded
from app.models.scaler import Scaler, observe, spread

CONSTANT, LINE, CURVE, LEVEL, BROAD, NARROW = range(6)
"""The kinds of basis function. LEVEL is a term as it comes; the last two are bumps on a range."""
KINDS = 6

MAX_TERMS = 1024
MAX_INPUTS = 128
REACH = 5.0
"""Spreads from the mean at which a number stops counting for more."""
CURVE_MEAN, CURVE_SPREAD = 0.79, 0.18
"""Of 1/√(1 + z²) for a standard normal z."""
CURVE_CLAIM = 0.1
"""A number's curve has the claim to a place of a term that is this many times as common."""
TENURE = 2.0
"""What an input's claim is multiplied by once it is active, so that close rivals do not churn."""


class Usage(Record):
    scaler: Scaler
    numeric: float
    seen: float  # fades, so that a term that no longer comes gives way
    rescaled: float  # 1 if its scaler has started again since the active set was revised


class Inputs(NamedTuple):
    vocabulary: Vocabulary
    usage: Table[Usage]  # by term
    active: Ints  # by input: its term and its kind; the constant comes first


class Selection(NamedTuple):
    """An active set, as the regressions need to know it."""

    kinds: Ints
    claims: Floats  # about the share of rounds in which each input is present
    origins: Ints  # where each input was before, or -1 if it is new


def blank() -> Inputs:
    return Inputs(Vocabulary(), np.zeros(0, Usage.dtype), np.array([[0, CONSTANT]], np.int64))


def encode(inputs: Inputs, rows: Sequence[Mapping[Term, float]]) -> Floats:
    """One row of inputs for each set of terms."""
    find = inputs.vocabulary.index.get
    sizes = np.array([len(row) for row in rows], np.int64)
    terms = np.array([find(term, -1) for row in rows for term in row], np.int64)
    values = np.array([value for row in rows for value in row.values()], np.float64)
    return _encode(inputs.usage, inputs.active, sizes, terms, values)


def observed(inputs: Inputs, row: Mapping[Term, float], fresh: bool) -> tuple[Inputs, Floats]:
    """Count a row's terms, and encode it. Only a `fresh` row moves the scalers."""
    vocabulary, known = inputs.vocabulary, len(inputs.usage)
    if not known and not row:
        return inputs, np.ones(1)
    terms = [vocabulary.index.get(term, -1) for term in row]
    if -1 in terms and known < MAX_TERMS:
        vocabulary = vocabulary.copy()
        for place, term in enumerate(row):
            if terms[place] < 0 and len(vocabulary.index) < MAX_TERMS:
                terms[place] = vocabulary.add(term)
    usage = padded(inputs.usage, len(vocabulary.index))
    if len(usage) > known:
        usage["numeric"][known:] = [isinstance(term, str) for term in vocabulary.index][known:]
    present, values = np.array(terms, np.int64), np.array(list(row.values()), np.float64)
    _count(usage, present, values, fresh)
    encoded = _encode(usage, inputs.active, np.array([len(row)], np.int64), present, values)
    return Inputs(vocabulary, usage, inputs.active), encoded[0]


def reselected(inputs: Inputs, keep: float, rounds: float) -> tuple[Inputs, Selection]:
    """Choose the active set afresh. `seen` fades by `keep`, and is then out of `rounds`."""
    usage = padded(inputs.usage, len(inputs.usage))
    terms = columns(usage, Usage)
    before = np.full((len(usage), KINDS), -1)
    before[inputs.active[1:, 0], inputs.active[1:, 1]] = np.arange(1, len(inputs.active))
    before[terms.rescaled > 0.0] = -1

    claims = np.zeros((len(usage), KINDS))
    recurs = (terms.seen > 1.0) | (before >= 0).any(axis=1)
    share = recurs * terms.seen * keep / rounds
    claims[:, LEVEL] = share * (terms.numeric == 0.0)
    claims[:, LINE] = share * (terms.scaler.variance > 0.0)
    claims[:, CURVE] = share * terms.scaler.graded * CURVE_CLAIM
    ranks = (claims * np.where(before >= 0, TENURE, 1.0)).ravel()
    best = np.argsort(-ranks, kind="stable")[: min(np.count_nonzero(ranks), MAX_INPUTS - 1)]
    term, kind = np.divmod(best, KINDS)
    selection = Selection(
        np.append(CONSTANT, kind),
        np.append(1.0, claims[term, kind]),
        np.append(0, before[term, kind]),
    )

    terms.seen[:] *= keep
    terms.rescaled[:] = 0.0
    vocabulary = inputs.vocabulary
    if len(usage) == MAX_TERMS:
        kept = np.union1d(term, np.argsort(-terms.seen, kind="stable")[: MAX_TERMS // 2])
        names = list(vocabulary.index)
        vocabulary = Vocabulary(names[place] for place in kept)
        usage, term = as_table(as_matrix(usage)[kept], Usage), np.searchsorted(kept, term)
    return Inputs(
        vocabulary, usage, np.column_stack([np.append(0, term), selection.kinds])
    ), selection


def typical(inputs: Inputs, rounds: float) -> Floats:
    """The mean row: every number at its mean, and every category at its share."""
    row = np.zeros(len(inputs.active))
    levels = inputs.active[:, 1] == LEVEL
    row[levels] = columns(inputs.usage, Usage).seen[inputs.active[levels, 0]] / max(rounds, 1.0)
    row[0] = 1.0
    return row


@Kernel
def _count(usage: Table[Usage], terms: Ints, values: Floats, fresh: bool) -> None:
    raw = np.zeros(len(usage))  # a number that is left out is 0
    for place in range(len(terms)):
        if terms[place] >= 0:
            usage[terms[place]].seen += 1.0
            raw[terms[place]] = values[place]
    for index in range(len(usage) if fresh else 0):
        term = usage[index]
        if term.numeric and not math.isnan(raw[index]) and observe(term.scaler, raw[index]):
            term.rescaled = 1.0


@Kernel
def _encode(usage: Table[Usage], active: Ints, sizes: Ints, terms: Ints, values: Floats) -> Floats:
    rows, raw = np.zeros((len(sizes), len(active))), np.zeros(len(usage) + 1)  # -1: unknown terms
    start = 0
    for row in range(len(sizes)):
        for place in range(start, start + sizes[row]):
            raw[terms[place]] = values[place]
        rows[row, 0] = 1.0
        for column in range(1, len(active)):
            term, kind = active[column, 0], active[column, 1]
            scaler = usage[term].scaler
            if kind == LEVEL:
                rows[row, column] = raw[term]
            elif spread(scaler) and not math.isnan(raw[term]):
                score = min(max((raw[term] - scaler.mean) / spread(scaler), -REACH), REACH)
                curve = (1.0 / math.sqrt(1.0 + score * score) - CURVE_MEAN) / CURVE_SPREAD
                rows[row, column] = score if kind == LINE else curve
        for place in range(start, start + sizes[row]):
            raw[terms[place]] = 0.0
        start += sizes[row]
    return rows
