"""The fixed decision that would have done best, to measure regret against. The search is ours."""

from app.jit import compiled
from app.learners.domains import Domain
from app.learners.psi import Psi
from app.learners.vectors import CEILING, TINY, Vector, limited, norm


@compiled
def best_within(start: Vector, radius: float, slope: Vector, domain: Domain | None) -> Vector:
    """The u of the domain, at most `radius` from the start, with the least ⟨slope, u⟩.

    It is the projection of a point that lies downhill from the start. Going some factor further
    takes the projection at most that factor further, so this search never passes the radius.
    """
    downhill = slope / -max(norm(slope), TINY)
    if domain is None:
        return limited(start + downhill * radius)
    best, length = start, radius
    for _ in range(30):
        previous, best = best, domain.project(start + downhill * length)
        distance = norm(best - start)
        if distance >= 0.999 * radius or distance == 0.0 or norm(best - previous) == 0.0:
            break
        length = min(length * (radius / distance), CEILING)
    return domain.project(limited(best))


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
