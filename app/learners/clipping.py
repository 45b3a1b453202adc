"""Learning on the line with no hints at all: the paper's new idea (Algorithm 4)."""

import math
from typing import NamedTuple

from app.jit import compiled_methods
from app.learners.base import Base
from app.learners.epigraph import Epigraph, EpigraphState
from app.learners.errors import require
from app.learners.psi import Power, Psi

SATURATED = 1e300
"""Where a cost stops counting, so that the state stays finite. The bound is then infinite."""


class ClippingState(NamedTuple):
    hint_growth: float  # Σ(h′ − h)/h′
    penalty_sum: float  # Σa
    clipping_cost: float  # Σ a·ψ⋆((h′ − h)/a)
    epigraph: EpigraphState


@compiled_methods
class Clipping(NamedTuple):
    """Algorithm 4: clips each gradient to the largest seen before it, and pays with a penalty.

    Needs a learner for regularized regret below. Needs nothing of the gradients. Guarantees
    Σ g·(w − u) ≤ `bound`, which is Õ(|u|·G·√T + γψ(u) + γψ⋆(G/γ)) for G = max |g|.
    """

    epigraph: Epigraph

    def init(self) -> ClippingState:
        return ClippingState(0.0, 0.0, 0.0, self.epigraph.init())

    def predict(self, state: ClippingState) -> float:
        return state.epigraph.point

    def update(self, state: ClippingState, gradient: float) -> ClippingState:
        hint, size = state.epigraph.hint, abs(gradient)
        if size <= hint:
            inner = self.epigraph.update(state.epigraph, gradient, hint, 0.0)
            return ClippingState(state.hint_growth, state.penalty_sum, state.clipping_cost, inner)
        gamma = self.epigraph.gamma
        growth = (size - hint) / size
        hint_growth = state.hint_growth + growth
        penalty = gamma * growth / (1.0 + hint_growth)
        worst = penalty * self.epigraph.psi.conjugate(size / gamma * (1.0 + hint_growth))
        return ClippingState(
            hint_growth,
            state.penalty_sum + penalty,
            min(state.clipping_cost + self.charge(state, size, worst), SATURATED),
            self.epigraph.update(state.epigraph, math.copysign(hint, gradient), size, penalty),
        )

    def charge(self, state: ClippingState, size: float, worst: float) -> float:
        """What the bound allows for clipping a gradient of this size: the cost at the worst w."""
        return worst

    def bound(self, state: ClippingState, comparator: float) -> float:
        if state.clipping_cost >= SATURATED:
            return math.inf
        distance = abs(comparator)
        bound = self.epigraph.bound(state.epigraph, comparator)
        if state.penalty_sum > 0.0:
            bound += distance * (state.epigraph.hint - self.epigraph.h1)
            bound += self.epigraph.psi.value(distance) * state.penalty_sum + state.clipping_cost
        return bound

    def check(self, state: ClippingState) -> None:
        require(0.0 <= state.hint_growth <= 1e4, "hint_growth", "be from 0 to 10,000")
        require(0.0 <= state.penalty_sum <= SATURATED, "penalty_sum", "be from 0 to 1e300")
        require(0.0 <= state.clipping_cost <= SATURATED, "clipping_cost", "be from 0 to 1e300")
        self.epigraph.check(state.epigraph)


def scalar_learner(
    epsilon: float = 1.0,
    gamma: float = 1.0,
    h1: float = 1.0,
    p: float = 0.5,
    q: float = 1.0,
    psi: Psi | None = None,
) -> Clipping:
    """The paper's learner on the line, with ψ(x) = |x|^(1+q) unless `psi` is given.

    The settings are taken on trust; `build` is the constructor that checks them.
    """
    psi = Power(float(q)) if psi is None else psi
    base_x = Base(float(epsilon), float(p))
    base_y = Base(psi.value(float(epsilon)), float(p))
    return Clipping(Epigraph(base_x, base_y, psi, float(gamma), float(h1)))
