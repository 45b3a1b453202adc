"""The learners by name: which layers each one stacks, and which settings are possible."""

import math
from collections.abc import Sequence

import numpy as np

from app.learners.accounted import Accounted
from app.learners.base import Base
from app.learners.clipping import scalar_learner
from app.learners.constrained import Constrained
from app.learners.direction import Line, PortableDirection, lift
from app.learners.domains import Domain
from app.learners.errors import misconfigured
from app.learners.feedback import Penalties
from app.learners.full_matrix.clipped import full_matrix_learner
from app.learners.full_matrix.regularized import full_matrix_epigraph
from app.learners.guarded import Guarded
from app.learners.hinted import Hinted
from app.learners.leader import Leader
from app.learners.protocols import VectorLearner
from app.learners.psi import Power, Psi
from app.learners.shifted import Shifted
from app.learners.stream import Stream
from app.learners.vectors import LIMIT, Vector, peak

LEARNERS = ("unconstrained", "guarded", "full_matrix", "hinted", "regularized")
METHODS = ("epigraph", "full_matrix")
FULL_MATRIX_DIMENSIONS = 64


def build(
    dimension: int,
    learner: str = "unconstrained",
    *,
    epsilon: float = 1.0,
    gamma: float = 1.0,
    h1: float = 1.0,
    p: float = 0.5,
    q: float = 1.0,
    psi: Psi | None = None,
    start: Sequence[float] | Vector | None = None,
    gradient_limit: float | None = None,
    domain: Domain | None = None,
    method: str | None = None,
) -> Stream:
    """Stack the layers of the named learner, or refuse a configuration that cannot work.

    `psi` replaces |x|^(1+q). `start` defaults to the point of the domain nearest the origin.
    """
    _check_learner(dimension, learner, method)
    _check_numbers(epsilon, gamma, h1, p, q, gradient_limit)
    epsilon, gamma, h1, p = float(epsilon), float(gamma), float(h1), float(p)
    psi = _checked_psi(psi, q, epsilon)
    origin = _checked_start(dimension, start, domain)

    takes_hints = learner in ("hinted", "regularized")
    hint_factor = 2.0 if takes_hints and domain is not None else 1.0  # see Constrained
    scalar = Accounted(scalar_learner(epsilon, gamma, hint_factor * h1, p, psi=psi).epigraph)

    stack: VectorLearner
    if learner == "full_matrix":  # it keeps to the domain by itself, without Algorithm 1
        stack = full_matrix_learner(dimension, epsilon, h1, origin, domain)
    else:
        if learner == "unconstrained":
            stack = lift(dimension, scalar)
        elif learner == "guarded":
            correction = lift(dimension, scalar, PortableDirection)
            stack = Guarded(Leader.of(dimension, epsilon), scalar, correction)
        elif learner == "hinted":
            stack = lift(dimension, Hinted(Base(epsilon, p), hint_factor * h1))
        elif method == "full_matrix":
            stack = Line(full_matrix_epigraph(epsilon, gamma, hint_factor * h1, psi))
        else:
            stack = Line(scalar.epigraph)
        if origin is not None:
            stack = Shifted(origin, stack)
        if domain is not None:
            stack = Constrained(domain, stack)

    return Stream(
        dimension,
        stack,
        origin,
        domain,
        math.inf if gradient_limit is None else float(gradient_limit),
        h1 if takes_hints else None,
        hint_factor,
        Penalties(psi, gamma, method != "full_matrix") if learner == "regularized" else None,
    )


def _check_learner(dimension: int, learner: str, method: str | None) -> None:
    if learner not in LEARNERS:
        raise misconfigured("learner", f"must be one of {', '.join(LEARNERS)}")
    if not isinstance(dimension, int | np.integer) or not 1 <= dimension <= 10**8:
        raise misconfigured("dimension", "must be a whole number from 1 to 100,000,000")
    if learner == "full_matrix" and dimension > FULL_MATRIX_DIMENSIONS:
        raise misconfigured(
            "dimension",
            f"must be at most {FULL_MATRIX_DIMENSIONS} for full_matrix; for more, use guarded",
        )
    if learner == "regularized" and dimension != 1:
        raise misconfigured("dimension", "must be 1 for the regularized learner")
    if method is not None and learner != "regularized":
        raise misconfigured("method", "applies only to the regularized learner; leave it out")
    if method is not None and method not in METHODS:
        raise misconfigured("method", f"must be one of {', '.join(METHODS)}")


def _check_numbers(
    epsilon: float, gamma: float, h1: float, p: float, q: float, gradient_limit: float | None
) -> None:
    for field, value in (("epsilon", epsilon), ("gamma", gamma), ("h1", h1)):
        if not 1e-100 <= value <= LIMIT:
            raise misconfigured(field, "must be from 1e-100 to 1e100")
    if not 0.0 <= p <= 0.5:
        raise misconfigured("p", "must be from 0 to 0.5")
    if not 0.0 < q <= LIMIT:
        raise misconfigured("q", "must be above 0 and at most 1e100")
    if gradient_limit is not None and not 0.0 < gradient_limit <= LIMIT:
        raise misconfigured("gradient_limit", "must be above 0 and at most 1e100")


def _checked_psi(psi: Psi | None, q: float, epsilon: float) -> Psi:
    if psi is None:
        psi = Power(float(q))
    elif psi.value(0.0) != 0.0:
        raise misconfigured("psi", "must be 0 at 0")
    if not 1e-250 <= psi.value(epsilon) <= 1e250:
        raise misconfigured(
            "epsilon", "must give ψ(epsilon) from 1e-250 to 1e250; move it towards 1, or lower q"
        )
    return psi


def _checked_start(
    dimension: int, start: Sequence[float] | Vector | None, domain: Domain | None
) -> Vector | None:
    """The first iterate, or None if that is the origin."""
    if start is None and domain is None:
        return None
    point = np.zeros(dimension) if start is None else np.array(start, np.float64)
    if point.shape != (dimension,):
        raise misconfigured("start", f"has {point.size} entries; give a flat list of {dimension}")
    if not peak(point) <= LIMIT:
        raise misconfigured("start", "must hold finite numbers of magnitude at most 1e100")
    if domain is not None:
        domain.check(dimension)
        if start is not None and not domain.contains(point):
            raise misconfigured("start", "must lie in the domain; move it there, or leave it out")
        point = domain.project(point)
    return point if point.any() else None
