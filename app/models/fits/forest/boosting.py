"""Rolling boosting: take out the oldest tree, and fit a new one to what the others leave.

There is never a refit to wait for. The sum of the trees settles, and does not go on to fit the
noise, because each tree is only a short step and its splits must beat chance. The trees are those
of Friedman's gradient boosting (2001), with Newton's steps; the rolling is ours.
"""

import numpy as np

from app.jit import Kernel
from app.jit.records import Floats, Ints
from app.models.fits.forest.growth import MAX_HALF, Penalty, grow, pair
from app.models.fits.forest.trees import RESIDUAL, TREES, Trees, add
from app.models.fits.forest.window import FIRST_SUM, LABEL, LEADER, WEIGHT, Window
from app.models.losses import BuiltIn, Loss
from app.stats.arithmetic import TINY

# Chosen on the main tables of the accuracy benchmark, where none of them matters by much.
STEP = 0.35
"""The part of Newton's step that a tree takes."""
RIDGE = 3.0
"""Each leaf is held back as if by this many examples that want no change."""
MIN_GAIN = 3.0
"""What a split must gain, in variances of the noise. It takes the place of early stopping."""


def replace(
    loss: Loss, trees: Trees, tree: int, window: Window, width: int, rows: int, origin: float
) -> None:
    """Replace a tree, and keep the window's sums for its ensemble true."""
    ensemble, facts, pairs = tree // TREES, window.facts[:, :rows], np.empty(rows, np.int64)
    sums = facts[FIRST_SUM + ensemble]
    add(sums, -1.0, trees, tree, window)
    margins = sums + (facts[LEADER] if ensemble == RESIDUAL else origin)
    fill = _fill_pairs if isinstance(loss, BuiltIn) else _fill_pairs_uncached
    ridge, min_gain, unit = fill(loss, margins, facts[LABEL], facts[WEIGHT], pairs)
    grow(trees, tree, window, width, pairs, Penalty(ridge, min_gain), STEP * unit)
    add(sums, 1.0, trees, tree, window)


@Kernel
def _fill_pairs(
    loss: Loss, margins: Floats, labels: Floats, weights: Floats, pairs: Ints
) -> tuple[float, float, float]:
    """Gives the penalties in the pairs' units, and the unit of the pairs' ratios."""
    rows = len(margins)
    predictions, misses, mass = np.empty(rows), 0.0, TINY
    for row in range(rows):
        predictions[row] = loss.link(margins[row])
        misses += weights[row] * abs(predictions[row] - labels[row])
        mass += weights[row]
    error, usual = max(misses / mass, TINY), mass / rows

    gradients, curvatures = np.empty(rows), np.empty(rows)
    steepest, sharpest, squares, total = TINY, TINY, 0.0, TINY
    for row in range(rows):
        gradients[row] = gradient = weights[row] * loss.slope(predictions[row], labels[row])
        curvatures[row] = curvature = weights[row] * loss.curvature(predictions[row], error)
        steepest, sharpest = max(steepest, abs(gradient)), max(sharpest, curvature)
        squares, total = squares + gradient * gradient, total + curvature

    per_gradient, per_curvature = MAX_HALF / steepest, MAX_HALF / sharpest
    for row in range(rows):
        pairs[row] = pair(per_gradient * gradients[row], per_curvature * curvatures[row])
    unit, noise = per_curvature / per_gradient, usual * loss.noise(squares / total / usual)
    ridge = RIDGE * usual * loss.curvature(loss.link(0.0), error) * per_curvature
    return max(ridge, 1.0), MIN_GAIN * (noise * per_gradient) / unit, unit


_fill_pairs_uncached = Kernel(_fill_pairs.function, cached=False)
