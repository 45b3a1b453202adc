"""From the terms of a context or an action to a short row of inputs, free of units and offsets.

Each input is a basis function of one term. Only the commonest terms have any: those are the
active set, which `reselected` revises now and then.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.features import Term, Vocabulary
from app.models.arithmetic import clip
from app.models.compiler import Kernel, compiled
from app.models.records import Floats, Ints, Record, Table, as_matrix, as_table, columns, padded
from app.models.scaler import Scaler, observe, spread
from app.policies import rules

CONSTANT, LINE, CURVE, LOG, LEVEL, RULE, BROAD, NARROW = range(8)
"""The kinds of basis function. LEVEL and RULE are terms as they come; the last two are bumps
on a range."""
KINDS = 8

MAX_TERMS = 1024
MAX_INPUTS = 128
REACH = 5.0
"""Spreads from the mean at which a number stops counting for more."""
CURVE_MEAN, CURVE_SPREAD = 0.79, 0.18
"""Of 1/√(1 + z²) for a standard normal z."""
LOG_OFFSET = 0.1
"""Keeps the logarithm of a number finite at its least; a part of the mean's distance from there."""
CURVE_CLAIM = 0.1
"""A number's curve has the claim to a place of a term that is this many times as common."""
RULE_CLAIM = 0.3
TENURE = 2.0
"""What an input's claim is multiplied by once it is active, so that close rivals do not churn."""

BARE = np.ones(1)
"""The inputs of a context or an action where there are no features."""
_UNKNOWN = itertools.repeat(-1)


class Usage(Record):
    scaler: Scaler
    kind: float  # LINE for a number, or else LEVEL or RULE
    least: float  # of a number's values
    seen: float  # the rounds in which it was not 0; fades, so that a bygone term gives way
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
    encoded = np.empty((len(rows), len(inputs.active)))
    _encode(inputs.usage, inputs.active, _sparse(inputs.vocabulary, rows), encoded)
    return encoded


def observed(inputs: Inputs, row: Mapping[Term, float], fresh: bool) -> tuple[Inputs, Floats]:
    """Count a row's terms, and encode it. Only a `fresh` row moves the scalers."""
    vocabulary, usage, active = inputs
    if not row and not vocabulary.index:
        return inputs, BARE
    room = MAX_TERMS - len(usage)
    if room and not row.keys() <= vocabulary.index.keys():
        newcomers = [term for term in row if term not in vocabulary.index][:room]
        vocabulary = vocabulary.copy()
        for term in newcomers:
            vocabulary.add(term)
        added = np.zeros(len(newcomers), Usage.dtype)
        added["kind"] = list(map(_kind, newcomers))
        usage = as_table(np.vstack([as_matrix(usage), as_matrix(added)]), Usage)
    usage, entries = padded(usage, len(usage)), _sparse(vocabulary, (row,))
    encoded = np.empty((1, len(active)))
    _count(usage, entries, fresh)
    _encode(usage, active, entries, encoded)
    return Inputs(vocabulary, usage, active), encoded[0]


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
    claims[:, LEVEL] = share * (1.1 - share) * (terms.kind == LEVEL)
    claims[:, RULE] = RULE_CLAIM * (terms.kind == RULE)
    claims[:, LINE] = share * (terms.scaler.variance > 0.0)
    skewed = np.sqrt(terms.scaler.variance) > terms.scaler.mean - terms.least
    skewed |= before[:, LOG] >= 0
    claims[:, CURVE] = share * terms.scaler.graded * CURVE_CLAIM * ~skewed
    claims[:, LOG] = share * terms.scaler.graded * CURVE_CLAIM * skewed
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


def commonest(inputs: Inputs) -> list[Term]:
    """The caller's terms that are active, in the order of their claims."""
    terms = list(inputs.vocabulary.index)
    places = [place for place, kind in inputs.active[1:].tolist() if kind != RULE]
    return [terms[place] for place in dict.fromkeys(places)]


def _kind(term: Term) -> int:
    return LINE if isinstance(term, str) else RULE if term[0] == rules.FEATURE else LEVEL


def _sparse(vocabulary: Vocabulary, rows: Sequence[Mapping[Term, float]]) -> Floats:
    """For each row: how many terms it has, their places or -1 if unknown, and their values."""
    find = vocabulary.index.get
    entries: list[float] = []
    for row in rows:
        entries += (len(row), *map(find, row, _UNKNOWN), *row.values())
    return np.fromiter(entries, np.float64, len(entries))


@compiled
def _spread_out(entries: Floats, raw: Floats) -> int:
    """Write the first row of `entries` into `raw`, by term, and say where the next one begins.

    A term that is left out is 0. The last of `raw` takes the unknown terms.
    """
    size = int(entries[0])
    for term in range(len(raw)):
        raw[term] = 0.0
    for place in range(1, 1 + size):
        raw[int(entries[place])] = entries[size + place]
    return 1 + 2 * size


@Kernel
def _count(usage: Table[Usage], entries: Floats, fresh: bool) -> None:
    raw = np.empty(len(usage) + 1)
    _spread_out(entries, raw)
    for index, term in enumerate(usage):
        term.seen += raw[index] != 0.0
        if fresh and term.kind == LINE and not math.isnan(raw[index]):
            restarted = observe(term.scaler, raw[index])
            term.rescaled = max(term.rescaled, 1.0 * restarted)
            first = restarted or term.scaler.count == 1.0
            term.least = raw[index] if first else min(term.least, raw[index])


@Kernel
def _encode(usage: Table[Usage], active: Ints, entries: Floats, rows: Floats) -> None:
    raw, start = np.empty(len(usage) + 1), 0
    for row in range(len(rows)):
        start += _spread_out(entries[start:], raw)
        rows[row, 0] = 1.0
        for column in range(1, len(active)):
            term, kind = active[column, 0], active[column, 1]
            rows[row, column] = (
                raw[term] if kind >= LEVEL else _shaped(usage[term], kind, raw[term])
            )


@compiled
def _shaped(term: Usage, kind: int, value: float) -> float:
    """A basis function of a number: 0 if it is not measured, or has never varied."""
    mean, unit = term.scaler.mean, spread(term.scaler)
    if not unit or math.isnan(value):
        return 0.0
    if kind == LOG:  # for a number such as an income, whose spread is more than its mean
        ratio = max(value - term.least, 0.0) / (mean - term.least) if mean > term.least else 1.0
        return min(math.log(ratio + LOG_OFFSET), REACH)
    score = clip((value - mean) / unit, -REACH, REACH)
    if kind == CURVE:
        return (1.0 / math.sqrt(1.0 + score * score) - CURVE_MEAN) / CURVE_SPREAD
    return score
