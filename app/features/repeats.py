"""Which exact values of a number should have an effect of their own.

A *sentinel*, such as -999, recurs and lies far from the number's other values. It is taken out of
the number, whose slope and scale it would spoil. Any other value that recurs must earn its term:
the errors of the predictions must depend on it, in a way that no slope would mend. So codes and
hours get effects, while a count that acts as a count costs neither time nor accuracy.
"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

ENDS = 4
"""The lowest and the highest values that are never forgotten, since sentinels lie there."""
ROOM, ROOM_PER_REPEAT, MOST_ROOM = 24, 6, 160
"""How many values are remembered. Only a number that repeats itself needs many."""
SURE = 3.5
"""Standard errors of evidence. Each number is tested often, so that must be rare by chance."""
CODED = 4
"""A number with this many exact values holds codes, and further ones need little evidence."""

NINES = re.compile(r"-?9{3,}(\.9+)?|-99(\.9+)?")


class Errors(NamedTuple):
    """Of some predictions."""

    number: float = 0.0
    total: float = 0.0
    squares: float = 0.0


Repeats = dict[float, tuple[float, float, float]]
"""For each value of one number, the fields of `Errors`, as a plain tuple for the sake of speed."""


def add(repeats: Repeats, value: float, error: float) -> None:
    if earlier := repeats.get(value):
        repeats[value] = earlier[0] + 1.0, earlier[1] + error, earlier[2] + error * error
        return
    repeats[value] = 1.0, error, error * error
    if len(repeats) % ROOM == 0:
        _make_room(repeats)


def sentinels(repeats: Repeats, settled: Iterable[float]) -> list[float]:
    """Among the values that recur. Those that are `settled` show where the number's values lie."""
    values = sorted({*repeats, *settled})
    return _apart(values, repeats) + _apart(values[::-1], repeats)


def telling(repeats: Repeats, overall: Errors, least_error: float, known: int) -> list[float]:
    """The values on which the errors depend, for a number with `known` exact values already.

    No error below `least_error` is worth a term.
    """
    mean = overall.total / overall.number
    variance = max(overall.squares / overall.number - mean * mean, least_error * least_error)
    groups = {value: Errors(*errors) for value, errors in repeats.items() if errors[0] > 1.0}
    if not groups or not variance or len(repeats) + known < 3:  # a line fits any two values
        return []
    expected = _line(groups) if len(groups) > 2 and not known else dict.fromkeys(groups, mean)
    # A value's own squares keep one wild error from counting; the pooled ones, a run of small ones.
    scores = {}
    for value, (number, total, squares) in groups.items():
        excess = total - number * expected[value]
        scores[value] = excess * excess / max(number * variance, squares)
    if _is_significant(sum(scores.values()), len(scores)):
        return sorted(scores)
    enough = 2.5 if known >= CODED else (SURE + 0.5) ** 2
    return sorted(value for value, score in scores.items() if score > enough)


def _make_room(repeats: Repeats) -> None:
    """Forget the rarest values, if there are too many."""
    room = ROOM + ROOM_PER_REPEAT * sum(errors[0] > 1.0 for errors in repeats.values())
    if len(repeats) >= min(room, MOST_ROOM):
        inner = sorted(repeats)[ENDS:-ENDS]
        counts = sorted(repeats[value][0] for value in inner)
        for value in inner:
            if repeats[value][0] <= counts[ROOM // 2]:
                del repeats[value]


def _apart(values: list[float], repeats: Repeats) -> list[float]:
    """The first few values, if they recur and a gap parts them from the others."""
    for count in range(1, min(ENDS, len(values) - 1)):
        last, others = values[count - 1], values[count:]
        if repeats.get(last, Errors())[0] < 2.0:
            break
        # The value at the far end may be a sentinel too.
        gap, span = abs(others[0] - last), abs(others[max(len(others) - 2, 1)] - others[0])
        if len(others) < 2 * ENDS:  # too few to tell how far they reach
            span *= 8.0
        elif last < 0.0 <= others[0] or NINES.fullmatch(f"{last:.15g}"):  # it looks the part
            span /= 8.0
        elif last == 0.0:  # so does this, unless it begins a count
            span = max(span / 8.0, abs(others[ENDS] - others[0]))
        if gap > span:
            return values[:count]
    return []


def _line(groups: dict[float, Errors]) -> dict[float, float]:
    """The least-squares line of the error on the value, at each value."""
    number = sum(errors.number for errors in groups.values())
    centre = sum(value * errors.number for value, errors in groups.items()) / number
    mean = sum(errors.total for errors in groups.values()) / number
    spread = sum((value - centre) ** 2 * errors.number for value, errors in groups.items())
    cross = sum((value - centre) * errors.total for value, errors in groups.items())
    slope = cross / spread if spread else 0.0
    return {value: mean + slope * (value - centre) for value in groups}


def _is_significant(chi_square: float, freedom: int) -> bool:
    """By Wilson and Hilferty's approximation; and worth that many weights, by Akaike's rule."""
    variance = 2.0 / (9.0 * freedom)
    normal = ((chi_square / freedom) ** (1 / 3) - 1.0 + variance) / math.sqrt(variance)
    return bool(normal > SURE) and chi_square > 2.0 * freedom
