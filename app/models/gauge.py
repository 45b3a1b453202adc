"""The centre and spread of one number, a feature or the label, that no wild value can spoil.

The spread is the root mean square distance from the mean, taken only over the rounds in which
the value *changed*. A column that is almost always 0 thus has the spread of its other values,
and those are not mistaken for outliers. Three rules keep the gauge true:

- A value beyond the fence is *wild*, and counts as a merely large one. Two in a row at about the
  same place are a jump instead, and the second counts in full.
- Wild values that keep coming are the new normal: the gauge starts again from them.
- A wild value that came before there was a fence is found later. Whenever the number of changes
  has doubled, the gauge checks that the newer half spans a fair part of the spread, and
  otherwise starts again from that half.

Every rule compares differences of values, so neither the unit nor the offset matters.
"""

import math

from app.models.compiler import compiled
from app.models.losses import clip
from app.models.records import Record

FENCE = 20.0
"""Spreads from the mean within which no value is wild."""
RECORD = 4.0
"""Nor is a value within this many times the record so far, so that a heavy tail can unfold."""
FAR = 6.0
"""Spreads from the mean at which a value shows that the number has a tail."""
STAND_IN = 4.0
"""Spreads that a wild value counts as."""
PATIENCE = 8.0
"""Wild values in a row that make the new normal."""
RELIEF = 0.25
"""The part of a wild value that an ordinary change makes up for."""
COLLAPSE = 0.25
"""The part of a spread that the newer half of the values must span."""
YOUTH = 16
"""After this many changes there is more to lose, and only an absurd spread is given up."""
SMALLEST_VARIANCE = 1e-250
"""Of a number that has changed at all, so that no reciprocal overflows."""


class Gauge(Record):
    count: float
    mean: float
    changes: float
    variance: float
    peak: float  # the largest distance from the mean of a value that was not wild
    last: float
    low: float  # the range of the values since the last check
    high: float
    graded: float  # 1 once there have been three different values
    tailed: float  # 1 once there has been a far value
    strain: float  # recent wild values


@compiled
def spread(gauge: Gauge) -> float:
    """Zero while the number has been constant."""
    return math.sqrt(gauge.variance)


@compiled
def fence(gauge: Gauge) -> float:
    """The distance from the mean beyond which a value is wild; zero while there is no telling."""
    return max(FENCE * spread(gauge), RECORD * gauge.peak)


@compiled
def fenced(gauge: Gauge, value: float) -> float:
    """The nearest value that is not wild."""
    reach = fence(gauge)
    return clip(value, gauge.mean - reach, gauge.mean + reach) if reach else value


@compiled
def is_wild(gauge: Gauge, value: float) -> bool:
    """Beyond the fence, unless the last value was about as far out and that is not absurd."""
    distance, reach = abs(value - gauge.mean), fence(gauge)
    confirmed = abs(value - gauge.last) < distance / 2.0 and distance < FENCE * reach
    return 0.0 < reach < distance and not confirmed


@compiled
def start(gauge: Gauge, value: float, count: float) -> None:
    """Forget everything, and take it that `value` has been seen `count` times."""
    gauge.count = count
    gauge.mean = gauge.last = gauge.low = gauge.high = value
    gauge.changes = gauge.variance = gauge.peak = gauge.graded = gauge.tailed = gauge.strain = 0.0


@compiled
def observe(gauge: Gauge, value: float) -> bool:
    """Take in a value. True if the gauge started again: what was learned with it is void."""
    if not gauge.count:
        start(gauge, value, 1.0)
        return False
    changed, wild = value != gauge.last, is_wild(gauge, value)
    gauge.last = value
    if gauge.changes > 4.0 and abs(value - gauge.mean) > FAR * spread(gauge):
        gauge.tailed = 1.0
    if wild:
        gauge.strain += 1.0
        if gauge.strain > min(gauge.changes, PATIENCE):
            start(gauge, value, 1.0)
            return True
        value = gauge.mean + math.copysign(STAND_IN * spread(gauge), value - gauge.mean)
    elif changed:
        gauge.peak = max(gauge.peak, abs(value - gauge.mean))
        gauge.strain = max(gauge.strain - RELIEF, 0.0)
        if gauge.low < gauge.high and gauge.low != value != gauge.high:
            gauge.graded = 1.0

    distance = value - gauge.mean
    gauge.count += 1.0
    gauge.mean += distance / gauge.count
    if not changed:
        return False
    gauge.changes += 1.0
    gauge.variance += (max(distance * distance, SMALLEST_VARIANCE) - gauge.variance) / gauge.changes
    return _check(gauge, value)


@compiled
def _check(gauge: Gauge, value: float) -> bool:
    """Widen the range of the newer values; at 4, 8, 16, ... changes, hold it against the spread."""
    changes = int(gauge.changes)
    gauge.low = value if changes == 1 else min(gauge.low, value)
    gauge.high = value if changes == 1 else max(gauge.high, value)
    if changes < 4 or changes & (changes - 1):
        return False
    span = gauge.high - gauge.low
    collapsed = span < (COLLAPSE if changes <= YOUTH else FENCE**-2) * spread(gauge)
    if collapsed:
        start(gauge, gauge.low + span / 2.0, 2.0)
        gauge.last, gauge.changes = value, 1.0
        gauge.variance = max(span * span / 2.0, SMALLEST_VARIANCE)
    gauge.low = gauge.high = value
    return collapsed
