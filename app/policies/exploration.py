"""From estimates of reward to the probabilities of actions.

An action's *upper confidence bound* is its expected reward plus a bonus that grows with the
variance of that estimate. Most of the probability goes to the actions whose bound is close to the
highest, so that a policy whose rewards come late still spreads its bets. A small floor is
spread over all actions, which keeps every probability positive, lets a neglected action show
that it has improved, and feeds the evaluation. Only differences of rewards over bonuses enter, so
their unit and offset do not matter. The bound is LinUCB's; the softening and the horizon are ours.
"""

import math

import numpy as np

from app.jit import Kernel, compiled
from app.jit.records import Floats
from app.policies.basis import CONSTANT, KINDS, RULE
from app.policies.layout import Plan

SOFTNESS = 0.15
"""An action is e times less likely for each this part of its bonus that its bound falls short."""
FLOOR = 0.01
"""The share of decisions that is spread evenly for ever."""
LIFETIME = 1000.0
"""Rounds that even a new policy can count on."""
TELLING = 0.03
"""The prior variance at which an input half counts as one that moves the choice."""
PATIENCE, RANGE_PATIENCE = 2.5, 10.0
"""Scale the horizon. A range's falls faster: a number is also tried by trying its neighbours."""


def horizon_of(rounds: float, degrees: float, plan: Plan, priors: Floats) -> float:
    """The rounds to come that will use what one trial teaches. Its form was found by trial.

    The rounds so far are the best guess at those to come. The more weights the data determines,
    which is its effective `degrees` of freedom, the fewer rounds each is used in. A context that
    moves the choice in many ways at once, to judge by the `priors`, tries every action by itself.
    """
    ways = plan.own.frequencies * priors / (priors + TELLING)
    variety = max(float(ways[~np.isin(plan.own.kinds // KINDS, (CONSTANT, RULE))].sum()), 1.0)
    patience = RANGE_PATIENCE / (1.0 + degrees) if plan.is_range else PATIENCE
    return patience * (LIFETIME + rounds) / ((1.0 + degrees) ** 2 * variety**3)


@compiled
def optimism(horizon: float, information_ratio: float) -> float:
    """The bonus of an action, in standard deviations of its estimate.

    The ratio is what one trial would tell over what is known: 1/n after n trials of a lone action.
    The Gittins index has this form, both where a trial is worth little and where it is worth much.
    """
    return math.sqrt(2.0 * math.log1p(horizon * information_ratio))


def choose(
    estimates: Floats, baseline: int | None, share: float, draw: float
) -> tuple[int, Floats]:
    """The action that a uniform number in [0, 1) picks, and the probabilities of all.

    `estimates` are the estimator's two rows. The action is -1 if they are not finite. The
    `baseline` gets at least its `share`.
    """
    chances = np.empty(estimates.shape[1])
    return _choose(estimates, -1 if baseline is None else baseline, share, draw, chances), chances


@Kernel
def _choose(estimates: Floats, baseline: int, share: float, draw: float, chances: Floats) -> int:
    count, highest, total = len(chances), -math.inf, 0.0
    for action in range(count):
        chances[action] = estimates[0, action] - estimates[0, 0] + estimates[1, action]
        if not math.isfinite(chances[action]):
            return -1
        highest = max(highest, chances[action])
    for action in range(count):
        gap = highest - chances[action]
        chances[action] = math.exp(-gap / (SOFTNESS * estimates[1, action])) if gap else 1.0
        total += chances[action]
    for action in range(count):
        chances[action] = (1.0 - FLOOR) * chances[action] / total + FLOOR / count

    if baseline >= 0 and chances[baseline] < share:
        rest = (1.0 - share) / (1.0 - chances[baseline])
        for action in range(count):
            chances[action] = share if action == baseline else rest * chances[action]

    for action in range(count):
        draw -= chances[action]
        if draw < 0.0:
            return action
    return count - 1
