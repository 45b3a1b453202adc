"""BASE, the one-dimensional learner at the bottom of the stack (Algorithm 3)."""

import math
from typing import NamedTuple

from app.jit import compiled_methods
from app.learners.errors import require
from app.learners.vectors import hypot

K = 3.0


class BaseState(NamedTuple):
    gradient_sum: float  # Σg
    root_sum_squares: float  # √Σg², kept as a root so that no scale overflows or underflows
    relative_squares: float  # Σ(g/h)²


@compiled_methods
class Base(NamedTuple):
    """Algorithm 3: a parameter-free learner on the line, given a hint h each round.

    Needs hints that never decrease, with |g| ≤ h. The layer above keeps the hint and passes it to
    each method. Guarantees regret Õ(εh + |u|·√(h² + Σg²)) against every u; `bound` is the
    right-hand side of the paper's theorem, constants included.
    """

    epsilon: float
    p: float

    def init(self) -> BaseState:
        return BaseState(0.0, 0.0, 0.0)

    def damping(self, state: BaseState) -> float:
        """ε/α, which grows with the rounds."""
        if self.p == 0.5:
            total = 3.0 + state.relative_squares
            log = math.log(total)
            return math.sqrt(total) * log * log
        return math.pow(1.0 + state.relative_squares, self.p)

    def predict(self, state: BaseState, hint: float) -> float:
        """−sign(Σg)·α·(exp Θ − 1), which is infinite if it is too large for a float."""
        drift = abs(state.gradient_sum) / hint
        spread = state.root_sum_squares / hint
        variance = 1.0 + spread * spread  # V/h²
        if drift <= 2.0 * K * variance:
            theta = drift * drift / (4.0 * K * K * variance)
        else:
            theta = drift / K - variance
        growth = math.expm1(theta) if theta < 709.0 else math.inf
        size = self.epsilon * (growth / self.damping(state))
        return -size if state.gradient_sum > 0.0 else size

    def update(self, state: BaseState, gradient: float, hint: float) -> BaseState:
        relative = min(abs(gradient) / hint, 1.0)
        return BaseState(
            state.gradient_sum + gradient,
            hypot(state.root_sum_squares, gradient),
            state.relative_squares + relative * relative,
        )

    def bound(self, state: BaseState, hint: float, comparator: float) -> float:
        root, p = state.root_sum_squares, self.p
        if p == 0.5:
            at_origin = 8.0 * hint * self.epsilon
        else:
            scale = math.pow(hint, 2.0 * p) * math.pow(root, 1.0 - 2.0 * p)
            at_origin = 4.0 * self.epsilon * scale / (1.0 - 2.0 * p)
        distance = abs(comparator)
        log = math.log1p(distance / self.epsilon * self.damping(state))
        return at_origin + 2.0 * K * distance * (hypot(hint, root) * math.sqrt(log) + hint * log)

    def break_even(self, state: BaseState, hint: float) -> float:
        """The distance |u| at which the part of `bound` that depends on u equals |u·Σg|."""
        spread = hypot(1.0, state.root_sum_squares / hint)
        drift = abs(state.gradient_sum) / (2.0 * K * hint)
        root_log = 2.0 * drift / (spread + math.sqrt(spread * spread + 4.0 * drift))
        return self.epsilon * math.expm1(min(root_log * root_log, 700.0)) / self.damping(state)

    def check(self, state: BaseState, hint: float) -> None:
        most = 1e18 * hint  # more rounds than a float can count
        require(0.0 <= state.relative_squares <= 1e18, "relative_squares", "be from 0 to 1e18")
        require(
            0.0 <= state.root_sum_squares <= most, "root_sum_squares", "be ≥ 0 and fit the hint"
        )
        require(abs(state.gradient_sum) <= most, "gradient_sum", "fit the hint")
