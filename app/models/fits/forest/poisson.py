"""Effects that multiply, for labels that are never negative: trees cannot follow such a tail.

This is Poisson regression with a log link, which needs only that the variance grow with the mean.
It keeps a normal posterior of the weights, and moves to its mode after each example: an iterated
Kalman filter (Bell and Cathey 1993). Labels count in units of the first positive one.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.features.statistics import FeatureStatistics
from app.jit import Kernel, compiled
from app.jit.records import Floats, Record, Table, as_matrix, zeros
from app.models.fits.forest.bins import MISSING
from app.models.fits.forest.selection import VACANT
from app.models.fits.forest.window import LABEL, LEADER, WEIGHT
from app.models.fits.regression.ridge import FIRST_PRIOR
from app.models.losses.base import HEADROOM
from app.state.limits import Size
from app.stats.arithmetic import TINY, clip
from app.stats.scaler import FENCE, spread

STALE = 8.0
"""A column is learned afresh when its spread has grown or shrunk by this factor."""
NARROW = 0.03
"""While all labels are within this part of the unit, a sum fits as well, and this fit is unused."""
LARGEST_EXPONENT = 100.0


class PoissonTotals(Record):
    unit: Size  # 0 until a label has been positive
    highest: Size
    swing: Size  # the furthest that a label has been from the unit, as a part of it


class Multiplier(Record):
    """A column's weight, and the fixed scale in which it is learned."""

    weight: float
    centre: float
    spread: float  # 0 while the column is left out


class Poisson(NamedTuple):
    """Column 0, which for the trees is the leader's margin, stands for the intercept here."""

    summary: Annotated[Table[PoissonTotals], "forests"]
    factors: Annotated[Table[Multiplier], "columns"]
    covariance: Annotated[Floats, "columns", "columns"]

    @classmethod
    def blank(cls) -> "Poisson":
        return cls(zeros(PoissonTotals, 0), zeros(Multiplier, 0), np.zeros((0, 0)))

    def clear(self) -> None:
        for array in (as_matrix(self.summary), as_matrix(self.factors), self.covariance):
            array[:] = 0.0

    def is_finite(self) -> bool:
        return bool(np.isfinite(as_matrix(self.factors)).all() & np.isfinite(self.covariance).all())


@compiled
def mean(poisson: Poisson, values: Floats, otherwise: float) -> float:
    summary, factors, exponent = poisson.summary[0], poisson.factors, 0.0
    if summary.swing < NARROW:
        return otherwise
    for column in range(len(values)):
        exponent += factors[column].weight * _input(factors[column], column, values)
    ceiling = (1.0 + HEADROOM) * summary.highest
    return min(summary.unit * math.exp(min(exponent, LARGEST_EXPONENT)), ceiling)


@Kernel
def learn(
    poisson: Poisson, statistics: FeatureStatistics, terms: NDArray[np.int32], queue: Floats
) -> None:
    """Learn the queued examples, in the columns of these terms."""
    for column, term in enumerate(terms):
        centre, unit = 0.0, 1.0
        if term != VACANT and statistics.terms[term].number:
            own = statistics.scalers[int(statistics.terms[term].number)]
            centre, unit = own.mean, spread(own)
        if not unit / STALE <= poisson.factors[column].spread <= unit * STALE:
            rescale(poisson, column, centre, unit)
    for entry in queue:
        _update(poisson, entry[LEADER : LEADER + len(terms)], entry[LABEL], entry[WEIGHT])


@compiled
def _update(poisson: Poisson, values: Floats, label: float, weight: float) -> None:
    summary, factors, covariance = poisson.summary[0], poisson.factors, poisson.covariance
    summary.highest = max(summary.highest, label)
    summary.unit = summary.unit or summary.highest
    width, exponent, variance = len(values), 0.0, 0.0
    gain = np.zeros(width)
    for i in range(width):
        value = _input(factors[i], i, values)
        if value:
            exponent += factors[i].weight * value
            for j in range(width):
                gain[j] += value * covariance[i, j]
    for i in range(width):
        variance += gain[i] * _input(factors[i], i, values)
    if not (summary.unit and variance > 0.0):
        return

    count = min(label / summary.unit, math.exp(LARGEST_EXPONENT))
    summary.swing = max(summary.swing, abs(count - 1.0))
    mode = _mode(exponent, weight * variance, count)
    precision = weight * math.exp(mode)
    shrink = math.sqrt(precision / (1.0 + precision * variance))
    for i in range(width):
        factors[i].weight += gain[i] * ((mode - exponent) / variance)
        gain[i] *= shrink
    for i in range(width):
        own = gain[i]
        for j in range(width):
            covariance[i, j] -= own * gain[j]


@compiled
def rescale(poisson: Poisson, column: int, centre: float, unit: float) -> None:
    """Reset a column's weight to its prior, and standardise it by this centre and unit."""
    factor = poisson.factors[column]
    factor.weight, factor.centre, factor.spread = 0.0, centre, unit
    for other in range(len(poisson.factors)):
        poisson.covariance[column, other] = poisson.covariance[other, column] = 0.0
    poisson.covariance[column, column] = FIRST_PRIOR if unit else 0.0


@compiled
def _input(factor: Multiplier, column: int, values: Floats) -> float:
    if not factor.spread or values[column] == MISSING:
        return 0.0
    return clip((values[column] - factor.centre) / factor.spread, -FENCE, FENCE) if column else 1.0


@compiled
def _mode(prior: float, variance: float, count: float) -> float:
    """The m at which m − prior = variance·(count − exp m). Newton's method falls to it."""
    mode = min(max(prior, math.log(count + TINY)), prior + variance * count, LARGEST_EXPONENT)
    for _ in range(8):
        rate = math.exp(mode)
        mode -= (mode - prior - variance * (count - rate)) / (1.0 + variance * rate)
    return min(mode, LARGEST_EXPONENT)
