"""From estimates of reward to the probabilities of actions.

Each action gets its chance of being the best. That is Thompson sampling (1933), with the chances
worked out and not left to a draw, so that the evaluation knows them exactly. It spreads its bets
while rewards are late. The posterior is first narrowed, which lowers the regret (Chapelle and Li
2011), and the more so where varied contexts explore for free (Bastani, Bayati and Khosravi 2021).
Its tails are made heavier in return, so that an action with an unlucky start is tried again.
The unit and the offset of the rewards do not matter.
"""

import math

import numpy as np

from app.jit import compiled
from app.jit.records import Floats
from app.policies.blocks import dot
from app.policies.layout import Plan
from app.stats.logistic import DEVIATION

REACH = math.sqrt(0.5)
"""The part of a standard deviation that is explored where there is no context."""
MATURITY = 2.0
"""The Fisher information for each input at which half of the rest is explored too. It was tuned."""
FLOOR = 0.002
"""No action has much less than its even share of this, so that every probability is positive."""
_CELLS, _TAIL = 24, 7.0
"""The integral has so many cells, and leaves out what is so many standard deviations away."""


def reach_of(plan: Plan, priors: Floats, information: float) -> float:
    """The part of a standard deviation to explore, given the weights' `priors`.

    When several inputs move an action's reward at once, its weights are learned from the contexts
    in which it leads anyway. So a young policy explores only its constant and one typical weight.
    With no context, or a single category, that is everything. The more `information` a typical
    action has had, the more of the rest is explored. This measure is ours.

    A range is narrowed twice, since the integral takes its many neighbours to be independent.
    """
    own, reach = plan.own, REACH * REACH if plan.is_range else REACH
    shares = own.frequencies[1:] * priors[1:]
    if not shares.any():
        return reach
    typical = shares @ priors[1:] / shares.sum()
    part = min((priors[0] + typical) / (priors[0] + shares.sum()), 1.0) ** 1.5
    age = information / own.frequencies.sum() / MATURITY
    return reach * float((part + age) / (1.0 + age))


@compiled
def probabilities(estimates: Floats, baseline: int, share: float) -> Floats:
    """Of all actions, from the estimator's two rows. A `baseline` gets at least its `share`.

    It is -1 if there is none.
    """
    offered = np.ones(estimates.shape[1])
    chances = floored(distributions(estimates, offered)[0], offered)
    if baseline >= 0 and chances[baseline] < share:
        rest = (1.0 - share) / (1.0 - chances[baseline])
        for action in range(len(chances)):
            chances[action] = share if action == baseline else rest * chances[action]
    return chances


@compiled
def distributions(estimates: Floats, offered: Floats) -> tuple[Floats, int]:
    """The logarithm of each reward's logistic distribution function, at each node of a grid.

    `offered` is 1 or 0 for each action. Also gives the one that is surest to do well. The grid is
    finest around that one, and so serves any fewer actions that include it.
    """
    count, highest, top, surest = len(offered), -math.inf, 0.0, -1
    for action in range(count):
        highest = max(highest, estimates[0, action]) if offered[action] else highest
    gaps, deviations = np.empty(count), np.empty(count)
    for action in range(count):
        gaps[action] = estimates[0, action] - highest
        top = max(top, gaps[action] + _TAIL * estimates[1, action]) if offered[action] else top
    floor = -math.inf
    for action in range(count):
        deviations[action] = max(estimates[1, action], 1e-6 * top, 1e-300)
        if offered[action] and (surest < 0 or gaps[action] - _TAIL * deviations[action] > floor):
            surest, floor = action, gaps[action] - _TAIL * deviations[action]

    span = max((top - gaps[surest]) / deviations[surest], _TAIL)
    first, last = math.asinh(-_TAIL / 2.0), math.asinh(span / 2.0)
    logs = np.zeros((_CELLS + 1, count))
    for node in range(_CELLS + 1):
        offset = 2.0 * math.sinh(first + (last - first) * node / _CELLS)
        edge = gaps[surest] + deviations[surest] * offset
        for action in range(count):
            score = (edge - gaps[action]) / deviations[action]
            if offered[action] and score <= _TAIL:
                logs[node, action] = -math.log1p(math.exp(-DEVIATION * score))
    return logs, surest


@compiled
def floored(logs: Floats, offered: Floats) -> Floats:
    """Each action's chance of being the best of those offered, but no less than the floor."""
    chances, least, total = _chances_of_best(logs, offered), FLOOR / offered.sum(), 0.0
    for action in range(len(chances)):
        chances[action] = max(chances[action], least) * offered[action]
        total += chances[action]
    for action in range(len(chances)):
        chances[action] /= total
    return chances


@compiled
def picked(chances: Floats, draw: float) -> int:
    last = 0
    for action in range(len(chances)):
        if chances[action]:
            last, draw = action, draw - chances[action]
            if draw < 0.0:
                break
    return last


@compiled
def _chances_of_best(logs: Floats, offered: Floats) -> Floats:
    """Of independent rewards with these `distributions`.

    The highest falls in each cell of the grid with a known probability. The actions divide that by
    how far the logarithm of each one's distribution function rises over the cell.
    """
    chances, lower = np.zeros(len(offered)), dot(logs[0], offered)
    for node in range(1, len(logs)):
        upper = dot(logs[node], offered)
        if upper > lower:
            share = (math.exp(upper) - math.exp(lower)) / (upper - lower)
            for action in range(len(offered)):
                chances[action] += share * (logs[node, action] - logs[node - 1, action])
        lower = upper
    return chances
