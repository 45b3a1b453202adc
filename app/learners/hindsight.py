"""The fixed decision that would have done best, which is the one to measure regret against."""

import numpy as np

from app.learners.domains import Domain
from app.learners.psi import Psi
from app.learners.vectors import CEILING, LIMIT, TINY, Vector, norm


def best_within(start: Vector, radius: float, slope: Vector, domain: Domain | None) -> Vector:
    """The u of the domain, at most `radius` from the start, with the least ⟨slope, u⟩.

    It is the projection of a point that lies downhill from the start. Going some factor further
    takes the projection at most that factor further, so this search never passes the radius.
    """
    downhill = slope / -max(norm(slope), TINY)
    if domain is None:
        return (start + downhill * radius).clip(-LIMIT, LIMIT)
    best, length = start, radius
    for _ in range(30):
        previous, best = best, domain.project(start + downhill * length)
        distance = norm(best - start)
        if distance >= 0.999 * radius or distance == 0.0 or np.array_equal(best, previous):
            break
        length = min(length * (radius / distance), CEILING)
    return domain.project(best.clip(-LIMIT, LIMIT))


def worthwhile(radius: float, gain: float, penalty: float, psi: Psi) -> float:
    """The r from 0 to `radius` at which gain·r − penalty·ψ(r) is largest."""
    low, high = 0.0, radius
    for _ in range(50):
        middle = 0.5 * (low + high)
        if penalty * psi.slope(middle) < gain:
            low = middle
        else:
            high = middle
    return low
