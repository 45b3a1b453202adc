"""What one layer may ask of the layer below it.

A layer is immutable settings with pure methods. Its state is a separate NamedTuple, which nests
the state of the layer below. `bound` is a proven limit on the regret so far, and `check` refuses
a state that the layer's methods could not work from.

A learner that relies on promises takes them after the gradient, as `next_hint, penalty`. The
layers above it hand them down unread.
"""

from typing import Any, Protocol

from app.learners.vectors import Vector


class ScalarLearner(Protocol):
    """An online learner on the real line."""

    def init(self) -> Any: ...

    def predict(self, state: Any, /) -> float: ...

    def update(self, state: Any, gradient: float, /, *promises: Any, **_: Any) -> Any: ...

    def bound(self, state: Any, comparator: float, /) -> float: ...

    def check(self, state: Any, /) -> None: ...


class VectorLearner(Protocol):
    """An online learner on vectors. `size` is the gradient's norm, worked out once a round."""

    def init(self) -> Any: ...

    def predict(self, state: Any, /) -> Vector: ...

    def update(
        self, state: Any, gradient: Vector, size: float, /, *promises: Any, **_: Any
    ) -> Any: ...

    def bound(self, state: Any, comparator: Vector, /) -> float: ...

    def check(self, state: Any, /) -> None: ...
