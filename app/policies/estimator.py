"""Estimates rewards in two parts: the chance of anything but the usual one, and its amount.

Most rewards have one value that comes again and again, such as 0 for no click or no sale. Then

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

from app.models.arithmetic import sigmoid
from app.models.compiler import Kernel
from app.models.records import Floats, Table, padded
from app.models.scaler import Scaler, observe
from app.policies import regression, revision
from app.policies.evidence import damping
from app.policies.layout import Layout, Plan
from app.policies.regression import Regression

OPENING = 64
"""The usual reward is settled from this many."""
STEADY = 16.0
"""After this many equal amounts and no other, the amount is taken to be fixed."""
LOGIT_UNIT = math.pi / math.sqrt(3.0)
"""The deviation of the logistic distribution: to a logit what their spread is to amounts."""
FADING = 0.25
"""Round s of t weighs (s/t) to this power, so that early misjudgements fade."""
AFTERMATH = 0.5
"""After a change, the past is cut to this many times the rounds since the change."""


class Amounts(NamedTuple):
    """The rewards other than the usual one."""

    scaler: Table[Scaler]
    seen: float
    origin: float  # the first; the regression learns differences from it
    spread: float

    @property
    def vary(self) -> bool:
        """Or may yet."""
        return self.spread > 0.0 or 0.0 < self.seen <= STEADY


class Estimator(NamedTuple):
    opening: tuple[float, ...]  # the first rewards
    usual: float | None
    amounts: Amounts
    chance: Regression | None  # each is None while it is not needed, or has yet to be started
    amount: Regression | None


def blank() -> Estimator:
    return Estimator((), None, Amounts(np.zeros(1, Scaler.dtype), 0.0, 0.0, 0.0), None, None)


def foresee(
    state: Estimator, layout: Layout, ids: Sequence[str], context: Floats, traits: Floats
) -> Floats:
    """Two rows, by action: the expected reward, and its bonus: how much more it might well be."""
    _, usual, amounts, chance, amount = state
    if amount:
        outlook = regression.believe(amount, layout, ids, context, traits, _unit(state))
    else:
        outlook = np.zeros((3, len(ids)))
    if chance and usual is not None:
        logits = regression.believe(chance, layout, ids, context, traits, None)
        _combine(outlook, logits, usual, amounts.origin if amounts.seen else usual)
    else:
        outlook[0] += amounts.origin
        outlook[1] = outlook[2]
    return outlook[:2]


def acquainted(state: Estimator, reward: float) -> Estimator:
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
    """Whether it has the regressions that it needs. If not, `revised` starts them."""
    _, usual, amounts, chance, amount = state
    return (chance is not None or usual is None) and (amount is not None or not amounts.vary)


def learn(
    state: Estimator, layout: Layout, action: str, context: Floats, traits: Floats, reward: float
) -> tuple[Estimator, bool]:
    """The state after a reward, and whether that showed a change, which calls for a revision."""
    opening, usual, amounts, chance, amount = state
    changed = also = False
    if chance:
        outcome = float(reward != usual)
        learned = regression.learn(chance, layout, action, context, traits, outcome, None)
        chance, changed = _heeded(layout, action, *learned)
    if amount and reward != usual:
        size, unit = reward - amounts.origin, _unit(state)
        learned = regression.learn(amount, layout, action, context, traits, size, unit)
        amount, also = _heeded(layout, action, *learned)
    return Estimator(opening, usual, amounts, chance, amount), changed or also


def revised(
    state: Estimator, old: Layout, plan: Plan, keep: float, remembered: Container[str]
) -> Estimator:
    def revise(fit: Regression | None, logistic: bool, unit: float) -> Regression:
        if fit is None:
            return revision.started(plan, logistic, unit)
        return revision.revised(fit, old, plan, unit, keep**FADING, remembered)

    return state._replace(
        chance=None if state.usual is None else revise(state.chance, True, LOGIT_UNIT),
        amount=revise(state.amount, False, _unit(state)) if state.amounts.vary else None,
    )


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


def _unit(state: Estimator) -> float:
    """The spread of the amounts; while they have none, their distance from the usual reward."""
    usual, amounts = state.usual, state.amounts
    return amounts.spread or (0.0 if usual is None else abs(amounts.origin - usual))


def _heeded(
    layout: Layout, action: str, fit: Regression, own_age: float, age: float
) -> tuple[Regression, bool]:
    """A general change casts doubt on every action, since the neglected cannot show theirs."""
    if not (age or own_age):
        return fit, False
    rounds = AFTERMATH * (age or own_age)
    return revision.forgetful(fit, layout, rounds, None if age else action), True


@Kernel
def _observe(scaler: Table[Scaler], amount: float) -> tuple[bool, float]:
    return observe(scaler[0], amount), math.sqrt(scaler[0].variance)


@Kernel
def _combine(outlook: Floats, logits: Floats, usual: float, origin: float) -> None:
    """Turn the beliefs about amounts in `outlook` into the expected rewards and their bonuses."""
    for action in range(outlook.shape[1]):
        logit, gain = logits[0, action], origin - usual + outlook[0, action]
        chance = sigmoid(damping(logits[1, action]) * logit)
        hope = sigmoid(logit + math.copysign(logits[2, action], gain)) - sigmoid(logit)
        outlook[0, action] = usual + chance * gain
        outlook[1, action] = math.hypot(hope * gain, chance * outlook[2, action])
