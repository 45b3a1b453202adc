"""Notices that rewards have changed, as soon after a million rounds as after a thousand.

A watch is a bank of Page's CUSUM tests, one for each size of shift in the margin. Each adds up the
log likelihood ratio of the shift against the belief, and starts again whenever that falls below 0.
The rounds since it last started are then an estimate of how long ago the change came.
"""

from app.models.compiler import compiled
from app.models.records import Floats

SHIFTS = (-3.0, -1.2, -0.5, 0.5, 1.2, 3.0)
"""In logits, or in deviations of the noise."""
SIZE = 2 * len(SHIFTS)
"""A watch holds each test's sum, then each test's rounds."""
THRESHOLD = 15.0
"""With right beliefs, a test raises a false alarm less than once in e to this power rounds."""
CORROBORATED = 0.75


@compiled
def watch(own: Floats, shared: Floats, ratios: Floats) -> tuple[float, float]:
    """Add a round's log likelihood ratios to its action's watch, and to that of all actions.

    Gives for each the age of a change in its rounds, or else 0. A change in one action makes one
    in all more credible.
    """
    age = _advance(own, ratios, THRESHOLD)
    return age, _advance(shared, ratios, THRESHOLD * CORROBORATED if age else THRESHOLD)


@compiled
def _advance(tests: Floats, ratios: Floats, threshold: float) -> float:
    age, count = 0.0, len(ratios)
    for test in range(count):
        tests[test] = max(tests[test] + ratios[test], 0.0)
        tests[count + test] = tests[count + test] + 1.0 if tests[test] else 0.0
        if tests[test] > threshold:
            age = tests[count + test]
    if age:
        for place in range(2 * count):
            tests[place] = 0.0
    return age
