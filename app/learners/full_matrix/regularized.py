"""Regularized learning by the full-matrix method, which takes a penalty in any round."""

import math
from typing import NamedTuple

import numpy as np

from app.learners.full_matrix.curved import AboveGraph
from app.learners.full_matrix.ftrl import Ftrl, FtrlState
from app.learners.psi import Psi


class FullMatrixEpigraph(NamedTuple):
    """The FTRL in the plane, on y ≥ ψ(x) with the gradient (g, a), as in the paper's appendix.

    Needs |g| ≤ h, hints that never decrease and a in [0, γ], with no link between a and g.
    Guarantees Σ g·(x − u) + a·(ψ(x) − ψ(u)) ≤ the FTRL's bound at (u, ψ(u)).

    y is multiplied by γ/h₁ and a is divided by it, so that both gradients start on one scale.
    """

    ftrl: Ftrl
    graph: AboveGraph
    h1: float

    def init(self) -> FtrlState:
        return self.ftrl.init()

    def predict(self, state: FtrlState) -> float:
        return float(state.solution.point[0])

    def update(
        self, state: FtrlState, gradient: float, next_hint: float, penalty: float
    ) -> FtrlState:
        pair = np.array([gradient, penalty / self.graph.weight])
        return self.ftrl.update(state, pair, math.hypot(next_hint, self.h1))

    def bound(self, state: FtrlState, comparator: float) -> float:
        height = self.graph.weight * self.graph.psi.value(abs(comparator))
        return self.ftrl.bound(state, np.array([comparator, height]))

    def check(self, state: FtrlState) -> None:
        self.ftrl.check(state)


def full_matrix_epigraph(epsilon: float, gamma: float, h1: float, psi: Psi) -> FullMatrixEpigraph:
    graph = AboveGraph(psi, gamma / h1)
    return FullMatrixEpigraph(Ftrl(2, epsilon, math.hypot(h1, h1), graph), graph, h1)
