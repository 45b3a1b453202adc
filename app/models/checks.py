"""Checks on state that comes from outside. Each takes numbers or arrays, already known finite."""

import numpy as np
from numpy.typing import ArrayLike

from app.learners.errors import require

MAX_COUNT = 2.0**53
"""Beyond this a float64 cannot count."""
MAX_SIZE = 1e300
"""Leaves room to add a few such numbers."""


def require_sizes(field: str, *values: ArrayLike, most: float = MAX_SIZE) -> None:
    for value in map(np.asarray, values):
        within = bool(((value >= 0.0) & (value <= most)).all())
        require(within, field, f"keep its sizes from 0 to {most:g}")


def require_counts(field: str, *values: ArrayLike, most: float = MAX_COUNT) -> None:
    for value in map(np.asarray, values):
        whole = bool(((value >= 0.0) & (value <= most) & (value == np.floor(value))).all())
        require(whole, field, f"count in whole numbers from 0 to {most:g}")
