"""Solves the regression from its co-moments, and learns how much to shrink each weight.

A weight has a normal prior whose variance is estimated from the data (see `stats.priors`),
pooled with that of the other members of its basis. So a curve or a category that the data does not
ask for is shrunk away, and there is no regularisation to tune.
"""

import math

import numpy as np

from app.features.statistics import Inputs
from app.jit import compiled
from app.jit.records import Floats
from app.models.fits.regression.state import LINE, TAIL, Regression, RegressionTotals, scaler_of
from app.models.losses import Loss
from app.stats import priors
from app.stats.arithmetic import clip
from app.stats.scaler import spread

FIRST_PRIOR = 0.5
"""The prior variance of a weight in standard units, before there is any evidence."""
WIDEST_PRIOR = 1e4
"""On separable labels the weights and their priors would drive each other up without end."""
FORGETTING = 0.5
"""Example number s of t weighs (s/t) to this power, so that early misjudgements fade."""


@compiled
def start(summary: RegressionTotals, loss: Loss) -> None:
    summary.rounds = summary.solved = summary.mean = summary.comoment = 0.0
    summary.error.count = summary.error.square = 0.0
    summary.mass = loss.prior_mass
    summary.noise = 1.0
    for basis in range(TAIL + 1):
        summary.priors[basis] = FIRST_PRIOR * loss.prior_variance


@compiled
def is_due(summary: RegressionTotals) -> bool:
    """Often while the fit is young; later, rarely enough to cost O(members²) a round."""
    interval = min(summary.rounds / 16.0, 16.0 + summary.members / 2.0)
    return bool(summary.stale) or summary.rounds - summary.solved > interval


@compiled
def solve(state: Regression, loss: Loss, inputs: Inputs, unit: float) -> None:
    """Rebuild the inverse and the weights, then revise the priors and the noise."""
    summary = state.summary[0]
    count, inverse = int(summary.members), state.inverse
    _forget(state, ((summary.solved + 16.0) / (summary.rounds + 16.0)) ** FORGETTING)
    summary.solved, summary.stale = summary.rounds, 0.0

    # Work in standard units, where a member whose input has been constant has no scale at all.
    scales, ridges = np.zeros(count), np.zeros(count)
    for i in range(count):
        member = state.active[i]
        size = spread(scaler_of(inputs, member)) if member.basis == LINE else 1.0
        scales[i] = 1.0 / size if size else 0.0
    for i in range(count):
        for j in range(count):
            inverse[i, j] = state.comoments[i, j] * (scales[i] * scales[j])
        prior = state.active[i].prior or summary.priors[int(state.active[i].basis)]
        ridges[i] = priors.ridge(summary.noise, prior, inverse[i, i])
        inverse[i, i] += ridges[i]
    _invert(inverse, ridges)

    weights = np.zeros(count)
    for i in range(count):
        cross = state.active[i].cross * scales[i] / unit if unit else 0.0
        for j in range(count):
            weights[j] += cross * inverse[i, j]
    if unit:
        _revise(state, loss, weights, ridges, scales, unit)

    for i in range(count):
        state.active[i].weight = weights[i] * scales[i] * unit
        for j in range(count):
            inverse[i, j] *= scales[i] * scales[j]


@compiled
def _forget(state: Regression, keep: float) -> None:
    summary = state.summary[0]
    summary.mass *= keep
    summary.comoment *= keep
    for i in range(int(summary.members)):
        state.active[i].mass *= keep
        state.active[i].cross *= keep
        for j in range(int(summary.members)):
            state.comoments[i, j] *= keep


@compiled
def _revise(
    state: Regression, loss: Loss, weights: Floats, ridges: Floats, scales: Floats, unit: float
) -> None:
    """The prior of each basis, then that of each member, and the noise."""
    summary = state.summary[0]
    squares, determined = np.zeros(TAIL + 1), np.zeros(TAIL + 1)
    residual, degrees_of_freedom = summary.comoment / unit / unit, summary.mass
    for i in range(len(weights)):
        member = state.active[i]
        gamma = clip(1.0 - ridges[i] * state.inverse[i, i], 0.0, 1.0)
        squares[int(member.basis)] += weights[i] ** 2
        determined[int(member.basis)] += gamma
        residual -= weights[i] * (member.cross * scales[i] / unit + ridges[i] * weights[i])
        degrees_of_freedom -= gamma

    for basis in range(TAIL + 1):
        first = FIRST_PRIOR * loss.prior_variance
        pooled = priors.pooled_variance(squares[basis], determined[basis], first)
        summary.priors[basis] = min(pooled, WIDEST_PRIOR)
    for i in range(len(weights)):
        member = state.active[i]
        gamma = clip(1.0 - ridges[i] * state.inverse[i, i], 0.0, 1.0)
        pooled = priors.pooled_variance(weights[i] ** 2, gamma, summary.priors[int(member.basis)])
        member.prior = min(pooled, WIDEST_PRIOR)
    # Half an example's worth of pure noise keeps the estimate above 0.
    summary.noise = loss.noise((max(residual, 0.0) + 0.5) / max(degrees_of_freedom, 1.0))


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
