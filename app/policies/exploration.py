"""From estimates of reward to the probabilities of actions.

An action's *hope* is its expected reward plus its bonus for doubt. Most of the probability goes to
the actions whose hope is within a part of their bonus of the highest, so that a policy whose
rewards come late still spreads its bets. A small floor is spread over all actions, which keeps
every probability positive, lets a neglected action show that it has improved, and feeds the
evaluation. Only differences of rewards over bonuses enter, so their unit and offset do not matter.
"""

import math

import numpy as np

from app.models.compiler import Kernel
from app.models.records import Floats

SOFTNESS = 0.15
"""An action is e times less likely for each this part of its bonus that its hope falls short."""
FLOOR = 0.01
"""The share of decisions that is spread evenly for ever."""
BASELINE_FLOOR = 0.005
"""The further share that goes to the baseline, so that its interval closes."""


def probabilities(means: Floats, bonuses: Floats, baseline: int | None) -> Floats:
    return _probabilities(means, bonuses, -1 if baseline is None else baseline, SOFTNESS, FLOOR)


def drawn(chances: Floats, draw: float) -> int:
    """The action that a uniform number in [0, 1) picks."""
    return min(int(chances.cumsum().searchsorted(draw, "right")), len(chances) - 1)


@Kernel
def _probabilities(
    means: Floats, bonuses: Floats, baseline: int, softness: float, floor: float
) -> Floats:
    count, highest = len(means), -math.inf
    for action in range(count):
        highest = max(highest, means[action] - means[0] + bonuses[action])
    chances, total = np.zeros(count), 0.0
    for action in range(count):
        gap = highest - (means[action] - means[0] + bonuses[action])
        chances[action] = math.exp(-gap / (softness * bonuses[action])) if gap > 0.0 else 1.0
        total += chances[action]
    for action in range(count):
        chances[action] = (1.0 - floor) * chances[action] / total + floor / count
    return chances
