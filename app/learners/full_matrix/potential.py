"""The regularizer Φ of the full-matrix learner, and the point that FTRL plays with it.

Everything is in units of the hint, so h = 1. The paper defines Φ with Lambert's function and a
supremum over λ. With c = ln(ε/√det(Σ/σ²)), the same function is

    Φ(w) = min over P ≥ ‖w‖/ρ of  wᵀΣw/(2P) + P·(ln P − 1 − c),

which is jointly convex in (w, P); λ is the multiplier of the constraint on P. At the minimum of
⟨G, w⟩ + Φ(w) over a region, v = w/P solves a quadratic programme, and

    ln P = c + ½·vᵀ(Σ + λI)v + ½·λρ²,        ‖v‖ ≤ ρ, with equality if λ > 0.
"""

import math
from typing import NamedTuple

import numpy as np

from app.learners.errors import overflow
from app.learners.full_matrix.quadratic import Quadratic, Region
from app.learners.full_matrix.roots import increasing_root
from app.learners.vectors import TINY, Vector, norm

INFLATION = 2.0
"""The appendix's γ > 1 in Σ = σ²I + γV. It has nothing to do with the setting `gamma`."""

RHO = math.sqrt(2.0) * (1.0 - math.exp(0.5 / INFLATION - 0.5))

LEAST_LOG, MOST_LOG = -600.0, 300.0
"""The range of ln P. Below it the point is as good as zero; above it, out of range."""

LEAST_RIDGE = 1e-30
"""A λ that is as good as zero beside the smallest eigenvalue of Σ."""

CLOSE = 1e-12
"""How nearly the two equations are solved, as a relative error."""


class Solution(NamedTuple):
    """The point, and the two scalars behind it, from which the next round's searches start."""

    point: Vector
    ridge: float  # λ
    exponent: float  # ln P − c


def regularizer(length: float, curvature: float, log_prior: float) -> float:
    """Φ(w), from ‖w‖, wᵀΣw/‖w‖² and c. Any feasible P errs upwards, so a few steps find one."""
    if length == 0.0:
        return -math.exp(log_prior)
    # Where the constraint is slack, (‖w‖/P)²·curvature = W(θ), Lambert's function.
    log_theta = 2.0 * (math.log(length) - log_prior) + math.log(curvature)
    log_lambert = math.log(log_theta) if log_theta > 1.0 else log_theta
    for _ in range(5):
        lambert = math.exp(log_lambert)
        log_lambert -= (lambert + log_lambert - log_theta) / (lambert + 1.0)
    log_speed = min(0.5 * (log_lambert - math.log(curvature)), math.log(RHO))  # ln(‖w‖/P)
    log_potential = math.log(length) - log_speed
    quadratic = 0.5 * curvature * length * math.exp(log_speed)
    return quadratic + math.exp(log_potential) * (log_potential - 1.0 - log_prior)


def leader(
    quadratic: Quadratic, log_prior: float, region: Region | None, last: Solution
) -> Solution:
    """The w in the region that minimises ⟨G, w⟩ + Φ(w)."""
    if norm(quadratic.linear) < 1e-150:
        return Solution(np.zeros(len(quadratic.linear)), 0.0, 0.0)
    velocity, ridge, exponent = _free_solution(quadratic)
    log_potential = log_prior + exponent
    if log_potential < LEAST_LOG:
        return Solution(np.zeros(len(velocity)), ridge, exponent)
    if log_potential < MOST_LOG:
        point = velocity * math.exp(log_potential)
        if region is None or region.contains(point):
            return Solution(point, ridge, exponent)
    if region is None:
        raise overflow()
    with np.errstate(all="ignore"):  # the searches try points far out of range, and reject them
        return _constrained_leader(quadratic, log_prior, region, last)


def _free_solution(quadratic: Quadratic) -> tuple[Vector, float, float]:
    """v, λ and ln P − c with no region: Matrix-FreeGrad's closed form."""
    linear, spectrum = quadratic.linear.dot(quadratic.basis), quadratic.spectrum

    def slack(ridge: float) -> float:
        return RHO / norm(linear / (spectrum + ridge)) - 1.0

    most = norm(linear) / RHO
    ridge = 0.0 if slack(0.0) >= 0.0 else increasing_root(slack, most, LEAST_RIDGE, most, CLOSE)
    velocity = -linear / (spectrum + ridge)
    exponent = 0.5 * (ridge * RHO * RHO - float(linear.dot(velocity)))
    return quadratic.basis.dot(velocity), ridge, exponent


def _constrained_leader(
    quadratic: Quadratic, log_prior: float, region: Region, last: Solution
) -> Solution:
    """Solve for ln P at each λ, and for λ around that. Both equations are monotone."""
    minimise, matrix = region.minimiser(quadratic), quadratic.matrix()
    least, most = max(LEAST_LOG - log_prior, 1e-15), MOST_LOG - log_prior
    exponent, velocity = last.exponent or 1.0, last.point

    def slack(ridge: float) -> float:
        nonlocal exponent

        def surplus(exponent: float) -> float:
            nonlocal velocity
            velocity = minimise(ridge, math.exp(log_prior + exponent))
            energy = float(velocity.dot(matrix.dot(velocity) + ridge * velocity))
            return math.log1p(exponent) - math.log1p(0.5 * (abs(energy) + ridge * RHO * RHO))

        # Each search leaves `velocity` at its last trial, which is within rounding of its root.
        exponent = increasing_root(surplus, exponent, least, most, CLOSE)
        return RHO / max(norm(velocity), TINY) - 1.0

    ridge, most_ridge = 0.0, max(2.0 * norm(quadratic.linear) / RHO, LEAST_RIDGE)
    if last.ridge > LEAST_RIDGE or slack(0.0) < 0.0:
        guess = last.ridge if last.ridge > LEAST_RIDGE else 0.01 * most_ridge
        ridge = increasing_root(slack, guess, LEAST_RIDGE, most_ridge, 10.0 * CLOSE)
    if exponent == most or not norm(velocity) <= 1.0:
        raise overflow()
    return Solution(velocity * math.exp(log_prior + exponent), ridge, exponent)
