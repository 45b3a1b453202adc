"""The recent size of an error, which no single error can raise by much."""

import math

from app.models.compiler import compiled
from app.models.state import Scale

RATE = 0.02
LARGEST_STEP = 5.0
"""An error counts as at most this many times the current size."""
FLOOR = 1e-6
"""The smallest size, in spreads of the label."""


@compiled
def size(scale: Scale, unit: float) -> float:
    """The root mean square of the recent errors; the label's spread `unit` before the first."""
    return max(math.sqrt(scale.square), FLOOR * unit) if scale.count else unit


@compiled
def track(scale: Scale, error: float, unit: float) -> None:
    error = min(abs(error), LARGEST_STEP * size(scale, unit))
    scale.count += 1.0
    scale.square += max(RATE, 3.0 / (scale.count + 2.0)) * (error * error - scale.square)
