"""Effects that multiply, for labels that are never negative: trees cannot follow such a tail.

This is Poisson regression with a log link, which needs only that the variance grow with the mean.
It keeps a normal belief about the weights, and moves to the mode of the posterior after each
example (an iterated Kalman filter). Labels count in units of the first positive one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.models import scaler
from app.models.arithmetic import clip
from app.models.census import Census
from app.models.checks import require_counts, require_sizes
from app.models.compiler import Kernel, compiled
from app.models.fits.forest.marks import MISSING
from app.models.fits.forest.selection import VACANT
from app.models.fits.forest.window import LABEL, LEADER, WEIGHT, resized
from app.models.labels import Lesson
from app.models.parts import require_shape
from app.models.records import Floats, Record, Table, as_matrix, columns, padded, zeros
from app.models.scaler import FENCE

PRIOR = 0.5
"""The variance of a weight before any example."""
REACH = 1.5
"""No prediction is more than this many times the highest label, unless the fit has earned it."""
TRUST = 0.25
"""What it earns: this part of the ratio of the labels' size to its errors' size."""
SETTLED = 8.0
"""The changes of a number after which its spread is known well enough to scale it by."""
STALE = 8.0
"""A column is learned afresh when its spread has grown or shrunk by this factor."""
FADING = 16.0
"""The rounds that the prior counts as."""
KEPT = 0.998
"""Of those sizes, from one example to the next."""
NARROW = 0.03
"""While the labels are all within this part of the unit, effects that multiply also add."""
NEWTON_STEPS = 8
LARGEST_EXPONENT = 100.0


class Summary(Record):
    rounds: float
    unit: float  # 0 until a label has been positive
    highest: float
    swing: float  # the furthest that a label has been from the unit, as a part of it
    squares: float  # a fading sum of the labels' squares, in the unit
    misses: float  # the same of the errors
    refuted: float  # 1 once a label has been negative


class Factor(Record):
    """A column's weight, and the fixed scale in which it is learned."""

    weight: float
    centre: float
    spread: float  # 0 while the column is left out


class Product(NamedTuple):
    """Column 0, which for the trees is the leader's margin, stands for the intercept here."""

    summary: Table[Summary]  # one row
    factors: Table[Factor]
    covariance: Floats

    def clear(self) -> None:
        for array in (as_matrix(self.summary), as_matrix(self.factors), self.covariance):
            array[:] = 0.0

    @classmethod
    def blank(cls) -> "Product":
        return cls(zeros(Summary, 0), zeros(Factor, 0), np.zeros((0, 0)))

    def widened(self, width: int) -> "Product":
        """A copy."""
        covariance = resized(self.covariance, (width, width))
        return Product(padded(self.summary, 1), padded(self.factors, width), covariance)

    def restored(self, stored: "Product") -> "Product":
        """Only the forest knows what size is right, and it calls `require_size`."""
        return stored

    def require_size(self, width: int) -> None:
        shapes = (1,), (width,), (width, width)
        for name, array, shape in zip(self._fields, self, shapes, strict=True):
            require_shape(array, shape, f"forest.product.{name}")

    def check(self) -> None:
        summary = columns(self.summary, Summary)
        require_counts("forest.product.summary", summary.rounds, summary.refuted)
        require_sizes("forest.product.summary", summary.unit, summary.highest, summary.swing)
        require_sizes("forest.product.summary", summary.squares, summary.misses)


@compiled
def mean(product: Product, values: Floats, otherwise: float) -> float:
    summary, exponent = product.summary[0], 0.0
    if summary.refuted or summary.swing < NARROW:
        return otherwise
    for column in range(len(values)):
        exponent += product.factors[column].weight * _input(product.factors[column], column, values)
    reach = max(REACH, TRUST * math.sqrt(summary.squares / (summary.misses + 1.0)))
    return min(summary.unit * math.exp(min(exponent, LARGEST_EXPONENT)), reach * summary.highest)


@Kernel
def learn(product: Product, census: Census, terms: NDArray[np.int32], queue: Floats) -> None:
    """Learn the queued examples, in the columns of these terms."""
    for column, term in enumerate(terms):
        centre, spread = 0.0, 1.0
        if term != VACANT and census.terms[term].numeric:
            own = census.scalers[term]
            centre, spread = own.mean, scaler.spread(own) if own.changes >= SETTLED else 0.0
        if not spread / STALE <= product.factors[column].spread <= spread * STALE:
            rescale(product, column, centre, spread)
    for entry in range(len(queue)):
        values = queue[entry, LEADER : LEADER + len(terms)]
        _update(product, values, Lesson(queue[entry, LABEL], queue[entry, WEIGHT]))


@compiled
def _update(product: Product, values: Floats, lesson: Lesson) -> None:
    summary, factors, covariance = product.summary[0], product.factors, product.covariance
    summary.refuted = max(summary.refuted, 1.0 * (lesson.label < 0.0))
    summary.highest = max(summary.highest, lesson.label)
    summary.unit = summary.unit or summary.highest
    if summary.refuted or not summary.unit:
        return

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
    if not variance > 0.0:
        return

    count = min(lesson.label / summary.unit, math.exp(LARGEST_EXPONENT))
    summary.swing = max(summary.swing, abs(count - 1.0))
    miss = count - min(
        math.exp(min(exponent, LARGEST_EXPONENT)), 2.0 * summary.highest / summary.unit
    )
    summary.squares = KEPT * summary.squares + count * count
    summary.misses = KEPT * summary.misses + miss * miss
    mode = _mode(exponent, lesson.weight * variance, count)
    precision = lesson.weight * math.exp(mode)
    shrink = math.sqrt(precision / (1.0 + precision * variance))
    for i in range(width):
        factors[i].weight += gain[i] * ((mode - exponent) / variance)
        gain[i] *= shrink
    # An example counts in proportion to its round, so that the early, rough steps fade.
    summary.rounds += 1.0
    fading = 1.0 + 1.0 / (summary.rounds + FADING)
    for i in range(width):
        own = gain[i]
        for j in range(width):
            covariance[i, j] = (covariance[i, j] - own * gain[j]) * fading


@compiled
def rescale(product: Product, column: int, centre: float, spread: float) -> None:
    """Know nothing of a column, and from now on measure it so."""
    factor = product.factors[column]
    factor.weight, factor.centre, factor.spread = 0.0, centre, spread
    for other in range(len(product.factors)):
        product.covariance[column, other] = product.covariance[other, column] = 0.0
    product.covariance[column, column] = PRIOR if spread else 0.0


@compiled
def _input(factor: Factor, column: int, values: Floats) -> float:
    if not factor.spread or values[column] == MISSING:
        return 0.0
    return clip((values[column] - factor.centre) / factor.spread, -FENCE, FENCE) if column else 1.0


@compiled
def _mode(prior: float, variance: float, count: float) -> float:
    """The m at which m − prior = variance·(count − exp m). Newton's method falls to it."""
    mode = min(max(prior, math.log(count + 1e-100)), prior + variance * count, LARGEST_EXPONENT)
    for _ in range(NEWTON_STEPS):
        rate = math.exp(mode)
        mode -= (mode - prior - variance * (count - rate)) / (1.0 + variance * rate)
    return min(mode, LARGEST_EXPONENT)
