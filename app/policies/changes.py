"""Notices that rewards have changed, as soon after a million rounds as after a thousand.

A *detector* is a bank of CUSUM tests, one for each size of shift in the margin. Each adds up the
log likelihood ratio of its shift against the regression's prediction.
"""

import math

from app.jit import compiled
from app.jit.records import Floats
from app.stats import cusum
from app.stats.arithmetic import clip

SHIFTS = (-3.0, -1.2, -0.5, 0.5, 1.2, 3.0)
"""In logits, or in deviations of the noise."""
SIZE = 2 * len(SHIFTS)
"""A detector holds each test's sum, then each test's rounds."""
THRESHOLD = 15.0
"""If predictions are right, a false alarm comes less than once in e to this power rounds."""
CORROBORATED = 0.75
"""The part of the threshold that a change in all actions needs, given a change in one."""
LARGEST_SURPRISE = 2.0
"""In deviations: noise that is not normal must not pass for a change."""


@compiled
def detect(own: Floats, shared: Floats, chance: float, outcome: float) -> tuple[float, float]:
    """Add a round to its action's detector, and to that of all actions.

    It is a 0 or 1 that had this `chance`; or if that is NaN, an error in deviations of the noise.
    Gives for each detector the age of a change in its rounds, or else 0.
    """
    age = _advance(own, chance, outcome, THRESHOLD)
    return age, _advance(shared, chance, outcome, THRESHOLD * CORROBORATED if age else THRESHOLD)


@compiled
def _advance(tests: Floats, chance: float, outcome: float, threshold: float) -> float:
    age, count = 0.0, len(SHIFTS)
    for test, shift in enumerate(SHIFTS):
        if math.isnan(chance):
            ratio = shift * (clip(outcome, -LARGEST_SURPRISE, LARGEST_SURPRISE) - shift / 2.0)
        else:
            ratio = shift * outcome - math.log1p(chance * math.expm1(shift))
        tests[test], tests[count + test] = cusum.advanced(tests[test], tests[count + test], ratio)
        if tests[test] > threshold:
            age = tests[count + test]
    if age:
        for place in range(SIZE):
            tests[place] = 0.0
    return age
