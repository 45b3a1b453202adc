"""Notices that rewards have changed, as soon after a million rounds as after a thousand.

A watch is a bank of Page's CUSUM tests, one for each size of shift in the margin. Each adds up the
log likelihood ratio of the shift against the belief, and starts again whenever that falls below 0.
The rounds since it last started are then an estimate of how long ago the change came.
"""

import math

import numpy as np

from app.models.compiler import Kernel, compiled
from app.models.records import Floats

SHIFTS = (-3.0, -1.2, -0.5, 0.5, 1.2, 3.0)
"""In logits, or in deviations of the noise."""
SIZE = 2 * len(SHIFTS)
"""A watch holds each test's sum, then each test's rounds."""
THRESHOLD = 11.0
"""With right beliefs, a test raises a false alarm less than once in e to this power rounds."""
LARGEST_ERROR = 2.0
"""In deviations: noise that is not normal must not pass for a change."""


def blank() -> Floats:
    return np.zeros(SIZE)


@Kernel
def watch(own: Floats, shared: Floats, chance: float, error: float) -> tuple[float, float]:
    """Update an action's watch and that of all actions. For each: 0, or the age of a change.

    `error` is a standardised residual if `chance` is NaN, and else an outcome of 0 or 1 that was
    given that chance of being 1.
    """
    ratios = np.zeros(len(SHIFTS))
    for test, shift in enumerate(SHIFTS):
        if math.isnan(chance):
            ratios[test] = shift * min(max(error, -LARGEST_ERROR), LARGEST_ERROR) - shift**2 / 2.0
        else:
            ratios[test] = shift * error - math.log1p(chance * math.expm1(shift))
    return _advance(own, ratios), _advance(shared, ratios)


@compiled
def _advance(tests: Floats, ratios: Floats) -> float:
    age, count = 0.0, len(ratios)
    for test in range(count):
        tests[test] = max(tests[test] + ratios[test], 0.0)
        tests[count + test] = tests[count + test] + 1.0 if tests[test] else 0.0
        if tests[test] > THRESHOLD:
            age = tests[count + test]
    if age:
        for place in range(2 * count):
            tests[place] = 0.0
    return age
