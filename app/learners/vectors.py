"""Vectors, and the range of numbers that the learners work in."""

import math

import numpy as np
from numpy.typing import NDArray

from app.learners.errors import overflow

Vector = NDArray[np.float64]

LIMIT = 1e100
"""The largest magnitude of a setting, or of an entry of a gradient, iterate or comparator."""

CEILING = 1e140
"""The largest magnitude of a running sum or inner prediction: the product of two is finite."""

TINY = 1e-300
"""The smallest divisor: its reciprocal is finite."""

SLACK = 1 + 1e-12
"""The rounding forgiven when a norm is compared with its limit."""


def norm(vector: Vector) -> float:
    """The Euclidean norm, with no overflow or underflow on the way. NaN and inf carry through."""
    if len(vector) <= 100:
        return math.hypot(*vector.tolist())
    largest = peak(vector)
    if 1e-140 < largest < 1e140:
        return math.sqrt(vector.dot(vector))
    if not 0 < largest < math.inf:
        return largest
    scaled = vector / largest
    return largest * math.sqrt(scaled.dot(scaled))


def peak(vector: Vector) -> float:
    """The largest magnitude of an entry."""
    return float(np.abs(vector).max())


def in_range(scale: float) -> float:
    """Return `scale` if a vector can safely be multiplied by it; otherwise refuse the update."""
    if not abs(scale) <= CEILING:
        raise overflow()
    return scale
