"""The current size of the errors: a steady estimate that is still quick to follow a change.

This is Bayesian change-point detection (Adams and MacKay 2007), cut to a few *regimes*. Each is a
guess at when the size last changed, with the mean absolute error since then. Every round the least
likely one makes way for the guess that it has changed just now. Errors are taken to be Laplace's,
or now and then outliers, which change nothing.
"""

import math
from typing import NamedTuple

from app.jit import Kernel, compiled
from app.jit.records import Floats, Record, Table, zeros
from app.learners.vectors import LIMIT
from app.state.limits import Share, Size
from app.stats.arithmetic import TINY, clip

REGIMES = 6
CHANGE = 0.001
"""The prior probability of a change in a round."""
OUTLIER = 0.02
"""And that of an outlier. So one huge error is taken for that, and three in a row for a change."""
MEMORY = 200.0
"""The most errors that a regime rests on, so that it follows a slow drift too."""
VAGUE_COUNT, VAGUE_SUM = 0.3, 0.1
"""The weak prior of a new regime's size: a count of errors, and their sum in present sizes."""
LEAST = 1e-3
"""The least that an error counts as, in present sizes."""


class Regime(Record):
    chance: Share
    count: Size
    size: Size


class Noise(NamedTuple):
    regimes: Table[Regime]

    @classmethod
    def blank(cls) -> "Noise":
        return cls(zeros(Regime, REGIMES))


@Kernel
def track(state: Noise, errors: Floats, sizes: Floats) -> None:
    """Give the size before each error, and then learn the error. Without errors, only give it."""
    for row in range(len(sizes)):
        sizes[row] = _size(state)
        if len(errors):
            _learn(state, abs(errors[row]), sizes[row])


@compiled
def _size(state: Noise) -> float:
    """Zero until there has been an error."""
    total = logarithm = 0.0
    for regime in state.regimes:
        if regime.chance:
            total += regime.chance
            logarithm += regime.chance * math.log(regime.size)
    return math.exp(logarithm / total) if total else 0.0


@compiled
def _learn(state: Noise, error: float, size: float) -> None:
    if not size:
        if error:
            first = state.regimes[0]
            first.chance, first.count, first.size = 1.0, 1.0, max(error, TINY)
        return
    ratio = clip(error / size, LEAST, LIMIT)
    vague = _density(ratio, VAGUE_COUNT, VAGUE_SUM / VAGUE_COUNT)
    weakest = 0
    for index, regime in enumerate(state.regimes):
        if regime.chance:
            usual = _density(ratio, regime.count, regime.size / size)
            likelihood = usual + OUTLIER * vague
            regime.chance *= likelihood
            regime.count = min(regime.count + usual / likelihood, MEMORY)
            step = usual / likelihood / regime.count
            regime.size = max(regime.size + step * (ratio * size - regime.size), TINY)
        if regime.chance < state.regimes[weakest].chance:
            weakest = index

    new = state.regimes[weakest]
    new.chance, new.count = CHANGE * vague, VAGUE_COUNT + 1.0
    new.size = max(size * (VAGUE_SUM + ratio) / new.count, TINY)
    total = 0.0
    for regime in state.regimes:
        total += regime.chance
    for regime in state.regimes:
        regime.chance /= total


@compiled
def _density(error: float, count: float, mean: float) -> float:
    """The Lomax density of the next absolute error, after `count` errors with this mean."""
    return math.pow(1.0 + error / (count * mean), -count - 1.0) / mean
