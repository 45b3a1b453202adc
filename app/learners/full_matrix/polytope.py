"""Quadratic programmes on a box or a simplex, by an active-set method."""

from typing import NamedTuple

import numpy as np

from app.learners.full_matrix.quadratic import Minimiser, Quadratic
from app.learners.vectors import Vector

OUT_OF_REACH = 1e40
"""No minimiser is this far out, so a side that is further can be moved here."""

GREEDY_STEPS = 30
"""How long to pin every violated side at once, which is quick but can go round in circles."""


class Polytope(NamedTuple):
    """lower ≤ w ≤ upper, and also Σw = 0 if `balanced`."""

    lower: Vector
    upper: Vector
    balanced: bool

    def contains(self, point: Vector) -> bool:
        # Balance is left to `minimiser`: the free solution has it only up to rounding.
        return not self.balanced and bool(((self.lower <= point) & (point <= self.upper)).all())

    def minimiser(self, quadratic: Quadratic) -> Minimiser:
        matrix, identity = quadratic.matrix(), np.eye(len(self.lower))
        pinned = np.zeros(len(self.lower))  # −1 at the lower side, +1 at the upper, 0 if free

        def minimise(ridge: float, scale: float) -> Vector:
            scaled = Polytope(
                np.maximum(self.lower / scale, -OUT_OF_REACH),
                np.minimum(self.upper / scale, OUT_OF_REACH),
                self.balanced,
            )
            return scaled.descend(matrix + ridge * identity, quadratic.linear, pinned)

        return minimise

    def descend(self, matrix: Vector, linear: Vector, pinned: Vector) -> Vector:
        """Move from face to face until no side holds the point back. Updates `pinned`."""
        point = np.zeros(len(linear))
        greedy = True
        for step in range(GREEDY_STEPS + 8 * len(linear)):
            target = self.face_minimum(matrix, linear, pinned)
            excess = target - np.minimum(np.maximum(target, self.lower), self.upper)
            violated = excess.nonzero()[0]
            if not len(violated):
                point = target
                slope = linear + matrix.dot(point)
                if self.balanced:
                    slope -= slope[np.abs(pinned).argmin()]
                rounding = 1e-13 * (np.abs(linear) + np.abs(matrix).dot(np.abs(point)))
                held_back = (pinned * slope > rounding) & (self.lower < self.upper)
                if not held_back.any():
                    break
                pinned[held_back] = 0.0
                greedy = step < GREEDY_STEPS
            elif greedy:
                pinned[violated] = np.sign(excess[violated])
            else:
                overshoot = excess[violated] / (target - point)[violated]
                first = violated[overshoot.argmax()]
                point = (target - overshoot.max() * (target - point)).clip(self.lower, self.upper)
                pinned[first] = np.sign(excess[first])
        return point

    def face_minimum(self, matrix: Vector, linear: Vector, pinned: Vector) -> Vector:
        """The minimiser with the pinned coordinates at their sides and the rest unconstrained."""
        point = np.where(pinned < 0.0, self.lower, np.where(pinned > 0.0, self.upper, 0.0))
        free = (pinned == 0.0).nonzero()[0]
        if self.balanced and len(free):  # one free coordinate takes up what the others leave
            pivot, free = free[0], free[1:]
            point[pivot] = -point.sum()
            rows = matrix[free] - matrix[pivot]
            slope = linear[free] - linear[pivot] + rows.dot(point)
            point[free] = np.linalg.solve(rows[:, free] - rows[:, pivot, None], -slope)
            point[pivot] -= point[free].sum()
        elif len(free):
            rows = matrix[free]
            point[free] = np.linalg.solve(rows[:, free], -linear[free] - rows.dot(point))
        return point
