"""The forest's work between rounds: an *intake* moves the queue into the window, and refits trees.

The schedule is ours. It depends on counts alone, never on the clock.
"""

from collections.abc import Iterator

import numpy as np

from app.features.statistics import FeatureStatistics, TermCounts
from app.jit import Kernel
from app.jit.records import Floats, columns
from app.models.errors import overflow
from app.models.fits.forest import bins, blend, boosting, poisson, selection, trees
from app.models.fits.forest.bins import KEPT_BINS, MAX_BINS, MISSING
from app.models.fits.forest.selection import MAX_COLUMNS, VACANT
from app.models.fits.forest.state import MAX_QUEUE, Forest
from app.models.fits.forest.trees import ENSEMBLES, TREES, Trees
from app.models.fits.forest.window import FIRST_SUM, LEADER, MAX_ROWS, SECOND_SUM, WEIGHT, Window
from app.models.labels import Labels
from app.models.losses import Loss
from app.stats.arithmetic import clip

MIN_QUEUE, STALENESS = 4, 50
"""An intake is due after MIN_QUEUE rounds, plus one for each STALENESS examples so far."""
FIRST_REVIEW, MAX_REVIEW_GAP = 80, 2048
"""Bins and columns are reviewed whenever the examples have grown by half, or by this many."""
WORK, MAX_PACE = 100.0, 2.0
"""After n examples, an ensemble replaces WORK/n trees for each new one, and at most MAX_PACE."""
MIN_PACE = TREES / MAX_ROWS
"""An ensemble's trees are renewed at least as fast as a full window is."""
TRIAL, RETRIAL = 512, 2048
"""The rounds, from the start and from a change, for which it keeps full pace at any weight."""
IDLE = 0.125
"""The part of its pace that it keeps after that, while its Wald statistic is at most 1."""
DISCOUNT = 1.0 / 16.0
"""What is left of the weight of the examples from before a change."""


def batches(forest: Forest, count: int) -> Iterator[tuple[int, int, bool]]:
    """Where each mini-batch of some examples starts and ends, and whether `take_in` must follow."""
    if not len(forest.summary):
        yield 0, count, False
        return
    summary, start = forest.summary[0], 0
    while start < count:
        due = max(int(summary.due), 1)
        end = min(start + due, count)
        summary.due = due = due - (end - start)
        yield start, end, not due
        start = end


def take_in(forest: Forest, loss: Loss, statistics: FeatureStatistics, labels: Labels) -> None:
    summary, window, origin = forest.summary[0], forest.window, loss.frame(labels).origin
    rounds, queue = int(summary.rounds), forest.queue[: int(summary.queued)]
    summary.due = min(MIN_QUEUE + rounds // STALENESS, MAX_QUEUE)
    if not len(queue):
        return
    if not summary.rows:
        forest.trees.clear()
    if not (summary.rows and loss.suits_poisson(labels)):
        forest.poisson.clear()

    width = _widen(forest, statistics, queue)
    if loss.suits_poisson(labels):
        poisson.learn(forest.poisson, statistics, forest.columns[:width], queue)
    if not forest.poisson.is_finite():
        raise overflow()
    # Bins are let in evenly until the next review, so that they keep up with a trend.
    wait = max(summary.review - rounds, 0.0) / min(summary.review / 3.0 + 1.0, MAX_REVIEW_GAP)
    room = MAX_BINS - int((MAX_BINS - KEPT_BINS) * min(wait, 1.0))
    cursor, rows = int(summary.cursor), int(summary.rows)
    cursor, rows = _write(window, forest.trees, queue, width, room, cursor, rows)
    summary.cursor, summary.rows, summary.queued, summary.origin = cursor, rows, 0.0, origin
    if summary.changed > summary.discounted:
        ages = np.arange(rounds - int(summary.changed), rows)
        window.facts[WEIGHT, (cursor - 1 - ages) % rows] *= DISCOUNT
        summary.discounted = summary.changed

    if rounds >= max(summary.review, FIRST_REVIEW):
        summary.review = rounds + min(rounds // 2, MAX_REVIEW_GAP)
        _review(forest, statistics, width, rows)

    on_trial = rounds - summary.changed < (RETRIAL if summary.changed else TRIAL)
    age = min(rounds, MAX_ROWS // 2) if on_trial else rounds
    owed = len(queue) * clip(WORK / age, MIN_PACE, MAX_PACE)
    credits, oldest = summary.credits, summary.oldest
    for ensemble in range(ENSEMBLES):
        useful = on_trial or blend.wald(summary.blend, ensemble) > 1.0
        count, credits[ensemble] = divmod(credits[ensemble] + owed * (useful or IDLE), 1.0)
        for _ in range(int(count)):
            tree = ensemble * TREES + int(oldest[ensemble])
            boosting.replace(loss, forest.trees, tree, window, width, rows, origin)
            oldest[ensemble] = (oldest[ensemble] + 1.0) % TREES


def _widen(forest: Forest, statistics: FeatureStatistics, queue: Floats) -> int:
    """Open the columns whose terms have appeared. Until now those were absent, and so 0."""
    summary, terms = forest.summary[0], forest.columns
    width = int(summary.width)
    if width < len(terms):
        appeared = queue[:, LEADER:].any(axis=0) | (terms == VACANT)
        if len(statistics.terms):
            appeared |= columns(statistics.terms, TermCounts).seen[terms] > 0.0
        for column in range(width, np.flatnonzero(appeared).max(initial=0) + 1):
            forest.window.open_column(column, int(summary.rows), 0.0)
            summary.width = width = column + 1
    return width


@Kernel
def _write(
    window: Window, grown: Trees, queue: Floats, width: int, room: int, cursor: int, rows: int
) -> tuple[int, int]:
    """Round the queue's values and put it in the window. Returns the new cursor and row count."""
    for entry in range(len(queue)):
        row = cursor if cursor < window.facts.shape[1] else 0
        for fact in range(FIRST_SUM):
            window.facts[fact, row] = queue[entry, fact]
        values = queue[entry, LEADER:]
        for column in range(width):
            own, size, codes = window.centres[column], window.sizes[column], window.codes[column]
            code, window.sizes[column] = bins.place(own, size, room, codes[:rows], values[column])
            codes[row], values[column] = code, own[code]
        window.facts[FIRST_SUM, row], window.facts[SECOND_SUM, row] = trees.totals(grown, values)
        cursor, rows = row + 1, max(rows, row + 1)
    return cursor, rows


def _review(forest: Forest, statistics: FeatureStatistics, width: int, rows: int) -> None:
    """Renew the columns and the bins. That moves examples, so the sums are made afresh."""
    window = forest.window
    if width == MAX_COLUMNS:
        for column, term in selection.swaps(forest.columns, forest.trees, statistics):
            forest.columns[column] = term
            window.open_column(column, rows, MISSING if statistics.terms[term].number else 0.0)
            forest.trees.ignore(column)
            poisson.rescale(forest.poisson, column, 0.0, 0.0)
    for column, size in enumerate(window.sizes[:width].tolist()):
        window.sizes[column] = bins.thin(window.centres[column], size, window.codes[column, :rows])
    window.facts[FIRST_SUM:] = 0.0
    for tree in range(ENSEMBLES * TREES):
        trees.add(window.facts[FIRST_SUM + tree // TREES, :rows], 1.0, forest.trees, tree, window)
