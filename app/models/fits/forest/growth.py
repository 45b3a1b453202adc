"""Grows one tree on the window's gradients, by histograms (as LightGBM does: Ke and others 2017).

A row's gradient and curvature are rounded to whole numbers and packed into one int64, its *pair*
(Shi and others 2022). One addition then sums both, and sums are exact: a child's histogram is its
parent's less its sibling's, and equal splits tie in the same way on every processor.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.jit import Kernel, compiled
from app.jit.records import Ints
from app.models.fits.forest.bins import Bytes, between
from app.models.fits.forest.trees import LEAVES, NEVER, Trees
from app.models.fits.forest.window import Window

Rows = NDArray[np.uint16]
Starts = NDArray[np.uint32]

MAX_HALF = 2.0**17
"""The most for either half of a pair, so that a full window's sum fits in 31 bits."""


class Penalty(NamedTuple):
    """In the units of the pairs."""

    ridge: float  # added to the curvature of every leaf
    min_gain: float  # what a split must gain


@compiled
def pair(gradient: float, curvature: float) -> int:
    """Never 0, so that an empty bin can be told from the others."""
    return (math.floor(gradient + 0.5) << 32) + int(curvature + 0.5) + 1


@compiled
def halves(pair: int) -> tuple[float, float]:
    return float(pair >> 32), float(pair & 0xFFFFFFFF)


@Kernel
def grow(
    trees: Trees, tree: int, window: Window, width: int, pairs: Ints, penalty: Penalty, step: float
) -> None:
    """Replace a tree. Each leaf is `step` times Newton's step for its rows."""
    starts = np.zeros(width + 1, np.uint32)  # of each column's bins in a histogram
    for column in range(width):
        starts[column + 1] = starts[column] + window.sizes[column]
    histograms, used = np.empty((LEAVES // 2, int(starts[width])), np.int64), 1

    # By node: the sum of its pairs, its span of `rows`, and which histogram is its own.
    totals, firsts = np.zeros(2 * LEAVES, np.int64), np.zeros(2 * LEAVES, np.int64)
    ends, slots = np.zeros(2 * LEAVES, np.int64), np.zeros(2 * LEAVES, np.int64)
    rows, spare = np.empty(len(pairs), np.uint16), np.empty(len(pairs), np.uint16)
    for row in range(len(pairs)):
        rows[row] = row
        totals[1] += pairs[row]
    ends[1] = len(rows)
    _tally(histograms[0], starts, window.codes, rows, pairs)

    for node in range(1, LEAVES):
        left, right, histogram = 2 * node, 2 * node + 1, histograms[slots[node]]
        trees.columns[tree, node], trees.thresholds[tree, node] = 0, NEVER
        totals[left] = totals[node]
        if ends[node] - firsts[node] < 2:
            continue
        column, below, above, lower = _best_split(histogram, starts, totals[node], penalty)
        if column < 0:
            continue
        trees.columns[tree, node] = column
        centres = window.centres[column]
        trees.thresholds[tree, node] = between(centres[below], centres[above])
        totals[left], totals[right] = lower, totals[node] - lower
        if left >= LEAVES:
            continue

        own = rows[firsts[node] : ends[node]]
        count = _partition(own, spare, window.codes[column], below)
        firsts[left], ends[right] = firsts[node], ends[node]
        ends[left] = firsts[right] = firsts[node] + count
        smaller = left if 2 * count <= len(own) else right
        slots[smaller], slots[smaller ^ 1], part = used, slots[node], histograms[used]
        used += 1
        _tally(part, starts, window.codes, rows[firsts[smaller] : ends[smaller]], pairs)
        for index in range(len(part)):
            histogram[index] -= part[index]

    for leaf in range(LEAVES):
        gradient, curvature = halves(totals[LEAVES + leaf])
        trees.leaves[tree, leaf] = -step * gradient / (curvature + penalty.ridge)


@compiled
def _tally(histogram: Ints, starts: Starts, codes: Bytes, rows: Rows, pairs: Ints) -> None:
    for index in range(len(histogram)):
        histogram[index] = 0
    for row in rows:
        own = pairs[row]
        for column in range(len(starts) - 1):
            histogram[np.uint64(starts[column] + codes[column, row])] += own


@compiled
def _best_split(
    histogram: Ints, starts: Starts, total: int, penalty: Penalty
) -> tuple[int, int, int, int]:
    """The column (−1 if none), the nearest codes in use on either side, and the left's sum."""
    gradient, curvature = halves(total)
    most = gradient * gradient / (curvature + penalty.ridge) + penalty.min_gain
    best = -1, 0, 0, 0
    for column in range(len(starts) - 1):
        bins, lower, below = histogram[starts[column] : starts[column + 1]], 0, 0
        for code in range(len(bins)):
            if not bins[code]:
                continue
            if lower:
                pull, mass = halves(lower)
                left, right = mass + penalty.ridge, curvature - mass + penalty.ridge
                score = (pull * pull * right + (gradient - pull) ** 2 * left) / (left * right)
                if score > most * (1.0 + 1e-12):
                    most, best = score, (column, below, code, lower)
            lower, below = lower + bins[code], code
    return best


@compiled
def _partition(rows: Rows, spare: Rows, codes: Bytes, below: int) -> int:
    """Put first the rows whose code is at most `below`, and count them. It has no branch."""
    lefts = rights = np.uint64(0)
    for row in rows:
        rows[lefts] = spare[rights] = row
        right = np.uint64(codes[row] > below)
        lefts, rights = lefts + np.uint64(1) - right, rights + right
    for index in range(rights):
        rows[lefts + index] = spare[index]
    return int(lefts)
