"""The second-order fit: Bayesian linear or logistic regression on the seated terms.

It keeps weighted means and centred co-moments C, so the unit and offset of a column do not
matter. Each example updates the weights and the inverse P = (C + ridge)⁻¹ in O(seats²);
`ridge.solve` rebuilds both now and then.
"""

import math
from typing import NamedTuple

from app.models.compiler import compiled
from app.models.inputs import Inputs, shaped
from app.models.leader import scale
from app.models.losses import sigmoid
from app.models.state import CATEGORY, Tables

PRIOR_MASS = 0.1
"""Under logistic loss, the prior precision of the intercept."""
TOLERANCE = 3.0
"""Standard deviations within which an error always has full weight."""


class Belief(NamedTuple):
    """A normal belief about an example's margin. The variance is in units of the noise."""

    mean: float
    variance: float


class Evidence(NamedTuple):
    """An example as a weighted least-squares fit takes it."""

    target: float
    weight: float


@compiled
def believe(tables: Tables, inputs: Inputs) -> Belief:
    """Fill in `centred` and `gain`, and return the belief about the margin."""
    fit = tables.core[0].leader.regression
    count, centred, gain, inverse = int(fit.seats), inputs.centred, inputs.gain, tables.inverse
    mean = fit.mean
    for i in range(count):
        seat = tables.seats[i]
        term = int(seat.term)
        value = inputs.raw[term]
        if math.isnan(value):
            value = seat.mean
        elif seat.shape != CATEGORY:
            value = shaped(tables.gauges[term], seat.shape, value)
        centred[i] = value - seat.mean
        mean += seat.weight * centred[i]
        gain[i] = 0.0

    for i in range(count):
        value = centred[i]
        for j in range(count):
            gain[j] += value * inverse[i, j]
    variance = 0.0
    for i in range(count):
        variance += centred[i] * gain[i]
    return Belief(mean, max(variance, 0.0) + 1.0 / max(fit.mass, PRIOR_MASS))


@compiled
def damping(belief: Belief) -> float:
    """The κ for which the mean of sigmoid(margin) is close to sigmoid(κ·mean)."""
    return 1.0 / math.sqrt(1.0 + math.pi * belief.variance / 8.0)


@compiled
def binary_evidence(belief: Belief, label: float) -> Evidence:
    """The normal observation that moves the belief's mean and variance as this label does."""
    kappa = damping(belief)
    probability = sigmoid(kappa * belief.mean)
    slope = kappa * (label - probability)
    curvature = kappa * kappa * max(probability * (1.0 - probability), 1e-6)
    return Evidence(
        belief.mean + slope / curvature, curvature / (1.0 - curvature * belief.variance)
    )


@compiled
def real_evidence(tables: Tables, belief: Belief, label: float, unit: float) -> Evidence:
    """The label, with less weight if it is too far from the belief.

    The tolerance grows as √(rounds/seats), as in adaptive Huber regression: one example can never
    move the fit by more than its standard error, yet a heavy tail counts in full in the end.
    """
    fit = tables.core[0].leader.regression
    deviation = scale.size(fit.error, unit) * math.sqrt(1.0 + belief.variance)
    limit = deviation * (TOLERANCE + math.sqrt(fit.rounds / (fit.seats + 1.0)))
    error = abs(label - belief.mean)
    return Evidence(label, (limit / error) ** 2 if error > limit > 0.0 else 1.0)


@compiled
def update(tables: Tables, inputs: Inputs, belief: Belief, evidence: Evidence) -> None:
    """Welford's update of the moments; Sherman and Morrison's of the inverse and the weights."""
    fit = tables.core[0].leader.regression
    count, centred, gain = int(fit.seats), inputs.centred, inputs.gain
    target, weight = evidence
    effective = weight * fit.mass / (fit.mass + weight)
    leverage = max(belief.variance - 1.0 / max(fit.mass, PRIOR_MASS), 0.0)
    step = effective / (1.0 + effective * leverage)

    deviation = target - fit.mean
    fit.rounds += 1.0
    fit.mass += weight
    fit.mean += deviation * (weight / fit.mass)
    deviation *= math.sqrt(effective)
    fit.comoment += deviation * deviation

    for i in range(count):
        seat = tables.seats[i]
        seat.weight += gain[i] * (step * (target - belief.mean))
        gain[i] *= math.sqrt(step)
        if not math.isnan(inputs.raw[int(seat.term)]):
            share = weight / (seat.mass + weight)
            seat.mean += share * centred[i]
            centred[i] *= math.sqrt(share * seat.mass)
            seat.mass += weight
            seat.cross += centred[i] * deviation

    comoments, inverse = tables.comoments, tables.inverse
    for i in range(count):
        moment, shrink = centred[i], gain[i]
        for j in range(count):
            comoments[i, j] += moment * centred[j]
        for j in range(count):
            inverse[i, j] -= shrink * gain[j]
