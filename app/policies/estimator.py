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
from app.policies import changes, regression, revision
from app.policies.layout import Layout, Plan
from app.policies.regression import Regression

OPENING = 64
"""The usual reward is settled from this many."""
STEADY = 16.0
"""After this many equal amounts and no other, the amount is taken to be fixed."""
LOGIT_UNIT = math.pi / math.sqrt(3.0)
"""The deviation of the logistic distribution: to a logit what their spread is to amounts."""
TOLERANCE = 3.0
"""Deviations within which an amount always counts in full."""
OPTIMISM = 1.0
"""Deviations of doubt that an action is given the benefit of."""
FADING = 0.5
"""Round s of t weighs (s/t) to this power, so that early misjudgements fade."""
AFTERMATH = 0.5
"""After a change, the past is cut to this many times the rounds since the change."""


class Amounts(NamedTuple):
    """The rewards other than the usual one."""

    scaler: Table[Scaler]
    seen: float
    origin: float  # the first; the regression learns differences from it
    spread: float


class Estimator(NamedTuple):
    opening: tuple[float, ...]  # the first rewards
    usual: float | None
    amounts: Amounts
    chance: Regression
    amount: Regression


class Round(NamedTuple):
    action: str
    context: Floats
    traits: Floats


class Outlook(NamedTuple):
    """By action: the expected reward, and how much more it might well be."""

    means: Floats
    bonuses: Floats


def blank() -> Estimator:
    amounts = Amounts(np.zeros(1, Scaler.dtype), 0.0, 0.0, 0.0)
    return Estimator((), None, amounts, revision.blank(True), revision.blank(False))


def foresee(
    state: Estimator, layout: Layout, ids: Sequence[str], context: Floats, traits: Floats
) -> Outlook:
    usual, amounts = state.usual, state.amounts
    if not amounts.seen:
        return Outlook(np.full(len(ids), usual or 0.0), np.zeros(len(ids)))
    if _is_steady(state):
        margins = variances = np.zeros(len(ids))
    else:
        margins, variances = regression.believe(state.amount, layout, ids, context, traits)
    noise = state.amount.noise or _unit(state) ** 2
    if usual is None:
        return Outlook(amounts.origin + margins, OPTIMISM * np.sqrt(noise * variances))
    chances = regression.believe(state.chance, layout, ids, context, traits)
    return Outlook(*_combine(usual, amounts.origin, noise, margins, variances, *chances, OPTIMISM))


def learn(state: Estimator, layout: Layout, played: Round, reward: float) -> tuple[Estimator, bool]:
    """The state after a reward, and whether that showed a change, which calls for a revision."""
    opening, usual, amounts, chance, amount = state
    changed = False
    if usual is not None:
        chance, changed = _learn_chance(chance, layout, played, float(reward != usual))
    if reward != usual and not (_is_steady(state) and reward == amounts.origin):
        amount, also = _learn_amount(amount, layout, played, reward - amounts.origin, _unit(state))
        changed |= also
    return Estimator(opening, usual, amounts, chance, amount), changed


def acquainted(state: Estimator, reward: float) -> Estimator:
    """Take in the reward's value, before `learn`. A regression that this makes void is blanked."""
    if len(state.opening) < OPENING:
        opening = (*state.opening, reward)
        usual = _usual(opening, state.usual)
        if usual != state.usual:
            unseen = usual not in state.opening
            state = state._replace(chance=revision.blank(True)) if unseen else blank()
        state = state._replace(opening=opening, usual=usual)
    scaler, seen, origin, _ = state.amounts
    if reward == state.usual or (_is_steady(state) and reward == origin):
        return state
    scaler = padded(scaler, 1)
    restarted, spread = _observe(scaler, reward)
    if restarted or not seen:
        return state._replace(
            amounts=Amounts(scaler, 1.0, reward, spread), amount=revision.blank(False)
        )
    return state._replace(amounts=Amounts(scaler, seen + 1.0, origin, spread))


def is_ready(state: Estimator) -> bool:
    return bool(len(state.chance.ridge) and len(state.amount.ridge))


