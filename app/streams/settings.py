"""A guarded stream's settings, as compiled code takes them.

Passing a named tuple to Numba is slow, so they are passed as two arrays, and named again inside.
"""

from typing import Any, NamedTuple

import numpy as np

from app.jit import compiled, compiled_methods
from app.jit.records import Floats
from app.learners import Box, Power, Stream, Vector
from app.learners.accounted import Accounted
from app.learners.base import Base
from app.learners.constrained import Constrained
from app.learners.epigraph import Epigraph
from app.learners.guarded import Guarded
from app.learners.shifted import Shifted
from app.learners.vectors import LIMIT, SHORT


@compiled_methods
class Sides(NamedTuple("Sides", [("lower", Vector), ("upper", Vector)])):
    """Stands for a `Box`."""

    project = Box.project


class Settings(NamedTuple):
    scalar: Accounted  # both the trust and the correction's magnitude
    longest_step: float
    gradient_limit: float
    boxed: bool  # if not, the sides are infinite
    sides: Any  # `Sides`, where `app.learners` expects a `Domain`
    start: Vector


def packed(stream: Stream) -> tuple[Vector, Floats] | None:
    """None if the kernel cannot run this stream. It must be guarded, with a power for ψ, at most
    SHORT dimensions, and a box or no domain."""
    guarded, domain = stream.learner, stream.domain or Box()
    while isinstance(guarded, Constrained | Shifted):
        guarded = guarded.inner
    if not (isinstance(guarded, Guarded) and isinstance(guarded.trust, Accounted)):
        return None
    base_x, base_y, psi, gamma, h1 = guarded.trust.epigraph
    if not (isinstance(psi, Power) and isinstance(domain, Box) and stream.dimension <= SHORT):
        return None
    limits = (guarded.leader.tracker.longest_step, min(stream.gradient_limit, LIMIT))
    constants = (base_x.epsilon, base_y.epsilon, base_x.p, psi.q, gamma, h1, *limits)
    vectors = np.empty((3, stream.dimension))
    vectors[0], vectors[1] = domain.lower, domain.upper
    vectors[2] = 0.0 if stream.start is None else stream.start
    return np.array([*constants, stream.domain is not None]), vectors


@compiled
def unpacked(constants: Vector, vectors: Floats) -> Settings:
    epsilon_x, epsilon_y, p, q, gamma, h1, longest_step, gradient_limit, boxed = constants
    scalar = Accounted(Epigraph(Base(epsilon_x, p), Base(epsilon_y, p), Power(q), gamma, h1))
    sides = Sides(vectors[0], vectors[1])
    return Settings(scalar, longest_step, gradient_limit, boxed == 1.0, sides, vectors[2])
