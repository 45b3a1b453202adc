"""Which exact values of a number should have an effect of their own.

A *sentinel*, such as -999, recurs and lies far from the number's other values. It is taken out of
the number, whose slope and scale it would spoil. Any other value that recurs must earn its term:
the errors of the predictions must depend on it, in a way that no slope would mend. So codes and
hours get effects, while a count that acts as a count costs neither time nor accuracy. The test for
codes is a χ² score test; the rules for sentinels are ours.
"""

import math
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from operator import mul
from typing import NamedTuple

from app.stats.score_tests import normal_score

ENDS = 6
"""The lowest and the highest values that are never forgotten, since sentinels lie there."""
MOST_SENTINELS = 3
"""The most sentinels that one review finds at each end of a number's range."""
MANY = 8
"""Different values that show how far a number reaches."""
COMMON = 0.05
"""A share of the examples that no one far value of a long tail has."""
ROOM, ROOM_PER_REPEAT, MOST_ROOM = 24, 6, 160
"""How many values are remembered. Only a number that repeats itself needs many."""
SURE = 3.5
"""Standard errors of evidence. Each number is tested often, so that must be rare by chance."""
AKAIKE = 2.0
"""The χ² at which a value is worth a term, by Akaike's criterion."""
CODED = 4
"""A number with this many exact values holds codes, so a further value need only pass AKAIKE."""

CUSTOMARY = re.compile(r"-?9{3,}(\.9+)?|-99(\.9+)?|65535|-?3276[78]|-?214748364[78]|4294967295")
"""What people and programs write for "none"."""


class Errors(NamedTuple):
    """The count, the sum and the sum of squares of some predictions' errors."""

    number: float = 0.0
    total: float = 0.0
    squares: float = 0.0


@dataclass
class Repeats:
    """The values of one number. If its first ROOM all differ, only its ends are kept from then."""

    errors: dict[float, tuple[float, float, float]] = field(default_factory=dict)
    """For each value, the fields of `Errors`, as a plain tuple for the sake of speed."""
    low: float = 0.0  # the values between these two are passed over
    high: float = 0.0

    def copy(self) -> "Repeats":
        return Repeats(self.errors.copy(), self.low, self.high)

    def add(self, values: Iterable[float], errors: Iterable[float], skip: Container[float]) -> None:
        counted, low, high = self.errors, self.low, self.high
        for value, error in zip(values, errors, strict=True):
            if low < value < high:
                continue
            if earlier := counted.get(value):
                counted[value] = earlier[0] + 1.0, earlier[1] + error, earlier[2] + error * error
            elif value == value and value not in skip:  # not NaN
                counted[float(value)] = 1.0, error, error * error
                if len(counted) % ROOM == 0:
                    self._make_room()
                    low, high = self.low, self.high

    def count(self, value: float) -> float:
        return self.errors[value][0] if value in self.errors else 0.0

    def _make_room(self) -> None:
        """Forget the rarest values, if there are too many."""
        counted = self.errors
        recurring = sum(errors[0] > 1.0 for errors in counted.values())
        if self.low < self.high or not recurring:
            values = sorted(counted)
            self.low, self.high, forgotten = values[ENDS - 1], values[-ENDS], values[ENDS:-ENDS]
        elif len(counted) >= min(ROOM + ROOM_PER_REPEAT * recurring, MOST_ROOM):
            inner = sorted(counted)[ENDS:-ENDS]
            rare = sorted(counted[value][0] for value in inner)[ROOM // 2]
            forgotten = [value for value in inner if counted[value][0] <= rare]
        else:
            return
        for value in forgotten:
            del counted[value]


def sentinels(repeats: Repeats, settled: Iterable[float], examples: float) -> list[float]:
    """The recurring values that lie apart. Those `settled` as codes count among the others."""
    values = sorted({*repeats.errors, *settled})
    return _apart(values, repeats, examples) + _apart(values[::-1], repeats, examples)


def codes(repeats: Repeats, overall: Errors, least_error: float, known: int) -> list[float]:
    """The values on which the errors depend, for a number with `known` exact values already.

    No error below `least_error` is worth a term.
    """
    mean = overall.total / overall.number
    variance = max(overall.squares / overall.number - mean * mean, least_error * least_error)
    groups = [(value, *errors) for value, errors in repeats.errors.items() if errors[0] > 1.0]
    if not groups or not variance or len(repeats.errors) + known < 3:  # a line fits any two values
        return []
    centre, level, slope = _line(groups) if len(groups) > 2 and not known else (0.0, mean, 0.0)
    scores = {}
    for value, number, total, squares in groups:
        excess = total - number * (level + slope * (value - centre))
        # A value's own squares keep an outlier from counting; the pooled ones, a run of small ones.
        scores[value] = excess * excess / max(number * variance, squares)
    chi_square, count = sum(scores.values()), len(scores)
    if normal_score(chi_square, count) > SURE and chi_square > AKAIKE * count:
        return sorted(scores)
    enough = AKAIKE if known >= CODED else SURE**2
    return sorted(value for value, score in scores.items() if score > enough)


def _apart(values: list[float], repeats: Repeats, examples: float) -> list[float]:
    """The first few values, if they recur and a gap parts them from the others."""
    for taken in range(1, min(MOST_SENTINELS + 1, len(values) - 1)):
        last, others = values[taken - 1], values[taken:]
        if (count := repeats.count(last)) < 2.0:
            break
        if abs(others[0] - last) > _least_gap(last, count, count / examples, others):
            return values[:taken]
    return []


def _least_gap(value: float, count: float, share: float, others: list[float]) -> float:
    """What sets a sentinel apart from the far values of a long tail, which recur by chance."""
    # The value at the far end may be a sentinel too.
    span = abs(others[max(len(others) - 2, 1)] - others[0])
    is_customary = CUSTOMARY.fullmatch(f"{value:.15g}") is not None
    if count < 3.0 and not is_customary:
        return math.inf
    if len(others) < MANY:  # too few to tell how far they reach
        return span * (4.0 if is_customary else 32.0)
    if value == -1.0 and others[0] >= 0.0:
        return 0.0
    if is_customary or value < 0.0 <= others[0]:
        return span / 8.0
    if value == 0.0 and share >= 2.0 * COMMON:  # unless it merely begins a count
        return max(span / 4.0, abs(others[MANY // 2] - others[0]))
    return span * (1.0 if share >= COMMON and count > 4.0 else 8.0)


def _line(groups: list[tuple[float, float, float, float]]) -> tuple[float, float, float]:
    """The least-squares line of the error on the value: its centre, level there, and slope."""
    values, numbers, totals, _ = zip(*groups, strict=True)
    centre = sum(map(mul, values, numbers)) / sum(numbers)
    offsets = [value - centre for value in values]
    spread = sum(map(mul, map(mul, offsets, offsets), numbers))
    slope = sum(map(mul, offsets, totals)) / spread if spread else 0.0
    return centre, sum(totals) / sum(numbers), slope
