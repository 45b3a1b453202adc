"""Histogram bins learned online, much as in Ben-Haim and Tom-Tov's streaming trees (2010).

Each bin of a column has a *centre*, which is a value that the column has had. An example's value is
kept as one byte, its *code*: the place of the nearest centre. A new value gets a bin while there is
room, and `thin` makes room now and then. So a column with few values is kept exactly, and the bins
of any other follow its values wherever they go.
"""

import numpy as np
from numpy.typing import NDArray

from app.jit import Kernel, compiled
from app.jit.records import Floats

Bytes = NDArray[np.uint8]

MAX_BINS = 64
KEPT_BINS = 48
"""What `thin` leaves."""
MISSING = -1e200
"""Stands for a value that was not measured. It is below any other, and is every first centre."""
MIDDLE = 0.4987
"""Just short of a half, so that rounding cannot decide on which side a round number falls."""
TIE = 1e-9
"""Costs that differ by less than this part are equal, whatever the column's unit."""


@compiled
def between(low: float, high: float) -> float:
    return low + MIDDLE * (high - low)


@compiled
def place(centres: Floats, size: int, room: int, codes: Bytes, value: float) -> tuple[int, int]:
    """A value's code, and the number of bins, which is one more if the value has got its own."""
    code = 0
    for at in range(size - 1):
        code += value > between(centres[at], centres[at + 1])
    if centres[code] == value or size >= room:
        return code, size

    code += value > centres[code]
    for at in range(size, code, -1):
        centres[at] = centres[at - 1]
    centres[code] = value
    first = np.uint8(code)
    for row in range(len(codes)):
        codes[row] += codes[row] >= first
    return code, size + 1


@Kernel
def thin(centres: Floats, size: int, codes: Bytes) -> int:
    """Merge neighbouring bins until few are left, and return their number.

    The rarer of two joins the other. A merger costs the distance that its examples move, times the
    examples that become indistinguishable; so both common and far values keep their bins.
    """
    if size <= KEPT_BINS:
        return size
    counts, recoded = np.zeros(MAX_BINS), np.zeros(MAX_BINS, np.uint8)
    for code in codes:
        counts[code] += 1.0
    for at in range(size):
        recoded[at] = at

    for left in range(size, KEPT_BINS, -1):
        lower, least = 1, np.inf
        for at in range(1, left - 1):
            moved = min(counts[at], counts[at + 1]) * (centres[at + 1] - centres[at])
            cost = moved * (counts[at] + counts[at + 1])
            if cost < least * (1.0 - TIE):
                lower, least = at, cost
        if counts[lower + 1] > counts[lower]:
            centres[lower] = centres[lower + 1]
        counts[lower] += counts[lower + 1]
        for at in range(lower + 1, left - 1):
            centres[at], counts[at] = centres[at + 1], counts[at + 1]
        for at in range(size):
            recoded[at] -= recoded[at] > lower

    for row in range(len(codes)):
        codes[row] = recoded[codes[row]]
    return KEPT_BINS
