"""Clips outliers, which it tells from rare real gradients by how often their size has been seen."""

import math
from typing import NamedTuple

import numpy as np

from app.jit import compiled
from app.learners.errors import require
from app.learners.vectors import CEILING, Vector

KEPT = 12
"""How many of the largest norms are remembered: enough for k to grow for four million rounds."""

MARGIN = 10.0
"""Neither noise nor a jump of some thirty deviations passes the few largest norms by this much."""


class ClipperState(NamedTuple):
    rounds: float  # t, the gradients seen, other than zero
    norms: Vector  # the largest of their norms, in descending order


def empty() -> ClipperState:
    return ClipperState(0.0, np.zeros(KEPT))


def record(state: ClipperState, size: float) -> ClipperState:
    norms = state.norms
    if size > norms.item(-1):
        insert(norms := norms.copy(), size)
    return ClipperState(state.rounds + 1.0, norms)


@compiled
def insert(norms: Vector, size: float) -> None:
    """Put a size in its place, and let the smallest go."""
    for place in range(KEPT):
        if size > norms[place]:
            norms[place], size = size, norms[place]


def recall(state: ClipperState, size: float, times: float) -> ClipperState:
    """Take on trust that a gradient of this norm has been seen so many times."""
    vouched = np.arange(1, KEPT + 1) <= times
    return ClipperState(state.rounds, np.maximum(state.norms, size * vouched))


@compiled
def credible(state: ClipperState) -> float:
    """The largest norm once the k largest are set aside, with k = ½·log₂ t, and at least 3.

    After van Erven, Sachs, Koolen and Kotłowski, "Robust Online Convex Optimization in the
    Presence of Outliers". Any k gradients can be outliers without raising it. Large gradients that
    come at a steady rate, however low, outnumber k in the end, and from then on count in full.
    """
    outliers = min(max(3, int(0.5 * math.log2(state.rounds))), KEPT - 1)
    return float(state.norms[outliers])


@compiled
def clip(state: ClipperState, gradient: Vector, size: float) -> Vector:
    """The gradient, cut to a credible norm if it is far longer than that."""
    most = credible(state)
    return gradient / size * most if size > MARGIN * most else gradient


def check(state: ClipperState) -> None:
    require(0.0 <= state.rounds <= 2**53, "rounds", "be from 0 to 2^53")
    norms = state.norms
    ordered = norms[0] <= CEILING and norms[-1] >= 0.0 and (norms[:-1] >= norms[1:]).all()
    require(bool(ordered), "norms", "descend from at most 1e140 to at least 0")
