"""How the heads of many classes share the room of one model: each has less, the more there are."""

import math

from app.models import parts
from app.models.capacity import MAX_TERMS_WITH_TEXT
from app.models.fits.forest.selection import MAX_COLUMNS
from app.models.fits.forest.window import MAX_ROWS
from app.models.fits.regression.state import MAX_ACTIVE
from app.models.head import Head

STORED_BYTES = 1_900_000
"""Of the whole state. The forests have what the terms and the regressions leave."""
WEIGHTS, FEWEST_TERMS = 11_000, 450
"""Terms times classes, at 80 bytes each. With fewer terms a model would be of little use."""
CELLS = 70_000
"""The squares of the active sets' sizes, added up, at 8 bytes each."""
NAME_BYTES = 8_000
"""What the names of a head's arrays take."""
FOREST_BYTES, COLUMN_BYTES, ROW_BYTES = 60_000, 1_400, 40
"""What a forest stores: for its trees, for each column, and for each example besides its codes."""
FEWEST_ROWS = 500
"""A forest with a shorter window is not worth its time."""


def terms(classes: int) -> int:
    return min(max(WEIGHTS // max(classes, 1), FEWEST_TERMS), MAX_TERMS_WITH_TEXT)


def active(classes: int) -> int:
    return min(math.isqrt(CELLS // max(classes, 1)), MAX_ACTIVE)


def window(head: Head, classes: int) -> int:
    """For each forest, if all the heads are as large as this one."""
    regression, columns = head.leader.regression, min(len(head.census.terms) + 1, MAX_COLUMNS)
    apart = parts.size(head.census) + parts.size(head.forest) + regression.inverse.nbytes
    left = (STORED_BYTES - parts.size(head.census)) // classes - (parts.size(head) - apart)
    rows = (left - NAME_BYTES - FOREST_BYTES - COLUMN_BYTES * columns) // (ROW_BYTES + columns)
    return min(rows, MAX_ROWS) if rows >= FEWEST_ROWS else 0