def revised(
    state: Estimator, old: Layout, plan: Plan, keep: float, remembered: Container[str]
) -> Estimator:
    def revise(fit: Regression, unit: float) -> Regression:
        if len(fit.ridge):
            return revision.revised(fit, old, plan, unit, keep**FADING, remembered)
        return revision.started(fit, plan)

    return state._replace(
        chance=revise(state.chance, LOGIT_UNIT), amount=revise(state.amount, _unit(state))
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


def _is_steady(state: Estimator) -> bool:
    return state.amounts.seen > STEADY and not state.amounts.spread


def _unit(state: Estimator) -> float:
    """The spread of the amounts; while they have none, their distance from the usual reward."""
    usual, amounts = state.usual, state.amounts
    return amounts.spread or (0.0 if usual is None else abs(amounts.origin - usual))


def _learn_chance(
    fit: Regression, layout: Layout, played: Round, outcome: float
) -> tuple[Regression, bool]:
    """Learn the normal observation that moves the belief's mean and variance as this one does."""
    mean, variance = _belief(fit, layout, played)
    damping = 1.0 / math.sqrt(1.0 + math.pi * variance / 8.0)
    chance = sigmoid(damping * mean)
    curvature = damping * damping * max(chance * (1.0 - chance), 1e-6)
    target = mean + damping * (outcome - chance) / curvature
    weight = curvature / (1.0 - curvature * variance)
    return _taught(fit, layout, played, (target, weight), (chance, outcome), 1.0)


def _learn_amount(
    fit: Regression, layout: Layout, played: Round, amount: float, unit: float
) -> tuple[Regression, bool]:
    """Learn an amount, cut to a tolerance that grows as √rounds, as in adaptive Huber regression.

    A wild amount thus does little harm, yet a heavy tail counts in full in the end.
    """
    mean, variance = _belief(fit, layout, played)
    noise = fit.noise or unit * unit
    deviation = math.sqrt(noise * (1.0 + variance))
    limit = TOLERANCE + math.sqrt(fit.memory)
    error = min(max((amount - mean) / deviation, -limit), limit) if deviation else 0.0
    noise += (error * error - 1.0) * noise * 2.0 / (fit.memory + 3.0)
    evidence = (mean + error * deviation, 1.0)
    return _taught(fit, layout, played, evidence, (math.nan, error), max(noise, 1e-6 * unit * unit))


def _belief(fit: Regression, layout: Layout, played: Round) -> tuple[float, float]:
    action, context, traits = played
    means, variances = regression.believe(fit, layout, [action], context, traits[None])
    return means.item(), variances.item()


def _taught(
    fit: Regression,
    layout: Layout,
    played: Round,
    evidence: tuple[float, float],
    surprise: tuple[float, float],
    noise: float,
) -> tuple[Regression, bool]:
    action, context, traits = played
    row, watch = fit.own.get(action, fit.untried).copy(), fit.watch.copy()
    shared = regression.taught(fit, layout, row, context, traits, *evidence)
    own_age, age = changes.watch(row[-changes.SIZE :], watch, *surprise)
    memory = fit.memory + 1.0
    fit = Regression(shared, fit.own | {action: row}, fit.untried, fit.ridge, watch, memory, noise)
    if age or own_age:
        keep = min(AFTERMATH * (age or own_age) / memory, 1.0)
        fit = revision.forgetful(fit, layout, dict.fromkeys(fit.own, keep), keep if age else 1.0)
        fit = fit._replace(memory=memory * keep)
    return fit, bool(age or own_age)


@Kernel
def _observe(scaler: Table[Scaler], amount: float) -> tuple[bool, float]:
    return observe(scaler[0], amount), math.sqrt(scaler[0].variance)


@Kernel
def _combine(
    usual: float,
    origin: float,
    noise: float,
    margins: Floats,
    variances: Floats,
    logits: Floats,
    logit_variances: Floats,
    optimism: float,
) -> tuple[Floats, Floats]:
    means, bonuses = np.zeros(len(logits)), np.zeros(len(logits))
    for action in range(len(logits)):
        logit, doubt = logits[action], optimism * math.sqrt(logit_variances[action])
        chance = sigmoid(logit / math.sqrt(1.0 + math.pi * logit_variances[action] / 8.0))
        gain = origin - usual + margins[action]
        hope = sigmoid(logit + math.copysign(doubt, gain)) - sigmoid(logit)
        means[action] = usual + chance * gain
        bonuses[action] = math.hypot(
            hope * gain, chance * optimism * math.sqrt(noise * variances[action])
        )
    return means, bonuses
