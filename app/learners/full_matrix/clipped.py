"""The `full_matrix` learner: FTRL on a domain, made free of hints by clipping."""

from typing import NamedTuple

import numpy as np

from app.learners.domains import Ball, Box, Domain, Simplex
from app.learners.errors import misconfigured, require
from app.learners.full_matrix.curved import OffsetBall
from app.learners.full_matrix.ftrl import Ftrl, FtrlState
from app.learners.full_matrix.polytope import Polytope
from app.learners.full_matrix.quadratic import Region
from app.learners.vectors import Vector, norm


class FullMatrixState(NamedTuple):
    clipping_cost: float  # Σ(h′ − h)·‖w − start‖
    ftrl: FtrlState


class FullMatrix(NamedTuple):
    """Shortens each gradient to the longest seen before it, and gives that length as the hint.

    Needs nothing of the gradients. Guarantees the FTRL's bound plus the cost of clipping,
    Σ(h′ − h)·(‖w − start‖ + ‖u − start‖). Unlike Algorithm 4, nothing but a bounded domain holds
    the iterates in that sum down.
    """

    ftrl: Ftrl
    start: Vector
    domain: Domain | None

    def init(self) -> FullMatrixState:
        return FullMatrixState(0.0, self.ftrl.init())

    def predict(self, state: FullMatrixState) -> Vector:
        point = self.start + state.ftrl.solution.point
        return point if self.domain is None else self.domain.project(point)  # for rounding only

    def update(self, state: FullMatrixState, gradient: Vector, size: float) -> FullMatrixState:
        hint, cost = state.ftrl.hint, state.clipping_cost
        if size > hint:
            gradient = gradient * (hint / size)
            cost += (size - hint) * norm(self.predict(state) - self.start)
        return FullMatrixState(cost, self.ftrl.update(state.ftrl, gradient, size))

    def bound(self, state: FullMatrixState, comparator: Vector) -> float:
        offset = comparator - self.start
        clipping = state.clipping_cost + (state.ftrl.hint - self.ftrl.h1) * norm(offset)
        # One huge gradient can make the regret equal this cost, so it is rounded up.
        return self.ftrl.bound(state.ftrl, offset) + clipping * (1.0 + 1e-9)

    def check(self, state: FullMatrixState) -> None:
        require(0.0 <= state.clipping_cost <= 1e300, "clipping_cost", "be from 0 to 1e300")
        self.ftrl.check(state.ftrl)


def full_matrix_learner(
    dimension: int, epsilon: float, h1: float, start: Vector | None, domain: Domain | None
) -> FullMatrix:
    start = np.zeros(dimension) if start is None else start
    return FullMatrix(Ftrl(dimension, epsilon, h1, _region(domain, start)), start, domain)


def _region(domain: Domain | None, start: Vector) -> Region | None:
    """The domain as seen from `start`."""
    match domain:
        case None:
            return None
        case Box():
            return Polytope(domain.lower - start, domain.upper - start, balanced=False)
        case Simplex():
            return Polytope(-start, np.full(len(start), np.inf), balanced=True)
        case Ball():
            return OffsetBall(start, domain.radius)
    raise misconfigured("domain", "must be a box, a ball or a simplex for full_matrix")
