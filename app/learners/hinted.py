"""BASE as a learner in its own right, for the protocol with magnitude hints."""

from typing import NamedTuple

from app.learners.base import Base, BaseState
from app.learners.errors import require


class HintedState(NamedTuple):
    hint: float
    base: BaseState


class Hinted(NamedTuple):
    """Algorithm 3, with the hint kept beside it.

    Needs |g| ≤ h and hints that never decrease. Guarantees BASE's bound, which has no ψ term.
    """

    base: Base
    h1: float

    def init(self) -> HintedState:
        return HintedState(self.h1, self.base.init())

    def predict(self, state: HintedState) -> float:
        return self.base.predict(state.base, state.hint)

    def update(self, state: HintedState, gradient: float, next_hint: float) -> HintedState:
        base = self.base.update(state.base, gradient, state.hint)
        return HintedState(max(state.hint, next_hint), base)

    def bound(self, state: HintedState, comparator: float) -> float:
        return self.base.bound(state.base, state.hint, comparator)

    def check(self, state: HintedState) -> None:
        require(self.h1 <= state.hint <= 1e250, "hint", "be from h1 to 1e250")
        self.base.check(state.base, state.hint)
