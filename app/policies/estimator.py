"""Estimates rewards in two parts: the chance of anything but the usual one, and its amount.

This is the hurdle model of Cragg (1971). Most rewards have one value that comes again and again,
such as 0 for no click or no sale. Then

    expected reward = usual + chance·(amount − usual)

with a logistic regression for the chance and a linear one for the amount. Clicks need only the
first, and rewards that never repeat only the second. Revenue needs both, and gains most: a rare
large sale is not mistaken for a better action, and a price is learned as demand times price.
"""

import math
from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from app.jit import Kernel
from app.jit.records import Floats, Table, padded
from app.policies import refit, regression
from app.policies.layout import Layout, Plan
from app.policies.regression import RewardFit
from app.state.limits import Count, Size
from app.stats import logistic
from app.stats.logistic import sigmoid
from app.stats.scaler import Scaler, observe

OPENING = 64
"""The usual reward is settled from this many."""
STEADY = 16.0
"""After this many equal amounts and no other, the amount is taken to be fixed."""
FADING = 0.25
"""Round s of t weighs (s/t) to this power, so that early misjudgements fade."""
AFTERMATH = 0.5
"""After a change, the past is cut to this many times the rounds since the change."""


class Amounts(NamedTuple):
    """The rewards other than the usual one."""

    scaler: Table[Scaler]
    seen: Count
    origin: float  # the first; the regression learns differences from it
    spread: Size

    @property
    def vary(self) -> bool:
        """Whether they have differed, or are still too few to show that they will not."""
        return self.spread > 0.0 or 0.0 < self.seen <= STEADY


class Estimator(NamedTuple):
    opening: tuple[float, ...]  # the first rewards
    usual: float | None
    amounts: Amounts
    chance: RewardFit | None  # each is None while it is not needed, or has yet to be started
    amount: RewardFit | None


def blank() -> Estimator:
    return Estimator((), None, Amounts(np.zeros(1, Scaler.dtype), 0.0, 0.0, 0.0), None, None)


def predict(
    state: Estimator, layout: Layout, ids: Sequence[str], context: Floats, action_inputs: Floats
) -> Floats:
    """Two rows, by action: the expected reward, and its bonus for exploration."""
    _, usual, amounts, chance, amount = state
    if amount:
        estimates = regression.predict(amount, layout, ids, context, action_inputs, unit_of(state))
    else:
        estimates = np.zeros((3, len(ids)))
    if chance and usual is not None:
        logits = regression.predict(chance, layout, ids, context, action_inputs, None)
        _combine(estimates, logits, usual, amounts.origin if amounts.seen else usual)
    else:
        estimates[0] += amounts.origin
        estimates[1] = estimates[2]
    return estimates[:2]


def observed(state: Estimator, reward: float) -> Estimator:
    """Take in the reward's value, before `learn`. Drops a regression that this makes void."""
    if len(state.opening) < OPENING:
        opening = (*state.opening, reward)
        usual = _usual(opening, state.usual)
        if usual != state.usual:
            was_an_amount = usual in state.opening
            state = blank() if was_an_amount else state._replace(chance=None)
        state = state._replace(opening=opening, usual=usual)
    opening, usual, (scaler, seen, origin, spread), chance, amount = state
    if reward == usual or (reward == origin and seen > STEADY and not spread):
        return state
    scaler = padded(scaler, 1)
    restarted, spread = _observe(scaler, reward)
    if restarted or not seen:
        return Estimator(opening, usual, Amounts(scaler, 1.0, reward, spread), chance, None)
    amounts = Amounts(scaler, seen + 1.0, origin, spread)
    return Estimator(opening, usual, amounts, chance, amount if amounts.vary else None)


def is_ready(state: Estimator) -> bool:
    """Whether it has the regressions that it needs. If not, `refitted` starts them."""
    _, usual, amounts, chance, amount = state
    return (chance is not None or usual is None) and (amount is not None or not amounts.vary)


def learn(
    state: Estimator,
    layout: Layout,
    action: str,
    context: Floats,
    action_inputs: Floats,
    reward: float,
) -> tuple[Estimator, bool]:
    """The state after a reward, and whether that showed a change, which calls for a refit."""
    opening, usual, amounts, chance, amount = state
    changed = also = False
    if chance:
        outcome = float(reward != usual)
        learned = regression.learn(chance, layout, action, context, action_inputs, outcome, None)
        chance, changed = _after_changes(layout, action, *learned)
    if amount and reward != usual:
        size, unit = reward - amounts.origin, unit_of(state)
        learned = regression.learn(amount, layout, action, context, action_inputs, size, unit)
        amount, also = _after_changes(layout, action, *learned)
    return Estimator(opening, usual, amounts, chance, amount), changed or also


def refitted(
    state: Estimator, old: Layout, plan: Plan, keep: float, remembered: Container[str]
) -> Estimator:
    """Starts any regression that is needed and missing, or that has overflowed."""

    def refitted_one(fit: RewardFit | None, binary: bool, unit: float) -> RewardFit:
        if fit is None or not fit.is_finite():
            return refit.started(plan, binary, unit)
        return refit.refitted(fit, old, plan, unit, keep**FADING, remembered)

    chance = None if state.usual is None else refitted_one(state.chance, True, logistic.DEVIATION)
    amount = refitted_one(state.amount, False, unit_of(state)) if state.amounts.vary else None
    return state._replace(chance=chance, amount=amount)


def _usual(rewards: Sequence[float], current: float | None) -> float | None:
    """0 if it has come, or else the commonest repeated reward. Of two values, either will do."""
    counts = Counter(rewards)
    if current is not None and len(counts) <= 2:
        return current
    if 0.0 in counts:
        return 0.0
    commonest, count = counts.most_common(1)[0]
    held = 1 if current is None else 2 * counts[current]
    return commonest if count > held else current


def unit_of(state: Estimator) -> float:
    """The spread of the amounts; while they have none, their distance from the usual reward."""
    usual, amounts = state.usual, state.amounts
    return amounts.spread or (0.0 if usual is None else abs(amounts.origin - usual))


def _after_changes(
    layout: Layout, action: str, fit: RewardFit, own_age: float, age: float
) -> tuple[RewardFit, bool]:
    """A general change discounts the past of every action, since rare ones cannot show it."""
    if not (age or own_age):
        return fit, False
    rounds = AFTERMATH * (age or own_age)
    return refit.discounted(fit, layout, rounds, None if age else action), True


@Kernel
def _observe(scaler: Table[Scaler], amount: float) -> tuple[bool, float]:
    return observe(scaler[0], amount), math.sqrt(scaler[0].variance)


@Kernel
def _combine(estimates: Floats, logits: Floats, usual: float, origin: float) -> None:
    """Turn the predictions of amounts in `estimates` into expected rewards and their bonuses."""
    for action in range(estimates.shape[1]):
        logit, gain = logits[0, action], origin - usual + estimates[0, action]
        chance = sigmoid(logistic.moderation(logits[1, action]) * logit)
        optimism = sigmoid(logit + math.copysign(logits[2, action], gain)) - sigmoid(logit)
        estimates[0, action] = usual + chance * gain
        estimates[1, action] = math.hypot(optimism * gain, chance * estimates[2, action])
