"""What a policy chooses for whom.

A *segment* is one value of a feature, or one band of a number. Each keeps count of its commonest
actions in a few slots, by the Space-Saving method of Metwally, Agrawal and El Abbadi (2005).
The way to rank the features is ours.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Annotated, Any, NamedTuple

import numpy as np

from app.features import Term
from app.features.effects import level
from app.features.terms import MONTH, WAVE, describe
from app.jit import BriefKernel, compiled
from app.jit.records import Floats, Record, Table, columns, padded, zeros
from app.policies import basis
from app.policies.actions import digest
from app.policies.basis import Basis
from app.state.limits import COUNT, HUGE, SIZE
from app.stats.scaler import spread

MAX_SEGMENTS = 64
SLOTS = 6
MEMORY = 4000.0
"""Decisions over which a choice fades by a factor of e."""
QUARTILE = 0.674
"""Of a normal distribution. A number is cut at its mean, and so many spreads to each side."""
SETTLED = 30.0
"""A number is cut once it has had this many values."""
SHOWN_FEATURES = 4


class SegmentCounts(Record):
    low: float  # it holds the values of its term from here,
    high: float  # up to just below here
    least: float  # of the values that it has had
    most: float
    actions: Annotated[Floats, SLOTS]  # the digest of the action in each slot
    recent: Annotated[Floats, SLOTS, SIZE]  # how often the policy has chosen it, fading
    counts: Annotated[Floats, SLOTS, COUNT]  # its decisions since it got its slot
    rewards: Annotated[Floats, SLOTS]  # their mean reward


class Segments(NamedTuple):
    """The first, if there are any, holds all the decisions. It has no term."""

    terms: tuple[Term, ...] = ()
    table: Table[SegmentCounts] = zeros(SegmentCounts, 0)


class Segment(NamedTuple):
    feature: str
    value: str | None  # None for a band
    lower: float | None  # the least and the most value that a band has had
    upper: float | None
    action: str | float  # the most chosen lately
    share: float  # of the recent choices
    count: int  # type: ignore[assignment]  # hides tuple.count
    mean_reward: float


class Choice(NamedTuple):
    context: Mapping[Term, float]
    action: str
    weight: float  # how far the action was the policy's own choice, up to 1
    reward: float


def counted(segments: Segments, choices: Sequence[Choice]) -> Segments:
    terms, table = segments
    if not (terms and choices):
        return segments
    values = np.array([[0.0, *map(each.context.get, terms, repeat(0.0))] for each in choices])
    rest = np.array([(digest(action), weight, reward) for _, action, weight, reward in choices])
    _count_all(table := padded(table, len(table)), values, rest)
    return Segments(terms, table)


def renewed(segments: Segments, known: Basis) -> Segments:
    """For the commonest terms of the context. Those that were there before keep their counts."""
    old: dict[Term | None, list[Any]] = defaultdict(list)
    for owner, row in zip((None, *segments.terms), segments.table, strict=False):
        old[owner].append(row)
    terms: list[Term] = []
    rows = old[None] or _blank((-HUGE, HUGE))
    for term in basis.commonest(known):
        own = _segments_of(term, known, old[term])
        if len(rows) + len(own) <= MAX_SEGMENTS:
            terms, rows = terms + [term] * len(own), rows + own
    return Segments(tuple(terms), np.array(rows, SegmentCounts.dtype)) if terms else Segments()


def report(segments: Segments, ids: Iterable[str], numeric: bool) -> list[Segment]:
    """Of the few features that most move the choice, the strongest first."""
    names = {float(digest(name)): float(name) if numeric else name for name in ids}
    found: dict[tuple[str, str], list[Segment]] = defaultdict(list)
    scores: dict[tuple[str, str], float] = defaultdict(float)
    for term, row, slot, excess in _favourites(segments):
        if (action := names.get(row.actions[slot])) is None:
            continue
        feature, kind, _ = describe(term)
        least, most = (row.least.item(), row.most.item()) if isinstance(term, str) else (None, None)
        share = row.recent[slot] / row.recent.sum()
        figures = share.item(), int(row.counts[slot]), row.rewards[slot].item()
        found[feature, kind].append(Segment(feature, level(term), least, most, action, *figures))
        scores[feature, kind] += excess
    strongest: dict[str, list[Segment]] = {}  # a feature is shown in one way only
    for key in sorted(filter(scores.get, scores), key=lambda key: -scores[key]):
        strongest.setdefault(key[0], found[key])
    return [each for shown in list(strongest.values())[:SHOWN_FEATURES] for each in shown]


def _favourites(segments: Segments) -> Iterator[tuple[Term, Any, int, float]]:
    """Each segment's most chosen slot, and by how many choices it leads what is usual elsewhere.

    That is 0 unless it is beyond four standard errors.
    """
    table = columns(segments.table, SegmentCounts)
    for term, row in zip(segments.terms, list(segments.table)[1:], strict=True):
        slot, choices = int(row.recent.argmax()), row.recent.sum()
        if choices and row.counts[slot]:
            usual = table.recent[table.actions == row.actions[slot]].sum() / table.recent.sum()
            excess = float(row.recent[slot] - usual * choices)
            yield term, row, slot, excess if excess > 2.0 * math.sqrt(choices) else 0.0


def _segments_of(term: Term, known: Basis, old: list[Any]) -> list[Any]:
    """A number is cut afresh once its mean has left the inner bands. A date is never cut."""
    if not isinstance(term, str):
        return [] if describe(term).kind in (WAVE, MONTH) else old or _blank((1e-100, HUGE))
    statistics = known.statistics
    own = statistics.scalers[int(statistics.terms[known.vocabulary.index[term]].number)]
    if own.count < SETTLED or known.vocabulary.is_time(term):
        return []
    if old and old[0].high <= own.mean <= old[-1].low:
        return old
    reach = QUARTILE * spread(own)
    return _blank((-HUGE, own.mean - reach, own.mean, own.mean + reach, HUGE))


def _blank(cuts: tuple[float, ...]) -> list[Any]:
    table = zeros(SegmentCounts, len(cuts) - 1)
    view = columns(table, SegmentCounts)
    view.low[:], view.high[:], view.least[:], view.most[:] = cuts[:-1], cuts[1:], HUGE, -HUGE
    return list(table)


@BriefKernel
def _count_all(table: Table[SegmentCounts], values: Floats, choices: Floats) -> None:
    for row, choice in enumerate(choices):
        _count(table, values[row], choice[0], choice[1], choice[2])


@compiled
def _count(
    table: Table[SegmentCounts], values: Floats, action: float, weight: float, reward: float
) -> None:
    for place, row in enumerate(table):
        slot, value = 0, values[place]
        for other in range(SLOTS):  # the action's slot, or else the least used
            row.recent[other] *= 1.0 - 1.0 / MEMORY
            is_weaker = row.actions[slot] != action and row.recent[other] < row.recent[slot]
            if row.actions[other] == action or is_weaker:
                slot = other
        if not (row.low <= value < row.high and (weight or row.actions[slot] == action)):
            continue
        if row.actions[slot] != action:
            row.actions[slot], row.counts[slot], row.rewards[slot] = action, 0.0, 0.0
        row.least, row.most = min(row.least, value), max(row.most, value)
        row.recent[slot] += weight
        row.counts[slot] += 1.0
        row.rewards[slot] += (reward - row.rewards[slot]) / row.counts[slot]
