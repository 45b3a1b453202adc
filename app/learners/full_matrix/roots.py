"""Roots of increasing functions, at any scale and in a bounded number of evaluations."""

import math
from collections.abc import Callable

TOLERANCE = 1e-13


def increasing_root(
    function: Callable[[float], float], guess: float, least: float, most: float, close: float = 0.0
) -> float:
    """Where `function` turns from negative to positive in [least, most], with least > 0.

    Returns the nearer end if it keeps one sign throughout. NaN counts as positive, and a value
    within `close` of zero as a root. The last evaluation is at the answer, up to TOLERANCE.
    """
    near = min(max(guess, least), most)
    at_near = function(near)
    rising = at_near < 0.0
    factor = 1.1
    while True:  # the factor is cubed each time, so this spans every float in ten steps
        if abs(at_near) <= close or near == (most if rising else least):
            return near
        far = min(near * factor, most) if rising else max(near / factor, least)
        at_far = function(far)
        if (at_far < 0.0) != rising:
            return _narrow(function, far, at_far, near, at_near, close)
        near, at_near, factor = far, at_far, min(factor * factor * factor, 1e100)


def _narrow(
    function: Callable[[float], float],
    new: float,
    at_new: float,
    old: float,
    at_old: float,
    close: float,
) -> float:
    """Chandrupatla's method on a bracket, with bisection at the geometric mean."""
    share = at_new / (at_new - at_old)  # the secant, if the bracket is tight enough to trust it
    if not (0.5 < new / old < 2.0 and 0.0 < share < 1.0):
        share = _halfway(new, old)
    for _ in range(60):
        trial = new + share * (old - new)
        at_trial = function(trial)
        if (at_trial < 0.0) == (at_new < 0.0):
            dropped, at_dropped = new, at_new
        else:
            dropped, at_dropped, old, at_old = old, at_old, new, at_new
        new, at_new = trial, at_trial
        margin = TOLERANCE * new / abs(old - new) if old != new else 1.0
        if abs(at_new) <= close or margin > 0.5:
            break
        share = _halfway(new, old)
        position = (new - old) / (dropped - old)
        level = (at_new - at_old) / (at_dropped - at_old)
        smooth = level * level < position and (1.0 - level) * (1.0 - level) < 1.0 - position
        if smooth and 0.01 < new / old < 100.0:  # inverse quadratic interpolation is safe
            share = at_new / (at_old - at_new) * at_dropped / (at_old - at_dropped)
            reach = (dropped - new) / (old - new)
            share += reach * at_new / (at_dropped - at_new) * at_old / (at_dropped - at_old)
            share = min(max(share, margin), 1.0 - margin)
    return new if abs(at_new) <= abs(at_old) else old


def _halfway(new: float, old: float) -> float:
    """The geometric mean's share of the way from `new` to `old`."""
    return min(math.sqrt(new) / (math.sqrt(new) + math.sqrt(old)), 1.0 - 1e-12)
