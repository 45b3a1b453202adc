"""Bayesian linear regression on the active set, one example at a time: recursive least squares.

It keeps weighted means and centred co-moments C, so the unit and offset of a column do not
matter. Each example updates the weights and the inverse P = (C + ridge)⁻¹ in O(members²);
`ridge.solve` rebuilds both now and then.
"""

import math
from typing import NamedTuple

import numpy as np

from app.features.statistics import Inputs
from app.jit import compiled
from app.jit.records import Floats
from app.models.fits.regression.state import INDICATOR, Regression, basis_value, scaler_of
from app.models.losses import Normal, Observation

LEAST_MASS = 0.1
"""The intercept's variance is 1/mass, but at most ten times the noise's."""


class Projection(NamedTuple):
    """An example as the active set sees it."""

    posterior: Normal
    centred: Floats  # by member: its input less its mean
    gain: Floats  # P·centred


@compiled
def project(state: Regression, inputs: Inputs) -> Projection:
    summary, inverse = state.summary[0], state.inverse
    count, mean = int(summary.members), summary.mean
    centred, gain = np.zeros(count), np.zeros(count)
    for i in range(count):
        member = state.active[i]
        value = inputs.raw[int(member.term)]
        if math.isnan(value):
            value = member.mean
        elif member.basis != INDICATOR:
            value = basis_value(scaler_of(inputs, member), member.basis, value)
        centred[i] = value - member.mean
        mean += member.weight * centred[i]

    for i in range(count):
        value = centred[i]
        for j in range(count):
            gain[j] += value * inverse[i, j]
    variance = 0.0
    for i in range(count):
        variance += centred[i] * gain[i]
    posterior = Normal(mean, max(variance, 0.0) + 1.0 / max(summary.mass, LEAST_MASS))
    return Projection(posterior, centred, gain)


@compiled
def update(
    state: Regression, inputs: Inputs, projection: Projection, evidence: Observation
) -> None:
    """Update the moments as in Welford (1962), and P as in Sherman and Morrison (1950)."""
    summary = state.summary[0]
    posterior, centred, gain = projection
    count, (target, weight) = len(centred), evidence
    effective = weight * summary.mass / (summary.mass + weight)
    leverage = max(posterior.variance - 1.0 / max(summary.mass, LEAST_MASS), 0.0)
    step = effective / (1.0 + effective * leverage)

    deviation = target - summary.mean
    summary.rounds += 1.0
    summary.mass += weight
    summary.mean += deviation * (weight / summary.mass)
    deviation *= math.sqrt(effective)
    summary.comoment += deviation * deviation

    moments, shrinks = np.zeros(count), np.zeros(count)  # C gains moments², P loses shrinks²
    for i in range(count):
        member = state.active[i]
        member.weight += gain[i] * (step * (target - posterior.mean))
        shrinks[i] = gain[i] * math.sqrt(step)
        if not math.isnan(inputs.raw[int(member.term)]):
            share = weight / (member.mass + weight)
            member.mean += share * centred[i]
            moments[i] = centred[i] * math.sqrt(share * member.mass)
            member.mass += weight
            member.cross += moments[i] * deviation

    comoments, inverse = state.comoments, state.inverse
    for i in range(count):
        moment, shrink = moments[i], shrinks[i]
        for j in range(count):
            comoments[i, j] += moment * moments[j]
        for j in range(count):
            inverse[i, j] -= shrink * shrinks[j]
