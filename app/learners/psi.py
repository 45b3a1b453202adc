"""The penalty ψ: symmetric, convex, and zero at zero. Every method takes an argument ≥ 0."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from app.jit import compiled_methods


class Psi(Protocol):
    """What the layers need of ψ. A value too large for a float is inf, never an exception."""

    def value(self, x: float, /) -> float: ...

    def slope(self, x: float, /) -> float:
        """A subgradient of ψ at x."""

    def curvature(self, x: float, /) -> float:
        """ψ″(x), or anything from 0 up to it. It only speeds up the projection."""

    def conjugate(self, slope: float, /) -> float:
        """ψ⋆(slope) = sup over x of slope·x − ψ(x), or an upper limit on it."""


@compiled_methods
class Power(NamedTuple):
    """ψ(x) = |x|^(1+q), for q > 0."""

    q: float

    def power(self, x: float, exponent: float) -> float:
        """x**exponent for x ≥ 0, but inf where Python would raise."""
        if x == 0.0:
            return 0.0 if exponent > 0.0 else math.inf
        if exponent * math.log(x) > 709.0:
            return math.inf
        return math.pow(x, exponent)

    def value(self, x: float) -> float:
        return x * x if self.q == 1.0 else x * self.power(x, self.q)

    def slope(self, x: float) -> float:
        return 2.0 * x if self.q == 1.0 else (1.0 + self.q) * self.power(x, self.q)

    def curvature(self, x: float) -> float:
        return 2.0 if self.q == 1.0 else (1.0 + self.q) * self.q * self.power(x, self.q - 1.0)

    def conjugate(self, slope: float) -> float:
        touching_point = self.power(slope / (1.0 + self.q), 1.0 / self.q)
        return slope * touching_point * (self.q / (1.0 + self.q))


class Convex(NamedTuple):
    """Any ψ, given as the function and a subgradient of it on x ≥ 0. Kinks are allowed.

    If ψ grows no faster than a line, its conjugate is infinite at steeper slopes, and so is the
    bound of a learner that has clipped a gradient that large.
    """

    function: Callable[[float], float]
    derivative: Callable[[float], float]

    def value(self, x: float) -> float:
        return _saturating(self.function, x)

    def slope(self, x: float) -> float:
        return _saturating(self.derivative, x)

    def curvature(self, x: float) -> float:
        return 0.0

    def conjugate(self, slope: float) -> float:
        low, high = 0.0, 1.0
        while self.slope(high) < slope:
            low, high = high, 2.0 * high
            if high > 1e300:
                return math.inf
        for _ in range(100):
            middle = 0.5 * (low + high)
            if self.slope(middle) < slope:
                low = middle
            else:
                high = middle
        # The supremum is reached in [low, high] and ψ increases, so this errs upwards.
        conjugate = slope * high - self.value(low)
        return conjugate if conjugate >= 0.0 else math.inf


def _saturating(function: Callable[[float], float], x: float) -> float:
    try:
        return float(function(x))
    except OverflowError:
        return math.inf
