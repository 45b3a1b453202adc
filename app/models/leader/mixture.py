"""Offers each fit with its error tracked at several rates, and plays a weighted mean of the offers.

The weights are ML-Poly's (Gaillard, Stoltz and van Erven 2014) on the linearised loss: an offer's
share is its regret, if positive, over the sum of its squared regrets. That has no learning rate,
and competes with the best blend of offers rather than with the best single one.
"""

import math
from typing import NamedTuple

from app.models import losses
from app.models.compiler import compiled
from app.models.losses import LOGISTIC, LOGIT_STEP, QUANTILE, SQUARED, Loss
from app.models.state import DRIFTING, FIT_COUNT, RATE_COUNT, RATES, SEATED, Mixture

Fits = tuple[float, float, float, float, float]
"""The margins of BASELINE, SEATED, EXTENDED, DRIFTING and BETTORS."""

NEGLIGIBLE = 1e-6
"""A regret that every offer is granted, so that rounding cannot decide between equal offers."""
CALIBRATION = 0.25
"""The step of the mixture's own offset, as a part of that of a fit's."""


class Offers(NamedTuple):
    fits: Fits
    stride: float  # the unit of the offsets


@compiled
def start(loss: Loss, mixture: Mixture) -> None:
    mixture.rounds = mixture.calibration = 0.0
    for fit in range(FIT_COUNT):
        for rate in range(RATE_COUNT):
            mixture.shares[fit, rate] = 1.0 / (FIT_COUNT * RATE_COUNT)
            mixture.regrets[fit, rate] = mixture.swings[fit, rate] = 0.0
            mixture.offsets[fit, rate] = first_quantile(loss) if SEATED <= fit <= DRIFTING else 0.0


@compiled
def _offer(mixture: Mixture, offers: Offers, fit: int, rate: int) -> float:
    """The margin of a fit with its error tracked at `RATES[rate]`."""
    margin: float = offers.fits[fit] + offers.stride * mixture.offsets[fit, rate]
    return margin


@compiled
def predict(loss: Loss, mixture: Mixture, offers: Offers) -> float:
    """The mean of the offers, as a margin."""
    origin = 0.0 if loss.kind == LOGISTIC else offers.fits[0]  # keeps an offset out of the sum
    mean = offers.stride * mixture.calibration
    for fit in range(FIT_COUNT):
        for rate in range(RATE_COUNT):
            offered = losses.link(loss, _offer(mixture, offers, fit, rate))
            mean += mixture.shares[fit, rate] * (offered - origin)
    return losses.logit(mean) if loss.kind == LOGISTIC else origin + mean


@compiled
def update(
    loss: Loss,
    mixture: Mixture,
    offers: Offers,
    margin: float,
    label: float,
    weight: float,
    unit: float,
) -> None:
    """Learn the label of the example for which `predict` gave `margin`."""
    played = losses.link(loss, margin)
    slope = weight * losses.slope(loss, played, label)
    if loss.kind == QUANTILE:  # a blend of quantiles need not cover as they do
        played -= offers.stride * mixture.calibration
        mixture.calibration -= CALIBRATION * quantile_step(loss, mixture.rounds) * slope
    if loss.kind == LOGISTIC:
        slope /= played * (1.0 - played)  # offers are mixed as probabilities
    floor = NEGLIGIBLE * (unit * unit if loss.kind == SQUARED else unit)

    total = 0.0
    for rate in range(RATE_COUNT):
        step = weight * _step(loss, RATES[rate], mixture.rounds)
        for fit in range(FIT_COUNT):
            offered = losses.link(loss, _offer(mixture, offers, fit, rate))
            mixture.offsets[fit, rate] -= step * losses.slope(loss, offered, label)
            regret = slope * (played - offered)
            mixture.regrets[fit, rate] += regret
            mixture.swings[fit, rate] = math.hypot(mixture.swings[fit, rate], regret)
            swing = mixture.swings[fit, rate] + floor
            share = (max(mixture.regrets[fit, rate], 0.0) + floor) / swing * (floor / swing)
            mixture.shares[fit, rate] = share
            total += share

    mixture.rounds += 1.0
    for fit in range(FIT_COUNT):
        for rate in range(RATE_COUNT):
            mixture.shares[fit, rate] /= total


@compiled
def quantile_step(loss: Loss, rounds: float) -> float:
    """Robbins and Monro's step towards a quantile, in standard deviations."""
    rarity = 1.0 / max(loss.quantile * (1.0 - loss.quantile), 1e-100)
    return math.sqrt(rarity) * math.pow(rounds + rarity, -0.7)


@compiled
def first_quantile(loss: Loss) -> float:
    """The quantile of a logistic distribution of variance 1; 0 under the other losses."""
    return losses.logit(loss.quantile) * math.sqrt(3.0) / math.pi


@compiled
def _step(loss: Loss, rate: float, rounds: float) -> float:
    """The rate over the loss's usual curvature. A quantile's offset is always learned."""
    if loss.kind == QUANTILE:
        return quantile_step(loss, rounds) + 2.0 * rate
    return LOGIT_STEP * rate if loss.kind == LOGISTIC else rate
