"""Bins learned online: a column keeps a few of the values that it has seen, called *marks*.

An example's value is kept as one byte, its *code*: the place of the nearest mark. A new value
becomes a mark while there is room, and `thin` makes room now and then. So a column with few
values is kept exactly, and the marks of any other follow its values wherever they go.
"""

import numpy as np
from numpy.typing import NDArray

from app.models.compiler import Kernel, compiled
from app.models.records import Floats

Bytes = NDArray[np.uint8]

MAX_MARKS = 64
KEPT_MARKS = 48
"""What `thin` leaves."""
MISSING = -1e200
"""Stands for a value that was not measured. It is below any other, and is every first mark."""
MIDDLE = 0.4987
"""Just short of a half, so that rounding cannot decide on which side a round number falls."""
TIE = 1e-9
"""Costs that differ by less than this part are equal, whatever the column's unit."""


@compiled
def between(low: float, high: float) -> float:
    return low + MIDDLE * (high - low)


@compiled
def place(marks: Floats, size: int, room: int, codes: Bytes, value: float) -> tuple[int, int]:
    """A value's code, and the number of marks, which is one more if the value has become one."""
    code = 0
    for mark in range(size - 1):
        code += value > between(marks[mark], marks[mark + 1])
    if marks[code] == value or size >= room:
        return code, size

    code += value > marks[code]
    for mark in range(size, code, -1):
        marks[mark] = marks[mark - 1]
    marks[code] = value
    first = np.uint8(code)
    for row in range(len(codes)):
        codes[row] += codes[row] >= first
    return code, size + 1


@Kernel
def thin(marks: Floats, size: int, codes: Bytes) -> int:
    """Merge neighbouring marks until few are left, and return their number.

    The rarer of two gives way. A merger costs the distance that its examples move, times the
    examples that can no longer be told apart; so both crowds and far values keep their marks.
    """
    if size <= KEPT_MARKS:
        return size
    counts, recoded = np.zeros(MAX_MARKS), np.zeros(MAX_MARKS, np.uint8)
    for code in codes:
        counts[code] += 1.0
    for mark in range(size):
        recoded[mark] = mark

    for left in range(size, KEPT_MARKS, -1):
        lower, least = 1, np.inf
        for mark in range(1, left - 1):
            moved = min(counts[mark], counts[mark + 1]) * (marks[mark + 1] - marks[mark])
            cost = moved * (counts[mark] + counts[mark + 1])
            if cost < least * (1.0 - TIE):
                lower, least = mark, cost
        if counts[lower + 1] > counts[lower]:
            marks[lower] = marks[lower + 1]
        counts[lower] += counts[lower + 1]
        for mark in range(lower + 1, left - 1):
            marks[mark], counts[mark] = marks[mark + 1], counts[mark + 1]
        for mark in range(size):
            recoded[mark] -= recoded[mark] > lower

    for row in range(len(codes)):
        codes[row] = recoded[codes[row]]
    return KEPT_MARKS
