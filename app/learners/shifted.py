"""Starting from a first guess other than the origin."""

from typing import Any, NamedTuple

from app.learners.protocols import VectorLearner
from app.learners.vectors import Vector


class Shifted(NamedTuple):
    """Lets the learner below learn w − start. Guarantees that learner's bound at u − start."""

    start: Vector
    inner: VectorLearner

    def init(self) -> Any:
        return self.inner.init()

    def predict(self, state: Any) -> Vector:
        return self.start + self.inner.predict(state)

    def update(self, state: Any, gradient: Vector, size: float, *promises: float) -> Any:
        return self.inner.update(state, gradient, size, *promises)

    def bound(self, state: Any, comparator: Vector) -> float:
        return self.inner.bound(state, comparator - self.start)

    def check(self, state: Any) -> None:
        self.inner.check(state)
