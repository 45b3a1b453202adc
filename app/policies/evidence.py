"""What a reward says about a margin, of which there is a normal belief.

Each function gives a normal observation to learn, as its target and its weight, and the log
likelihood ratio of each of the shifts that `changes` watches for.
"""

import math

import numpy as np

from app.models.arithmetic import clip, sigmoid
from app.models.compiler import compiled
from app.models.records import Floats
from app.policies.changes import SHIFTS

TOLERANCE = 3.0
"""Deviations within which an amount always counts in full."""
LARGEST_SURPRISE = 2.0
"""In deviations: noise that is not normal must not pass for a change."""


@compiled
def damping(variance: float) -> float:
    """The κ for which the mean of sigmoid(margin) is close to sigmoid(κ·mean) (MacKay 1992)."""
    return 1.0 / math.sqrt(1.0 + math.pi * variance / 8.0)


@compiled
def chance_weight(mean: float, variance: float) -> float:
    """About how much a 0 or 1 tells of a logit: the precision of an equal normal observation."""
    chance = sigmoid(damping(variance) * mean)
    return chance * (1.0 - chance)


@compiled
def chance_evidence(mean: float, variance: float, outcome: float) -> tuple[float, float, Floats]:
    """The observation that moves the mean and variance of a logit as this 0 or 1 does."""
    kappa = damping(variance)
    chance = sigmoid(kappa * mean)
    curvature = kappa * kappa * max(chance * (1.0 - chance), 1e-6)
    ratios = np.empty(len(SHIFTS))
    for test, shift in enumerate(SHIFTS):
        ratios[test] = shift * outcome - math.log1p(chance * math.expm1(shift))
    target = mean + kappa * (outcome - chance) / curvature
    return target, curvature / (1.0 - curvature * variance), ratios


@compiled
def amount_evidence(
    mean: float, variance: float, noise: float, rounds: float, amount: float
) -> tuple[float, float, Floats]:
    """The amount, cut to a tolerance that grows as √rounds, as in adaptive Huber regression.

    A wild amount thus does little harm, yet a heavy tail counts in full in the end.
    """
    deviation, limit = math.sqrt(noise * (1.0 + variance)), TOLERANCE + math.sqrt(rounds)
    error = clip((amount - mean) / deviation, -limit, limit) if deviation else 0.0
    ratios = np.empty(len(SHIFTS))
    for test, shift in enumerate(SHIFTS):
        ratios[test] = shift * (clip(error, -LARGEST_SURPRISE, LARGEST_SURPRISE) - shift / 2.0)
    return mean + error * deviation, 1.0, ratios
