"""Vectors, and the range of numbers that the learners work in."""

import math
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from app.jit import compiled, compiled_as
from app.learners import portable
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

SHORT = 100
"""Up to this length, `norm` and `dot` round alike on every processor, and in compiled code."""


@compiled_as(lambda *types: portable.hypot)
def hypot(a: float, b: float) -> float:
    """A function of our own, so that compiled code can be told to round it as Python does."""
    return math.hypot(a, b)


@compiled_as(lambda *types: portable.dot)
def dot(a: Vector, b: Vector) -> float:
    """Short vectors are summed in order. NumPy's own order depends on the processor."""
    return float(a.dot(b)) if len(a) > SHORT else total(a * b)


@compiled_as(lambda *types: portable.total)
def total(vector: Vector) -> float:
    return float(vector.sum()) if len(vector) > SHORT else reduce(add, vector.tolist())


@compiled_as(lambda *types: portable.norm)
def norm(vector: Vector) -> float:
    """The Euclidean norm, with no overflow or underflow on the way. NaN and inf carry through."""
    if len(vector) <= SHORT:
        return math.hypot(*vector.tolist())
    largest = peak(vector)
    if 1e-140 < largest < 1e140:
        return math.sqrt(vector.dot(vector))
    if not 0 < largest < math.inf:
        return largest
    scaled = vector / largest
    return largest * math.sqrt(scaled.dot(scaled))


@compiled_as(lambda *types: portable.peak)
def peak(vector: Vector) -> float:
    """The largest magnitude of an entry."""
    return float(np.abs(vector).max())


@compiled
def limited(vector: Vector) -> Vector:
    return np.minimum(np.maximum(vector, -LIMIT), LIMIT)


def _in_range_or_nan(scale: float) -> float:
    """Compiled code frees no memory when it raises. The NaN reaches the iterate, and is refused."""
    return scale if abs(scale) <= CEILING else math.nan


@compiled_as(lambda *types: _in_range_or_nan)
def in_range(scale: float) -> float:
    """Return `scale` if a vector can safely be multiplied by it; otherwise refuse the update."""
    if not abs(scale) <= CEILING:
        raise overflow()
    return scale
