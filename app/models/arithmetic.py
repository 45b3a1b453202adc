"""Functions of one number that many parts need."""

import math

from app.models.compiler import compiled

MAX_LOGIT = 30.0
"""No probability is nearer to 0 or 1 than this logit, so that 1 − p keeps three digits."""


@compiled
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def sigmoid(margin: float) -> float:
    return 1.0 / (1.0 + math.exp(-clip(margin, -MAX_LOGIT, MAX_LOGIT)))


@compiled
def logit(probability: float) -> float:
    return math.log(probability / (1.0 - probability))


@compiled
def damped(rate: float, weight: float) -> float:
    """A rate, lowered where a step of `weight` times it would go past its target."""
    return rate / max(rate * weight, 1.0)
