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
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from app.jit import BriefKernel, compiled
from app.jit.records import Floats, Ints, Table, padded, read, zeros
from app.policies import level, refit, regression
from app.policies.audit import Audit
from app.policies.layout import Layout, Plan
from app.policies.regression import Margins, RewardFit, Stack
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
ODD_RUN, ODD_FACTOR = 8.0, 4.0
"""So many amounts in a row, each of a new sign or this many times beyond all the others, show a
change of sign or unit. What was learned of the amounts is then void."""
AFTERMATH = 0.5
"""After a change, the past is cut to this many times the rounds since the change."""


class Amounts(NamedTuple):
    """The rewards other than the usual one."""

    scaler: Table[Scaler]
    seen: Count
    origin: float  # the first; the regression learns differences from it
    spread: Size
    least: float = 0.0  # of their differences from the usual reward, without those of a run
    most: float = 0.0
    run: Count = 0.0  # the odd ones in a row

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


class Stacks(NamedTuple):
    chance: Stack
    amount: Stack


class Sizes(NamedTuple):
    """What compiled code needs to know of the rewards so far."""

    usual: float  # NaN if there is none
    origin: float  # the amount at a margin of 0
    unit: float


Alarms = tuple[tuple[float, float], tuple[float, float]]
"""For the chance and for the amount, the ages of changes, as `regression.learn` gives them."""
_NO_FIT = Stack(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 0.0, level.blank(), zeros(Audit))


def blank() -> Estimator:
    return Estimator((), None, Amounts(zeros(Scaler), 0.0, 0.0, 0.0), None, None)


def sizes_of(state: Estimator) -> Sizes:
    usual, amounts = state.usual, state.amounts
    origin = amounts.origin if amounts.seen or usual is None else usual
    return Sizes(math.nan if usual is None else usual, origin, unit_of(state))


def stacks(state: Estimator, ids: Sequence[str], to_learn: bool = False) -> Stacks:
    chance = regression.stack(state.chance, ids, to_learn) if state.chance else _NO_FIT
    amount = regression.stack(state.amount, ids, to_learn) if state.amount else _NO_FIT
    return Stacks(chance, amount)


@compiled
def predict(
    fits: Stacks, sizes: Sizes, first: int, pairs: Ints, context: Floats, action_inputs: Floats
) -> Floats:
    """Two rows, by action: the expected reward, and the deviation that is worth exploring."""
    logits = regression.predict(fits.chance, first, pairs, context, action_inputs, 0.0)
    amounts = regression.predict(fits.amount, first, pairs, context, action_inputs, sizes.unit)
    usual = 0.0 if math.isnan(sizes.usual) else sizes.usual
    return _combined(logits, amounts, usual, sizes.origin, fits.chance.reach, fits.amount.reach)


def observed(state: Estimator, reward: float) -> Estimator:
    """Take in the reward's value, before `learn`. Drops a regression that this makes void."""
    if len(state.opening) < OPENING:
        opening = (*state.opening, reward)
        usual = _usual(opening, state.usual)
        if usual != state.usual:
            was_an_amount = usual in state.opening
            state = blank() if was_an_amount else state._replace(chance=None)
        state = state._replace(opening=opening, usual=usual)
    opening, usual, (scaler, seen, origin, spread, least, most, run), chance, amount = state
    if reward == usual or (reward == origin and seen > STEADY and not spread):
        return state
    gain = reward - (usual or 0.0)
    run = run + 1.0 if seen > STEADY and _is_odd(gain, least, most) else 0.0
    scaler = padded(scaler, 1) if run < ODD_RUN else zeros(Scaler)
    restarted, spread = _observe(scaler, reward)
    if restarted or not seen or run >= ODD_RUN:
        amounts = Amounts(scaler, 1.0, reward, spread, gain, gain)
        return Estimator(opening, usual, amounts, chance, None)
    if not run:
        least, most = min(least, gain), max(most, gain)
    amounts = Amounts(scaler, seen + 1.0, origin, spread, least, most, run)
    return Estimator(opening, usual, amounts, chance, amount if amounts.vary else None)


def is_ready(state: Estimator) -> bool:
    """Whether it has the regressions that it needs. If not, `refitted` starts them."""
    _, usual, amounts, chance, amount = state
    return (chance is not None or usual is None) and (amount is not None or not amounts.vary)


def steady(state: Estimator, rewards: Iterable[float]) -> list[Estimator]:
    """The state as each reward is `observed`, up to one that starts or voids a regression."""
    states = []
    for reward in rewards:
        if (after := observed(state, reward)) is not state:
            is_same = after.chance is state.chance and after.amount is state.amount
            is_same &= after.usual == state.usual and after.amounts.seen >= state.amounts.seen
            if not (is_same and is_ready(after)):
                break
        states.append(state := after)
    return states


