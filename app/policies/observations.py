"""Turns a click or an amount into the normal observation that a regression can learn."""

import math
from typing import NamedTuple

from app.jit import compiled
from app.jit.records import Table
from app.policies import level
from app.policies.blocks import MEMORY, NOISE, Block
from app.policies.level import Filter
from app.stats import huber, logistic
from app.stats.arithmetic import clip

LEAST_NOISE = 1e-4
"""As a part of the variance of the amounts."""
FARTHEST = 1e6
"""In deviations: the largest error that counts, so that no weight underflows."""
NOISE_POOLING = 8.0
"""What the noise of all actions is worth to an action's own, in rounds."""


class NormalObservation(NamedTuple):
    """A label as a normal observation of the margin without the level."""

    target: float
    weight: float
    chance: float  # these two are as `changes` takes them
    outcome: float
    information: float  # Fisher's, at a level of 0


@compiled
def as_outcome(
    filters: Table[Filter], mean: float, variance: float, label: float
) -> NormalObservation:
    """A 0 or 1, whose logit without the level has this mean and variance. The level learns it."""
    now, drift = level.mean_of(filters), level.variance_of(filters, 1.0)
    chance = logistic.sigmoid(logistic.moderation(variance + drift) * (now + mean))
    target, weight = logistic.as_normal(now + mean, variance + drift, label)
    usual = logistic.sigmoid(logistic.moderation(variance) * mean)
    information = usual * (1.0 - usual)
    level.advance(filters, information, 1.0)
    level.learn_outcome(filters, mean, variance, label)
    return NormalObservation(target - now, 1.0 / (1.0 / weight + drift), chance, label, information)


@compiled
def as_amount(
    filters: Table[Filter], mean: float, variance: float, label: float, noise: float, rounds: float
) -> NormalObservation:
    """Likewise an amount. One that is far off moves the margin only as far as Huber's rule allows.

    It does so by its weight. To clip the label would make the regression sure of a wrong value.
    """
    if not noise:
        return NormalObservation(mean, 1.0, math.nan, 0.0, 1.0)
    now, drift = level.mean_of(filters), level.variance_of(filters, noise)
    deviation, limit = math.sqrt(noise * (1.0 + variance + drift)), huber.threshold(1.0, rounds)
    error = clip((label - now - mean) / deviation, -FARTHEST, FARTHEST)
    excess = max(abs(error) / limit - 1.0, 0.0)
    scatter = 1.0 + drift + excess * (1.0 + variance + drift)
    level.advance(filters, 1.0, noise)
    level.learn_amount(filters, label - mean, variance, noise)
    return NormalObservation(
        mean + error * deviation, 1.0 / scatter, math.nan, clip(error, -limit, limit), 1.0
    )


@compiled
def noise_of(shared: Block, own: Block, unit: float) -> float:
    noise: float = max(own.summary[NOISE], shared.summary[NOISE]) or unit * unit
    return noise


@compiled
def track_noise(shared: Block, own: Block, square: float, unit: float) -> None:
    pooled = shared.summary[NOISE] or unit * unit
    noise = own.summary[NOISE] or pooled
    own.summary[NOISE] = noise + (square - noise) * 2.0 / (own.summary[MEMORY] + NOISE_POOLING)
    pooled += (square - pooled) * 2.0 / (shared.summary[MEMORY] + 3.0)
    shared.summary[NOISE] = max(pooled, LEAST_NOISE * unit * unit)
