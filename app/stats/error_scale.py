"""The recent size of errors: a moving average of their squares, each winsorised first.

The constants are ours.
"""

import math

from app.jit import compiled
from app.jit.records import Record
from app.state.limits import Count, Size

RATE = 0.02
"""About the last hundred errors count, which gives their size to within a tenth."""
LARGEST_STEP = 5.0
"""An error counts as at most this many times the current size: past any normal error."""
FLOOR = 1e-6
"""The smallest size, in spreads of the label, so that an exact fit divides by no zero."""


class ErrorScale(Record):
    count: Count
    square: Size


@compiled
def size(typical: ErrorScale, unit: float) -> float:
    """The root mean square of the recent errors; the label's spread `unit` before the first."""
    return max(math.sqrt(typical.square), FLOOR * unit) if typical.count else unit


@compiled
def track(typical: ErrorScale, error: float, unit: float) -> None:
    error = min(abs(error), LARGEST_STEP * size(typical, unit))
    typical.count += 1.0
    typical.square += max(RATE, 3.0 / (typical.count + 2.0)) * (error * error - typical.square)
