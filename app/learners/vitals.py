"""Running statistics that show how a stream is doing. No learner reads them."""

import statistics
from typing import NamedTuple

import numpy as np

from app.jit import compiled
from app.learners.domains import Domain
from app.learners.errors import require
from app.learners.vectors import CEILING, TINY, Vector, dot, norm

WINDOW = 9
"""How many of the latest gradient norms are kept for their median."""

RATE = 0.01
"""The weight of the latest round in the moving averages."""

PROBE = 0.05
"""A boundary this near, as a share of the distance travelled, counts as reached."""


class Vitals(NamedTuple):
    recent_norms: Vector  # a ring, indexed by the round
    max_norm: float
    pull: float  # a moving average of −⟨g, w − start⟩, less what the domain blocks
    swing: float  # a moving average of |⟨g, w − start⟩|

    @staticmethod
    def empty() -> "Vitals":
        return Vitals(np.zeros(WINDOW), 0.0, 0.0, 0.0)

    def record(self, rounds: float, size: float, pull: float, swing: float) -> "Vitals":
        recent_norms = self.recent_norms.copy()
        recent_norms[int(rounds) % WINDOW] = size
        return Vitals(recent_norms, *followed(self, size, pull, swing))

    def latest_norm(self, rounds: float) -> float:
        return float(self.recent_norms[(int(rounds) - 1) % WINDOW])

    def typical_norm(self) -> float:
        """The median of the recent norms other than zero."""
        sizes: list[float] = [size for size in self.recent_norms.tolist() if size > 0.0]
        return statistics.median_low(sizes) if sizes else 0.0

    def outward_pull(self, rounds: float, usual_swing: float) -> float:
        """The share, from −1 to 1, of recent gradients that says "further from the start".

        Gradients that have died away beside `usual_swing` count for little, whatever their sign,
        and so do the first few rounds, which agree by chance.
        """
        share = self.pull / max(self.swing + 0.05 * usual_swing, TINY)
        return max(-1.0, min(share, 1.0)) * rounds / (rounds + 20.0)

    def check(self) -> None:
        require(0.0 <= self.max_norm <= CEILING, "max_norm", "be from 0 to 1e140")
        within = self.recent_norms.min() >= 0.0 and self.recent_norms.max() <= self.max_norm
        require(bool(within), "recent_norms", "be from 0 to max_norm")
        require(0.0 <= self.swing <= 1e300, "swing", "be from 0 to 1e300")
        require(abs(self.pull) <= 1e300, "pull", "be at most 1e300 in magnitude")


@compiled
def followed(vitals: Vitals, size: float, pull: float, swing: float) -> tuple[float, float, float]:
    """`max_norm`, `pull` and `swing` after one more round."""
    return (
        max(vitals.max_norm, size),
        vitals.pull + RATE * (pull - vitals.pull),
        vitals.swing + RATE * (swing - vitals.swing),
    )


@compiled
def unblocked_pull(
    domain: Domain, iterate: Vector, offset: Vector, gradient: Vector, size: float
) -> float:
    """−⟨g, offset⟩ for the part of g that a short step from the iterate can follow."""
    step = PROBE * norm(offset)
    if size < TINY or step < TINY:
        return 0.0
    moved = domain.project(iterate - gradient / size * step) - iterate
    return size * min(dot(moved, offset) / step, step / PROBE)
