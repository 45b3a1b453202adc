"""A step of Bayesian logistic regression: what a 0 or 1 says about a logit that is normal.

Uses the probit approximation of MacKay, "The evidence framework applied to classification
networks" (1992). Matching its first two derivatives gives an equivalent normal observation, so a
linear regression can learn it, as in assumed density filtering.
"""

import math

from app.jit import compiled
from app.stats.arithmetic import clip

MAX_LOGIT = 30.0
"""No probability is nearer to 0 or 1 than this logit, so that 1 − p keeps three digits."""
LEAST_CURVATURE = 1e-6
"""Keeps the target of an outcome that was thought impossible within a million logits."""
DEVIATION = math.pi / math.sqrt(3.0)
"""The standard deviation of the logistic distribution: the natural unit of a logit."""


@compiled
def sigmoid(margin: float) -> float:
    return 1.0 / (1.0 + math.exp(-clip(margin, -MAX_LOGIT, MAX_LOGIT)))


@compiled
def logit(probability: float) -> float:
    return math.log(probability / (1.0 - probability))


@compiled
def moderation(variance: float) -> float:
    """The κ for which the mean of sigmoid(logit) is close to sigmoid(κ·mean)."""
    return 1.0 / math.sqrt(1.0 + math.pi * variance / 8.0)


@compiled
def as_normal(mean: float, variance: float, outcome: float) -> tuple[float, float]:
    """The value and the precision of a normal observation that has the outcome's effect."""
    kappa = moderation(variance)
    probability = sigmoid(kappa * mean)
    curvature = kappa * kappa * max(probability * (1.0 - probability), LEAST_CURVATURE)
    target = mean + kappa * (outcome - probability) / curvature
    return target, curvature / (1.0 - curvature * variance)
