"""A robust scaler: the centre and spread of one number, which no outlier can spoil.

The spread is the root mean square distance from the mean, taken only over the rounds in which
the value *changed*. A column that is almost always 0 thus has the spread of its other values,
and those are not mistaken for outliers. Three rules deal with real outliers:

- A value beyond the fence is an *outlier*, and counts as a merely large one. Two in a row at about
  the same place are a jump instead, and the second counts in full.
- Outliers that keep coming are the new normal: the scaler starts again from them.
- An outlier that came before there was a fence is found later. Whenever the number of changes
  has doubled, the scaler checks that the newer half spans a fair part of the spread, and
  otherwise starts again from that half.

Every rule compares differences of values, so neither the unit nor the offset matters. The
rules are ours, and their constants are round numbers, chosen to leave heavy tails alone.
tests/models/test_robustness.py holds the cases that they must meet.
"""

import math

from app.jit import compiled
from app.jit.records import Record
from app.state.limits import Count, Size
from app.stats.arithmetic import clip

FENCE = 20.0
"""Spreads from the mean within which no value is an outlier."""
RECORD = 4.0
"""Nor is one within this many times the largest distance so far, which allows for a heavy tail."""
FAR = 6.0
"""Spreads from the mean at which a value shows that the number has a tail."""
STAND_IN = 4.0
"""Spreads that an outlier counts as."""
PATIENCE = 8.0
"""Outliers in a row that make the new normal."""
RELIEF = 0.25
"""What each ordinary change takes off the count of recent outliers."""
COLLAPSE = 0.25
"""The part of a spread that the newer half of the values must span."""
YOUTH = 16
"""After this many changes a restart loses more, so it takes a far larger collapse to cause one."""
SMALLEST_VARIANCE = 1e-250
"""Of a number that has changed at all, so that no reciprocal overflows."""


class Scaler(Record):
    count: Count
    mean: float
    changes: Count
    variance: Size
    peak: float  # the largest distance from the mean of a value that was no outlier
    last: float
    low: float  # the range of the values since the last check
    high: float
    graded: float  # 1 once there have been three different values
    tailed: float  # 1 once there has been a far value
    strain: float  # the count of recent outliers


@compiled
def spread(scaler: Scaler) -> float:
    """Zero while the number has been constant."""
    return math.sqrt(scaler.variance)


@compiled
def fence(scaler: Scaler) -> float:
    """How far from the mean a value must be to be an outlier; zero while there is no telling."""
    return max(FENCE * spread(scaler), RECORD * scaler.peak)


@compiled
def fenced(scaler: Scaler, value: float) -> float:
    """The nearest value that is no outlier."""
    reach = fence(scaler)
    return clip(value, scaler.mean - reach, scaler.mean + reach) if reach else value


@compiled
def is_outlier(scaler: Scaler, value: float) -> bool:
    """Beyond the fence, unless the last value was near it and it is within FENCE fences."""
    distance, reach = abs(value - scaler.mean), fence(scaler)
    confirmed = abs(value - scaler.last) < distance / 2.0 and distance < FENCE * reach
    return 0.0 < reach < distance and not confirmed


@compiled
def start(scaler: Scaler, value: float, count: float) -> None:
    """Forget everything, and take it that `value` has been seen `count` times."""
    scaler.count = count
    scaler.mean = scaler.last = scaler.low = scaler.high = value
    scaler.changes = scaler.variance = scaler.peak = 0.0
    scaler.graded = scaler.tailed = scaler.strain = 0.0


@compiled
def observe(scaler: Scaler, value: float) -> bool:
    """Take in a value. True if the scaler started again: what was learned with it is void."""
    if not scaler.count:
        start(scaler, value, 1.0)
        return False
    changed, outlier = value != scaler.last, is_outlier(scaler, value)
    scaler.last = value
    if scaler.changes > 4.0 and abs(value - scaler.mean) > FAR * spread(scaler):
        scaler.tailed = 1.0
    if outlier:
        scaler.strain += 1.0
        if scaler.strain > min(scaler.changes, PATIENCE):
            start(scaler, value, 1.0)
            return True
        value = scaler.mean + math.copysign(STAND_IN * spread(scaler), value - scaler.mean)
    elif changed:
        scaler.peak = max(scaler.peak, abs(value - scaler.mean))
        scaler.strain = max(scaler.strain - RELIEF, 0.0)
        if scaler.low < scaler.high and scaler.low != value != scaler.high:
            scaler.graded = 1.0

    distance = value - scaler.mean
    scaler.count += 1.0
    scaler.mean += distance / scaler.count
    if not changed:
        return False
    scaler.changes += 1.0
    square = max(distance * distance, SMALLEST_VARIANCE)
    scaler.variance += (square - scaler.variance) / scaler.changes
    return _audit(scaler, value)


@compiled
def _audit(scaler: Scaler, value: float) -> bool:
    """Widen the range of the newer values; at 4, 8, 16, ... changes, hold it against the spread."""
    changes = int(scaler.changes)
    scaler.low = value if changes == 1 else min(scaler.low, value)
    scaler.high = value if changes == 1 else max(scaler.high, value)
    if changes < 4 or changes & (changes - 1):
        return False
    span = scaler.high - scaler.low
    collapsed = span < (COLLAPSE if changes <= YOUTH else FENCE**-2) * spread(scaler)
    if collapsed:
        start(scaler, scaler.low + span / 2.0, 2.0)
        scaler.last, scaler.changes = value, 1.0
        scaler.variance = max(span * span / 2.0, SMALLEST_VARIANCE)
    scaler.low = scaler.high = value
    return collapsed
