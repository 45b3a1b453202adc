"""Notices that an action earns more or less than it did, however old the policy is.

A *detector* is a bank of CUSUM tests, one for each size of shift in the margin. Each adds up the
log likelihood ratio of its shift against the regression's prediction. Each action has one. Another
takes the rounds of all actions. It raises no alarm: what it finds is a move of the level that has
yet to be followed, and is taken off each action's evidence.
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
LARGEST_SURPRISE = 2.0
"""In deviations: noise that is not normal must not pass for a change."""


@compiled
def evidence(chance: float, outcome: float, shift: float) -> float:
    """The log likelihood ratio of a shift.

    The outcome is a 0 or 1 that had this `chance`; or if that is NaN, an error in deviations.
    """
    if math.isnan(chance):
        return shift * (clip(outcome, -LARGEST_SURPRISE, LARGEST_SURPRISE) - shift / 2.0)
    return shift * outcome - math.log1p(chance * math.expm1(shift))


@compiled
def detect(own: Floats, shared: Floats, chance: float, outcome: float) -> float:
    """Add a round to both. Gives the age of a change in the action's own rounds, or else 0."""
    age, count = 0.0, len(SHIFTS)
    for test, shift in enumerate(SHIFTS):
        ratio = evidence(chance, outcome, shift)
        for tests in (own, shared):
            tests[test], tests[count + test] = cusum.advanced(
                tests[test], tests[count + test], ratio
            )
        if own[test] - shared[test] > THRESHOLD:
            age = own[count + test]
    return age
