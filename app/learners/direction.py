"""From the line to any dimension: a direction times a magnitude (Algorithm 5)."""

import math
from typing import Any, NamedTuple

import numpy as np

from app.jit import compiled
from app.learners.errors import require
from app.learners.protocols import ScalarLearner, VectorLearner
from app.learners.vectors import CEILING, SLACK, TINY, Vector, dot, hypot, in_range, norm


@compiled
def direction_step(root_sum_squares: float) -> float:
    """The step size 1/√(2Σ‖g‖²), from √Σ‖g‖² with the current gradient counted.

    Departure: the printed step is 0/0 while every gradient has been zero. This one stays put.
    """
    return 1.0 / (math.sqrt(2.0) * max(root_sum_squares, TINY))


@compiled
def overshoot(squared_length: float) -> float:
    """What a direction of this squared length is divided by, to project it on the unit ball."""
    return math.sqrt(squared_length) if squared_length > 1.0 else 1.0


@compiled
def direction_bound(root_sum_squares: float) -> float:
    """The direction's regret against any point of the unit ball, from √Σ‖g‖².

    Departure: the printed step gives the constant 5/√2, not the printed 2√2.
    """
    return 5.0 / math.sqrt(2.0) * max(root_sum_squares, TINY)


class DirectionState(NamedTuple):
    direction: Vector
    root_sum_squares: float  # √Σ‖g‖²
    magnitude: Any


class Direction(NamedTuple):
    """Algorithm 5: adaptive gradient descent z on the unit ball, times a scalar fed ⟨g, z⟩.

    Needs any scalar learner. Guarantees its bound at ‖u‖, plus ‖u‖·(5/√2)·√Σ‖g‖².
    """

    dimension: int
    magnitude: ScalarLearner

    def init(self) -> DirectionState:
        return DirectionState(np.zeros(self.dimension), 0.0, self.magnitude.init())

    def predict(self, state: DirectionState) -> Vector:
        return state.direction * in_range(self.magnitude.predict(state.magnitude))

    def update(
        self, state: DirectionState, gradient: Vector, size: float, *promises: float
    ) -> DirectionState:
        # Departure: the paper's undefined d_t is the direction that was played.
        along = self.inner_product(gradient, state.direction)
        magnitude = self.magnitude.update(state.magnitude, along, *promises)
        root_sum_squares = hypot(state.root_sum_squares, size)
        direction = state.direction - gradient * direction_step(root_sum_squares)
        if (excess := overshoot(self.inner_product(direction, direction))) > 1.0:
            direction /= excess
        return DirectionState(direction, root_sum_squares, magnitude)

    def inner_product(self, a: Vector, b: Vector) -> float:
        return float(a.dot(b))

    def bound(self, state: DirectionState, comparator: Vector) -> float:
        distance = norm(comparator)
        steering = distance * direction_bound(state.root_sum_squares)
        return steering + self.magnitude.bound(state.magnitude, distance)

    def check(self, state: DirectionState) -> None:
        require(norm(state.direction) <= SLACK, "direction", "lie in the unit ball")
        require(0.0 <= state.root_sum_squares <= CEILING, "root_sum_squares", "be from 0 to 1e140")
        self.magnitude.check(state.magnitude)


class PortableDirection(Direction):
    """The same, with sums that compiled code can repeat to the last bit."""

    __slots__ = ()

    def inner_product(self, a: Vector, b: Vector) -> float:
        return dot(a, b)


class Line(NamedTuple):
    """A scalar learner as a learner on vectors of length 1, which need no direction."""

    scalar: ScalarLearner

    def init(self) -> Any:
        return self.scalar.init()

    def predict(self, state: Any) -> Vector:
        return np.array([in_range(self.scalar.predict(state))])

    def update(self, state: Any, gradient: Vector, size: float, *promises: float) -> Any:
        return self.scalar.update(state, gradient.item(), *promises)

    def bound(self, state: Any, comparator: Vector) -> float:
        return self.scalar.bound(state, comparator.item())

    def check(self, state: Any) -> None:
        self.scalar.check(state)


def lift(dimension: int, scalar: ScalarLearner, kind: type[Direction] = Direction) -> VectorLearner:
    """Make a learner on vectors out of a learner on the line."""
    return Line(scalar) if dimension == 1 else kind(dimension, scalar)
