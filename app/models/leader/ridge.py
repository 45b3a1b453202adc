"""Solves the second-order fit from its co-moments, and learns how much to shrink each weight.

A weight has a normal prior whose variance is estimated from the data (MacKay's evidence
updates), pooled with that of the other seats of its shape. So a curve or a category that the
data does not ask for is shrunk away, and there is no regularisation to tune.
"""

import math

import numpy as np

from app.models.compiler import compiled
from app.models.gauge import spread
from app.models.leader.regression import PRIOR_MASS
from app.models.losses import clip
from app.models.records import Floats
from app.models.state import LINE, TAIL, Regression, Seat, Tables

FIRST_PRIORS = (0.5, 0.5, 0.2, 0.5)
"""By shape, the prior variance of a weight in standard units before there is any evidence."""
LOGIT_VARIANCE = math.pi**2 / 3.0
"""That of the logistic distribution: what the label's variance is to a real label."""
WIDEST_PRIOR = 1e4
"""On separable labels the weights and their priors would drive each other up without end."""
POOLING = 1.0
"""The evidence, in well-determined weights, that a seat takes from its shape."""
SHAPE_POOLING = 1.0
"""The evidence that a shape takes from its first prior."""
FORGETTING = 0.5
"""Example number s of t weighs (s/t) to this power, so that early misjudgements fade."""
CONDITION = 1e-9
"""The least ridge, as a part of the diagonal of the co-moments."""


@compiled
def start(fit: Regression, logistic: bool) -> None:
    fit.rounds = fit.solved = fit.mean = fit.comoment = fit.error.count = fit.error.square = 0.0
    fit.mass = PRIOR_MASS if logistic else 0.0
    fit.noise = 1.0
    for shape in range(TAIL + 1):
        fit.priors[shape] = _first_prior(shape, logistic)


@compiled
def is_due(tables: Tables) -> bool:
    """Often while the fit is young; later, rarely enough to cost O(seats²) a round."""
    fit = tables.core[0].leader.regression
    interval = min(fit.rounds / 16.0, 16.0 + fit.seats / 2.0)
    return bool(fit.stale) or fit.rounds - fit.solved > interval


@compiled
def solve(tables: Tables, unit: float, logistic: bool) -> None:
    """Rebuild the inverse and the weights, then revise the priors and the noise."""
    fit = tables.core[0].leader.regression
    count, inverse = int(fit.seats), tables.inverse
    _forget(tables, ((fit.solved + 16.0) / (fit.rounds + 16.0)) ** FORGETTING)
    fit.solved, fit.stale = fit.rounds, 0.0

    # Work in standard units, where a seat whose input has been constant has no scale at all.
    scales, ridges = np.zeros(count), np.zeros(count)
    for i in range(count):
        scales[i] = _scale(tables, tables.seats[i])
    for i in range(count):
        for j in range(count):
            inverse[i, j] = tables.comoments[i, j] * (scales[i] * scales[j])
        prior = tables.seats[i].prior or fit.priors[int(tables.seats[i].shape)]
        ridges[i] = max(fit.noise / prior, CONDITION * inverse[i, i])
        inverse[i, i] += ridges[i]
    _invert(inverse, ridges)

    weights = np.zeros(count)
    for i in range(count):
        cross = tables.seats[i].cross * scales[i] / unit if unit else 0.0
        for j in range(count):
            weights[j] += cross * inverse[i, j]
    if unit:
        _revise(tables, weights, ridges, scales, unit, logistic)

    for i in range(count):
        tables.seats[i].weight = weights[i] * scales[i] * unit
        for j in range(count):
            inverse[i, j] *= scales[i] * scales[j]


@compiled
def _scale(tables: Tables, seat: Seat) -> float:
    """What brings the seat's input to standard units."""
    if seat.shape != LINE:
        return 1.0
    unit = spread(tables.gauges[int(seat.term)])
    return 1.0 / unit if unit else 0.0


@compiled
def _first_prior(shape: int, logistic: bool) -> float:
    return FIRST_PRIORS[shape] * (LOGIT_VARIANCE if logistic else 1.0)


@compiled
def _forget(tables: Tables, keep: float) -> None:
    fit = tables.core[0].leader.regression
    fit.mass *= keep
    fit.comoment *= keep
    for i in range(int(fit.seats)):
        tables.seats[i].mass *= keep
        tables.seats[i].cross *= keep
        for j in range(int(fit.seats)):
            tables.comoments[i, j] *= keep


@compiled
def _revise(
    tables: Tables, weights: Floats, ridges: Floats, scales: Floats, unit: float, logistic: bool
) -> None:
    """A prior variance is Σw² over Σγ, where γ in [0, 1] says how well the data determines w."""
    fit = tables.core[0].leader.regression
    squares, determined = np.zeros(TAIL + 1), np.zeros(TAIL + 1)
    residual, freedom = fit.comoment / unit / unit, fit.mass
    for i in range(len(weights)):
        seat = tables.seats[i]
        gamma = clip(1.0 - ridges[i] * tables.inverse[i, i], 0.0, 1.0)
        squares[int(seat.shape)] += weights[i] ** 2
        determined[int(seat.shape)] += gamma
        residual -= weights[i] * (seat.cross * scales[i] / unit + ridges[i] * weights[i])
        freedom -= gamma

    for shape in range(TAIL + 1):
        pooled = squares[shape] + SHAPE_POOLING * _first_prior(shape, logistic)
        fit.priors[shape] = min(pooled / (determined[shape] + SHAPE_POOLING), WIDEST_PRIOR)
    for i in range(len(weights)):
        seat = tables.seats[i]
        gamma = clip(1.0 - ridges[i] * tables.inverse[i, i], 0.0, 1.0)
        pooled = weights[i] ** 2 + POOLING * fit.priors[int(seat.shape)]
        seat.prior = min(pooled / (gamma + POOLING), WIDEST_PRIOR)
    if not logistic:  # half an example's worth of pure noise keeps the estimate above 0
        fit.noise = (max(residual, 0.0) + 0.5) / (max(freedom - 1.0, 0.0) + 1.0)


@compiled
def _invert(matrix: Floats, floors: Floats) -> None:
    """Invert a positive definite matrix in place by symmetric sweeps; pivot k is ≥ floors[k]."""
    count = len(floors)
    column = np.zeros(count)
    for k in range(count):
        root = 1.0 / math.sqrt(max(matrix[k, k], floors[k]))
        for i in range(count):
            column[i] = matrix[k, i] * root
        for i in range(count):
            factor = column[i]
            for j in range(count):
                matrix[i, j] -= factor * column[j]
        for i in range(count):
            matrix[i, k] = matrix[k, i] = column[i] * root
        matrix[k, k] = -root * root
    for i in range(count):
        for j in range(count):
            matrix[i, j] = -matrix[i, j]
