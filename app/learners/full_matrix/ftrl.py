"""Follow-the-regularized-leader with a full-matrix regularizer, given magnitude hints."""

import math
from typing import NamedTuple

import numpy as np

from app.learners.errors import require
from app.learners.full_matrix.potential import INFLATION, Solution, leader, regularizer
from app.learners.full_matrix.quadratic import Quadratic, Region
from app.learners.vectors import CEILING, Vector, norm, peak

CONDITIONING = 1e-10
"""Departure: Σ also gets this share of h² + trace V on its diagonal, so that float64 can invert
it. Adding to Σ only lowers the potential, so the proof stands, and `bound` uses the same Σ."""


class FtrlState(NamedTuple):
    hint: float
    solution: Solution
    gradient_sum: Vector  # G
    outer_products: Vector  # V = Σggᵀ, a d × d matrix
    log_determinant: float  # ln det(Σ/σ²)


class Ftrl(NamedTuple):
    """The FTRL of the paper's full-matrix appendix, with σ = h₁ and a first potential of ε·h₁.

    Needs ‖g‖ ≤ h and hints that never decrease. Guarantees regret at most ε·h₁ + Φ(u) against
    every u in the region, which is Õ(√(d·Σ⟨g, u⟩²) + d·h·‖u‖).

    Departure: the region's indicator takes the place of the barrier, whose conjugate is infinite
    on an unbounded set. The proof needs only a closed convex function there.
    """

    dimension: int
    epsilon: float
    h1: float
    region: Region | None

    def init(self) -> FtrlState:
        zeros = np.zeros(self.dimension)
        matrix = np.zeros((self.dimension, self.dimension))
        return FtrlState(self.h1, Solution(zeros, 0.0, 0.0), zeros, matrix, 0.0)

    def update(self, state: FtrlState, gradient: Vector, next_hint: float) -> FtrlState:
        hint = max(state.hint, next_hint)
        gradient_sum = state.gradient_sum + gradient
        outer_products = state.outer_products + gradient[:, None] * gradient
        relative = outer_products / hint / hint
        eigenvalues, basis = np.linalg.eigh(relative)
        spectrum = INFLATION * np.maximum(eigenvalues, 0.0) + self.diagonal(relative, hint)
        log_units = 2.0 * self.dimension * math.log(hint / self.h1)
        log_determinant = max(float(np.log(spectrum).sum()) + log_units, 0.0)
        quadratic = Quadratic(gradient_sum / hint, spectrum, basis)
        log_prior = self.log_prior(hint, log_determinant)
        solution = leader(quadratic, log_prior, self.region, state.solution)
        return FtrlState(hint, solution, gradient_sum, outer_products, log_determinant)

    def diagonal(self, relative: Vector, hint: float) -> float:
        """What Σ adds to the diagonal of γV, in units of the hint."""
        return (self.h1 / hint) ** 2 + CONDITIONING * (1.0 + float(relative.trace()))

    def log_prior(self, hint: float, log_determinant: float) -> float:
        return math.log(self.epsilon) + math.log(self.h1 / hint) - 0.5 * log_determinant

    def bound(self, state: FtrlState, comparator: Vector) -> float:
        length, hint = norm(comparator), state.hint
        if length == 0.0:
            return self.epsilon * self.h1
        if not length <= 1e250:
            return math.inf
        unit, relative = comparator / length, state.outer_products / hint / hint
        along = max(float(unit.dot(relative.dot(unit))), 0.0)
        curvature = INFLATION * along + self.diagonal(relative, hint)
        phi = regularizer(length, curvature, self.log_prior(hint, state.log_determinant))
        return self.epsilon * self.h1 + hint * max(phi, 0.0)

    def check(self, state: FtrlState) -> None:
        hint, matrix = state.hint, state.outer_products
        require(self.h1 <= hint <= 1e105, "hint", "be from h1 to 1e105")
        require(peak(state.solution.point) <= CEILING, "point", "be at most 1e140 in magnitude")
        require(peak(state.gradient_sum) <= 1e18 * hint, "gradient_sum", "fit the hint")
        require(peak(matrix) <= 1e18 * hint * hint, "outer_products", "fit the hint")
        require(0.0 <= state.log_determinant <= 1e6, "log_determinant", "be from 0 to 1e6")
        require(bool((matrix == matrix.T).all()), "outer_products", "be symmetric")
        eigenvalues = np.linalg.eigvalsh(matrix / hint / hint)
        definite = eigenvalues[0] >= -1e-6 * eigenvalues[-1] - 1e-100
        require(bool(definite), "outer_products", "be positive semidefinite")
