"""How far a sum can run ahead of its expectation, at any time at all, with confidence 1 − α.

Each term of the sum may depend on all those before it. It needs a guess that was made before the
term was seen, and a limit b, also known beforehand, on the term's *deviation* ξ from that guess.
Let S be the sum less its expectation, V = Σξ², and c the largest |ξ| that has come. A gambler who
stakes λ < 1/b on every term has a wealth whose expectation never grows, and which is at least

    exp(λS − ψ(λc)·V/c²),    where ψ(x) = −log(1 − x) − x

by Fan, Grama and Liu (2015). So does a team of gamblers with different stakes, and by Ville's
inequality their wealth ever reaches 1/α with probability at most α. That rules out every large S.
It is the empirical Bernstein sequence of Howard, Ramdas, McAuliffe and Sekhon (2021), which
Waudby-Smith, Wu, Ramdas, Karampatziakis and Mineiro (2024) apply to bandits.

Ours is the way to let b grow: a gambler whose stake has become too large is counted as ruined.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.jit.records import Floats

ALPHA = 0.025
"""For each end of a 95% interval."""
STAKES = ((np.arange(64) + 0.5) / 64) ** 4
"""A smaller stake suits a longer run. The fourth power spreads them over nine orders of magnitude,
with a quarter of the team above 0.3 and a quarter below 0.004."""
_GOAL = math.log(len(STAKES) / ALPHA)


class Deviations(NamedTuple):
    """In a unit that was fixed beforehand, which for rewards is the length of their range."""

    squares: float  # V
    largest: float  # c
    limit: float  # b


@lru_cache(maxsize=256)  # every commit asks, though only a reward changes the answer
def margin(deviations: Deviations) -> float:
    """The largest S that is not ruled out. It is infinite if every gambler is ruined."""
    stakes, costs = _gamblers(deviations)
    return _crossing(stakes, -costs)


def growth_needed(total: float, deviations: Deviations, handicap: float) -> float:
    """The factor by which a `total` and its V must grow to pass the margin by `handicap`."""
    stakes, costs = _gamblers(deviations)
    gains = stakes * total - costs
    return _crossing(gains[gains > 0.0], -handicap * stakes[gains > 0.0])


def _gamblers(deviations: Deviations) -> tuple[Floats, Floats]:
    """The stakes that are still allowed, and what V costs each of them."""
    squares, largest, limit = deviations
    stakes = STAKES[: STAKES.searchsorted(1.0 / max(limit, largest))]
    largest = max(largest, 0.01)  # overstating it is safe, and this keeps ψ's digits
    risks = stakes * largest
    return stakes, (-np.log1p(-risks) - risks) * (squares / largest**2)


def _crossing(slopes: Floats, offsets: Floats) -> float:
    """The x at which gamblers whose wealths are exp(slope·x + offset) reach the goal together.

    Newton's method starts where the luckiest reaches it alone. The function is convex, so every
    step stays on the safe side.
    """
    if not len(slopes):
        return math.inf
    x = float(((_GOAL - offsets) / slopes).min())
    for _ in range(3):
        wealths = np.exp(np.minimum(slopes * x + offsets - _GOAL, 0.0))
        if (total := float(wealths.sum())) > 1.0:
            x -= math.log(total) * total / float(wealths @ slopes)
    return x
