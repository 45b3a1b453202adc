"""The recent size of an error, which no single error can raise by much."""

import math

from app.models.compiler import compiled
from app.models.records import Record

RATE = 0.02
"""About the last hundred errors count, which gives their size to within a tenth."""
LARGEST_STEP = 5.0
"""An error counts as at most this many times the current size: past any normal error."""
FLOOR = 1e-6
"""The smallest size, in spreads of the label, so that an exact fit divides by no zero."""


class TypicalError(Record):
    count: float
    square: float


@compiled
def size(typical: TypicalError, unit: float) -> float:
    """The root mean square of the recent errors; the label's spread `unit` before the first."""
    return max(math.sqrt(typical.square), FLOOR * unit) if typical.count else unit


@compiled
def track(typical: TypicalError, error: float, unit: float) -> None:
    error = min(abs(error), LARGEST_STEP * size(typical, unit))
    typical.count += 1.0
    typical.square += max(RATE, 3.0 / (typical.count + 2.0)) * (error * error - typical.square)
