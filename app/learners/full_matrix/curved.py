"""Quadratic programmes on a ball or an epigraph, each by one root in one variable."""

import math
from typing import NamedTuple

import numpy as np

from app.learners.full_matrix.quadratic import Minimiser, Quadratic
from app.learners.full_matrix.roots import increasing_root
from app.learners.psi import Psi
from app.learners.vectors import Vector, norm


class OffsetBall(NamedTuple):
    """‖start + w‖ ≤ radius."""

    start: Vector
    radius: float

    def contains(self, point: Vector) -> bool:
        return norm(self.start + point) < self.radius

    def minimiser(self, quadratic: Quadratic) -> Minimiser:
        linear = quadratic.linear.dot(quadratic.basis)
        start = (self.start / self.radius).dot(quadratic.basis)
        room = max(1.0 - float(start.dot(start)), 0.0)
        multiplier = norm(linear)

        def minimise(ridge: float, scale: float) -> Vector:
            nonlocal multiplier
            spectrum = quadratic.spectrum + ridge
            reach = min(max(scale / self.radius, 1e-100), 1e250)

            def solution(multiplier: float) -> Vector:
                return np.asarray((linear + multiplier * start) / (-multiplier * reach - spectrum))

            def clearance(multiplier: float) -> float:
                """1 − ‖start + reach·v‖², expanded so that a short step is not rounded away."""
                step = solution(multiplier) * reach
                return math.asinh(room - float(step.dot(step + 2.0 * start)))

            if clearance(0.0) >= 0.0:
                return np.asarray(quadratic.basis.dot(solution(0.0)))
            multiplier = increasing_root(clearance, multiplier, 1e-200, 1e40)
            return np.asarray(quadratic.basis.dot(solution(multiplier)))

        return minimise


class AboveGraph(NamedTuple):
    """The points (x, y) with y ≥ weight·ψ(x)."""

    psi: Psi
    weight: float

    def contains(self, point: Vector) -> bool:
        return float(point[1]) >= self.weight * self.psi.value(abs(float(point[0])))

    def minimiser(self, quadratic: Quadratic) -> Minimiser:
        (matrix_xx, xy), (_, matrix_yy) = quadratic.matrix().tolist()
        linear_x, linear_y = quadratic.linear.tolist()
        size = 0.1

        def minimise(ridge: float, scale: float) -> Vector:
            nonlocal size
            xx, yy = matrix_xx + ridge, matrix_yy + ridge
            sign = -math.copysign(1.0, linear_x + xy * max(-linear_y / yy, 0.0))

            def heights(size: float) -> tuple[float, float]:
                """The best y at x = sign·size without the constraint, and with it."""
                free = -(linear_y + xy * sign * size) / yy
                return free, max(free, self.weight * self.psi.value(scale * size) / scale)

            def slope(size: float) -> float:
                """The derivative in |x| of the objective, with y at its best."""
                free, y = heights(size)
                slope: float = xx * size + sign * (linear_x + xy * y)
                if y > free:
                    slope += yy * (y - free) * self.weight * self.psi.slope(scale * size)
                return slope if y < 1e100 else math.inf

            size = increasing_root(slope, size, 1e-250, 1e40)
            return np.array([sign * size, heights(size)[1]])

        return minimise
