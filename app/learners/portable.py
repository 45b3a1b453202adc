"""What compiled code does in place of `app.learners.vectors`, so that it rounds as Python does."""

import math
from typing import Any

from app.jit import compiled
from app.jit.records import Floats

_LARGE = 2.0**680  # brings any other magnitude to where its square is exact in two parts
_SPLITTER = 2.0**27 + 1.0  # cuts a float64 into two halves whose products are exact


def total(vector: Floats) -> float:
    result: float = vector[0]
    for i in range(1, len(vector)):
        result += vector[i]
    return result


def dot(a: Floats, b: Floats) -> float:
    result: float = a[0] * b[0]
    for i in range(1, len(a)):
        result += a[i] * b[i]
    return result


@compiled
def peak(vector: Floats) -> float:
    largest = 0.0
    for value in vector:
        if abs(value) > largest or math.isnan(value):
            largest = abs(value)
    return largest


@compiled
def norm(vector: Floats) -> float:
    """Python's `math.hypot` finds the nearest float, and C's often does not. So this keeps twice
    the digits. It differs from Python's only where two floats are equally near."""
    largest = peak(vector)
    if not 0.0 < largest < math.inf:
        return largest
    scale = 1.0 if 1e-100 < largest < 1e100 else _LARGE if largest < 1.0 else 1.0 / _LARGE
    high = low = 0.0
    for value in vector:
        square, error = _squared(value * scale)
        low += error + (min(high, square) - ((high + square) - max(high, square)))
        high += square
    root = math.sqrt(high + low)
    square, error = _squared(root)
    return (root + ((high - square) + (low - error)) / (2.0 * root)) / scale


def hypot(a: float, b: float) -> float:
    pair: Any = (a, b)
    return norm(pair)


@compiled
def _squared(x: float) -> tuple[float, float]:
    """x·x, and what its rounding left out (Dekker, 1971)."""
    high = _SPLITTER * x - (_SPLITTER * x - x)
    low, square = x - high, x * x
    return square, high * high - square + 2.0 * high * low + low * low
