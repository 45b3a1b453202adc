"""Keeping any learner inside a convex set (Algorithm 1)."""

from typing import Any, NamedTuple

from app.learners.domains import Domain
from app.learners.protocols import VectorLearner
from app.learners.vectors import Vector, norm


class ConstrainedState(NamedTuple):
    projection: Vector
    inner: Any


class Constrained(NamedTuple):
    """Algorithm 1: plays the projection w of the inner ŵ, and charges ŵ for its distance.

    Needs gradients that have been through `domain.tangent`, and a learner on the whole space,
    which gets them up to twice as long. Guarantees its bound against every u in the domain.
    """

    domain: Domain
    inner: VectorLearner

    def init(self) -> ConstrainedState:
        inner = self.inner.init()
        return ConstrainedState(self.domain.project(self.inner.predict(inner)), inner)

    def predict(self, state: ConstrainedState) -> Vector:
        return state.projection

    def update(
        self, state: ConstrainedState, gradient: Vector, size: float, *promises: float
    ) -> ConstrainedState:
        outward = self.domain.outward(self.inner.predict(state.inner), state.projection)
        distance = norm(outward)
        if distance > 0.0:
            # Departure: the paper prints w − ŵ, which rewards leaving the set. It is ŵ − w.
            gradient = gradient + outward / distance * size
            size = norm(gradient)
        inner = self.inner.update(state.inner, gradient, size, *promises)
        return ConstrainedState(self.domain.project(self.inner.predict(inner)), inner)

    def bound(self, state: ConstrainedState, comparator: Vector) -> float:
        return self.inner.bound(state.inner, comparator)

    def check(self, state: ConstrainedState) -> None:
        self.inner.check(state.inner)