@compiled
def learn(
    fits: Stacks,
    sizes: Sizes,
    place: int,
    pairs: Ints,
    context: Floats,
    inputs: Floats,
    reward: float,
) -> Alarms:
    """Learn a reward that has been `observed`, of the action that has this place and inputs."""
    (usual, origin, unit), of_chance, of_amount = sizes, (0.0, 0.0), (0.0, 0.0)
    if fits.chance.reach:
        outcome, sign = 1.0 * (reward != usual), -1.0 if origin < usual else 1.0
        of_chance = regression.learn(
            fits.chance, place, pairs, context, inputs, outcome, True, 0.0, sign
        )
    if fits.amount.reach and reward != usual:
        of_amount = regression.learn(
            fits.amount, place, pairs, context, inputs, reward - origin, False, unit, 1.0
        )
    return of_chance, of_amount


def unstacked(
    state: Estimator, fits: Stacks, rounds: Sequence[tuple[str, int]], rewards: Sequence[float]
) -> Estimator:
    """With what the stacks have learned. Each of the `rounds` is an action and its place there."""
    opening, usual, amounts, chance, amount = state
    if chance:
        chance = regression.unstacked(chance, fits.chance, dict.fromkeys(rounds))
    if amount:
        paid = (each for each, reward in zip(rounds, rewards, strict=True) if reward != usual)
        amount = regression.unstacked(amount, fits.amount, dict.fromkeys(paid))
    return Estimator(opening, usual, amounts, chance, amount)


def after_alarms(state: Estimator, layout: Layout, action: str, alarms: Alarms) -> Estimator:
    """A general change discounts the past of every action, since rare ones cannot show it."""

    def discounted(fit: RewardFit | None, own_age: float, age: float) -> RewardFit | None:
        if not (fit and (age or own_age)):
            return fit
        return refit.discounted(fit, layout, AFTERMATH * (age or own_age), None if age else action)

    return state._replace(
        chance=discounted(state.chance, *alarms[0]), amount=discounted(state.amount, *alarms[1])
    )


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


def _is_odd(gain: float, least: float, most: float) -> bool:
    if least > 0.0:
        return not least / ODD_FACTOR <= gain <= most * ODD_FACTOR
    return most < 0.0 and not least * ODD_FACTOR <= gain <= most / ODD_FACTOR


def unit_of(state: Estimator) -> float:
    """The spread of the amounts; while they have none, their distance from the usual reward."""
    usual, amounts = state.usual, state.amounts
    return amounts.spread or (0.0 if usual is None else abs(amounts.origin - usual))


def scale_of(state: Estimator) -> float:
    """The size of a large error: how far a typical amount is from the usual reward."""
    usual, amounts = state.usual, state.amounts
    mean = read(amounts.scaler, Scaler).mean
    return math.hypot(amounts.spread, 0.0 if usual is None or not amounts.seen else mean - usual)


@BriefKernel
def _observe(scaler: Table[Scaler], amount: float) -> tuple[bool, float]:
    return observe(scaler[0], amount), math.sqrt(scaler[0].variance)


@compiled
def _combined(
    logits: Margins, sizes: Margins, usual: float, origin: float, reach: float, size_reach: float
) -> Floats:
    """By the delta method, with the sigmoid's slope taken on the hopeful side.

    With no `reach` there are no logits, and every reward is an amount.
    """
    count, leader = logits.own.shape[1], 0
    estimates = np.empty((2, count))
    chances, moderations = np.ones(count), np.ones(count)
    for action in range(count):
        if reach:
            moderations[action] = logistic.moderation(regression.total_variance(logits, action))
            chances[action] = sigmoid(moderations[action] * logits.own[0, action])
        estimates[0, action] = usual + chances[action] * (origin - usual + sizes.own[0, action])
        if estimates[0, action] > estimates[0, leader]:
            leader = action
    for action in range(count):
        logit, gain = logits.own[0, action], origin - usual + sizes.own[0, action]
        step = reach * math.sqrt(regression.variance_against(logits, action, leader))
        hopeful = sigmoid(moderations[action] * (logit + math.copysign(step, gain)))
        rise = hopeful - chances[action] if reach else 0.0
        size = size_reach * math.sqrt(regression.variance_against(sizes, action, leader))
        estimates[1, action] = math.hypot(rise * gain, chances[action] * size)
    return estimates
