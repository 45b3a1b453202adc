"""Functions of one number that many parts need."""

import math

from app.jit import compiled

TINY = 1e-150
"""Stands in for a divisor of 0. Its square is still a normal float."""
GOLDEN_RATIO = (1.0 + math.sqrt(5.0)) / 2.0
"""Its multiples spread evenly modulo 1, so they can give things turns without random numbers."""


@compiled
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def damped(rate: float, weight: float) -> float:
    """A rate, lowered where a step of `weight` times it would go past its target."""
    return rate / max(rate * weight, 1.0)
