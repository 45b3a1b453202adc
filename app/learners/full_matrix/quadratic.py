"""The quadratic programme at the heart of a full-matrix round."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from app.learners.vectors import Vector


class Quadratic(NamedTuple):
    """⟨G, v⟩ + ½·vᵀΣv, with the positive definite Σ = basis·diag(spectrum)·basisᵀ."""

    linear: Vector
    spectrum: Vector
    basis: Vector

    def matrix(self) -> Vector:
        matrix: Vector = (self.basis * self.spectrum) @ self.basis.T
        return matrix


Minimiser = Callable[[float, float], Vector]
"""Given λ and P, the v that minimises the quadratic plus ½λ‖v‖², with P·v in the region."""


class Region(Protocol):
    """A closed convex set that contains the origin."""

    def contains(self, point: Vector, /) -> bool: ...

    def minimiser(self, quadratic: Quadratic, /) -> Minimiser:
        """A solver for one round. It may start each call from the answer to the last."""
