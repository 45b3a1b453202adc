"""Limits the pull of a large error, by a threshold that grows with the examples.

That is adaptive Huber regression (Sun, Zhou and Fan 2020). One example cannot move a fit by much
more than its standard error, yet a heavy tail counts in full in the end.
"""

import math

from app.jit import compiled

TOLERANCE = 3.0
"""Standard deviations within which an error always counts in full: all but 0.3% of normal ones."""


@compiled
def threshold(deviation: float, examples_a_weight: float) -> float:
    """The largest error that counts in full, given the examples seen for each fitted weight."""
    return deviation * (TOLERANCE + math.sqrt(examples_a_weight))
