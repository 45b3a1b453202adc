"""The convex sets that an iterate can be kept in."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT, Vector, norm, peak

Side = float | Sequence[float | None] | Vector | None


class Domain(ABC):
    """A closed convex set."""

    @abstractmethod
    def project(self, point: Vector) -> Vector:
        """The nearest point of the set."""

    def outward(self, point: Vector, projection: Vector) -> Vector:
        """A vector along point − projection, free of rounding noise, and zero inside the set."""
        return point - projection

    def tangent(self, gradient: Vector) -> Vector:
        """The part of a gradient that tells points of the set apart."""
        return gradient

    def contains(self, point: Vector) -> bool:
        """Whether the point is in the set, give or take a relative 1e-9."""
        projection = self.project(point)
        return peak(point - projection) <= 1e-9 * peak(projection)

    def check(self, dimension: int) -> None:
        """Refuse a dimension that the set does not have."""
        return


class Box(Domain):
    """lower ≤ w ≤ upper. A side is one number or one a coordinate, and None leaves it open."""

    def __init__(self, lower: Side = None, upper: Side = None) -> None:
        self.lower = _side("domain.lower", lower, -np.inf)
        self.upper = _side("domain.upper", upper, np.inf)
        if self.lower.ndim and self.upper.ndim and len(self.lower) != len(self.upper):
            raise misconfigured("domain.upper", "must have as many entries as domain.lower")
        if (self.lower > self.upper).any():
            raise misconfigured("domain.lower", "must not exceed domain.upper in any coordinate")

    def project(self, point: Vector) -> Vector:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def contains(self, point: Vector) -> bool:
        projection = self.project(point)
        return bool((np.abs(point - projection) <= 1e-9 * np.abs(projection)).all())

    def check(self, dimension: int) -> None:
        for field, side in (("domain.lower", self.lower), ("domain.upper", self.upper)):
            if side.ndim and len(side) != dimension:
                raise misconfigured(
                    field, f"has {len(side)} entries; give one number, or a list of {dimension}"
                )


class Ball(Domain):
    """‖w‖ ≤ radius, around the origin."""

    def __init__(self, radius: float) -> None:
        if not 1 / LIMIT <= radius <= LIMIT:
            raise misconfigured("domain.radius", "must be from 1e-100 to 1e100")
        self.radius = float(radius)

    def project(self, point: Vector) -> Vector:
        length = norm(point)
        return point if length <= self.radius else point / length * self.radius

    def outward(self, point: Vector, projection: Vector) -> Vector:
        return point if norm(point) > self.radius else np.zeros(len(point))


class Simplex(Domain):
    """Weights: w ≥ 0 and Σw = 1.

    Adding a constant to every coordinate changes neither a projection nor a regret, so gradients
    and normals are taken within the plane Σw = 1.
    """

    def project(self, point: Vector) -> Vector:
        below_top = np.maximum(point - point.max(), -1.0)  # anything lower gets no weight anyway
        total, threshold = -1.0, -1.0
        for count, value in enumerate(sorted(below_top.tolist(), reverse=True), 1):
            if value <= threshold:
                break
            total += value
            threshold = total / count
        weights: Vector = np.maximum(below_top - threshold, 0.0)
        return weights

    def outward(self, point: Vector, projection: Vector) -> Vector:
        top = projection.argmax()
        return self.tangent(np.minimum(point - point[top] + projection[top], 0.0))

    def tangent(self, gradient: Vector) -> Vector:
        relative: Vector = gradient - gradient[0]  # exact when the entries are all close
        return relative - float(relative.sum()) / len(relative)


def _side(field: str, side: Side, missing: float) -> Vector:
    entries = np.array(side, dtype=object)
    is_open = np.equal(entries, np.array(None))
    values = np.where(is_open, 0.0, entries).astype(np.float64)
    if values.ndim > 1 or not (np.abs(values) <= LIMIT).all():
        raise misconfigured(field, "must hold numbers of magnitude at most 1e100, or null")
    return np.where(is_open, missing, values)
