"""How the heads of many classes share the room of one model: each has less, the more there are."""

import math
from functools import cache

from app.features.eviction import MAX_TERMS
from app.models.fits.forest.state import Forest
from app.models.fits.forest.window import MAX_ROWS
from app.models.fits.regression.state import MAX_ACTIVE
from app.models.head import Head
from app.state.trees import nbytes

STORED_BYTES = 1_900_000
"""The budget for the whole state. The forests have what the terms and the regressions leave."""
WEIGHTS, FEWEST_TERMS = 11_000, 450
"""Terms times classes, at 80 bytes each. With fewer terms a model would be of little use."""
CELLS = 70_000
"""The squares of the active sets' sizes, added up, at 8 bytes each."""
NAME_BYTES = 8_000
"""What the names of a head's arrays take."""
FEWEST_ROWS = 500
"""A forest with a shorter window is not worth its time."""


def terms(classes: int) -> int:
    return min(max(WEIGHTS // max(classes, 1), FEWEST_TERMS), MAX_TERMS)


def active(classes: int) -> int:
    return min(math.isqrt(CELLS // max(classes, 1)), MAX_ACTIVE)


def window(head: Head, classes: int) -> int:
    """The examples that each forest may keep, if all the heads are as large as this one."""
    shared, count = nbytes(head.statistics), len(head.statistics.terms)
    own = nbytes(head) - shared - nbytes(head.forest) - head.leader.regression.inverse.nbytes
    one, two = (_forest_bytes(count, rows) for rows in (1, 2))
    rows = ((STORED_BYTES - shared) // classes - own - NAME_BYTES - one) // (two - one)
    return min(rows, MAX_ROWS) if rows >= FEWEST_ROWS else 0


@cache
def _forest_bytes(terms: int, rows: int) -> int:
    return nbytes(Forest.blank().with_room(terms, rows, rows))
