"""The sums from which a policy is evaluated. They do not depend on the range of the rewards.

A *rule* is a way to choose: the policy's own, always the baseline, or at random. Its *weight* w in
a round is its probability of the action taken, over the probability with which that was taken. With
f the predicted reward of that action and F the predicted reward of the rule,

    F + w·(reward − f)

has the rule's true reward as its expectation, however wrong the predictions are. This is the doubly
robust term of Dudík, Langford and Li (2011). The lift's term is the policy's less the baseline's.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from app.jit import BriefKernel, compiled
from app.jit.records import Floats, Record, Table, as_matrix, padded, read_rows, zeros
from app.learners.errors import require
from app.state.limits import SIZE, SUM, Count, Whole, Within

SERVED, BASELINE, UNIFORM, LIFT, RULES = range(5)
LIFETIME, PREVIOUS, CURRENT, PERIODS = range(4)
"""The last two periods together are what is *recent*."""
SHORTEST_PERIOD, LONGEST_PERIOD = 250, 50_000
"""Between these, a period ends when it holds an eighth of all the decisions."""
Sum = Annotated[float, SUM]
Squares = Annotated[float, Within(0.0, SUM.high)]


class RuleSums(Record):
    """Of one rule over one period. Rewards and predictions count from the `origin`.

    For the lift, the first five are the policy's own, over just the rounds that had a baseline.
    """

    count: Count
    predictions: Sum  # ΣF
    weights: Squares  # Σw
    earnings: Sum  # Σw·reward
    corrections: Sum  # Σw·(reward − f)
    squares: Squares  # Σξ², where ξ is the term less the guess at it
    weight_squares: Squares  # Σ(w − 1)²; for the lift, of the difference of the two weights
    largest: Squares  # of |ξ|
    weight_limit: Squares  # the largest that the weight could have been


_ADDITIVE = RuleSums.dtype.names.index("largest")  # type: ignore[union-attr]


class Round(NamedTuple):
    """What was known of a round when it was decided. Each triple is by rule."""

    weights: tuple[float, float, float]  # NaN for a rule that the round says nothing of
    weight_limits: tuple[float, float, float]  # the most that they could have been
    predictions: tuple[float, float, float]  # F
    taken: float  # f
    guess: float  # at the reward, whatever the context and the action


class Totals(NamedTuple):
    sums: Table[RuleSums]  # by period, and then by rule
    starts: Annotated[Floats, SIZE]  # the time of each recent period's first decision, or 0
    decisions: Whole
    origin: float  # the first reward
    lowest: float
    highest: float
    graded: Whole  # 1 once there have been three different rewards
    total: float  # of the rewards

    def over(self, recent: bool = False) -> list[RuleSums]:
        """By rule: over the whole life, or over what is recent."""
        periods = _by_period(self.sums)
        sums = periods[LIFETIME]
        if recent:
            sums = periods[PREVIOUS:].max(axis=0)
            sums[:, :_ADDITIVE] = periods[PREVIOUS:, :, :_ADDITIVE].sum(axis=0)
        return read_rows(sums, RuleSums)

    def check(self) -> None:
        require(self.lowest <= self.origin <= self.highest, "totals", "have their rewards in order")
        counts = _by_period(self.sums)[:, :, 0]
        agreeing = (counts[:, BASELINE] == counts[:, LIFT]).all() and counts.max() <= self.decisions
        require(bool(agreeing), "totals.sums", "have counts that agree")


def blank() -> Totals:
    return Totals(zeros(RuleSums, PERIODS * RULES), np.zeros(2), 0, 0.0, 0.0, 0.0, 0, 0.0)


def without_baseline(totals: Totals) -> Totals:
    sums = padded(totals.sums, len(totals.sums))
    _by_period(sums)[:, [BASELINE, LIFT]] = 0.0
    return totals._replace(sums=sums)


def copied(totals: Totals) -> Totals:
    return Totals(padded(totals.sums, len(totals.sums)), totals.starts.copy(), *totals[2:])


def entered(totals: Totals, round: Round, reward: float, time: float = 0.0) -> Totals:
    """Writes to the arrays of `totals`, so those of a state must first be `copied`."""
    sums, starts, decisions, origin, lowest, highest, graded, total = totals
    if not decisions:
        origin = lowest = highest = reward
    length = float(min(max(decisions / 8, SHORTEST_PERIOD), LONGEST_PERIOD))
    if _enter(sums, length, *round, reward, origin):
        starts[:] = starts[1] or time, time
    if lowest != reward != highest:
        graded = int(lowest < highest)
        lowest, highest = min(lowest, reward), max(highest, reward)
    total += reward - origin
    return Totals(sums, starts, decisions + 1, origin, lowest, highest, graded, total)


def _by_period(sums: Any) -> Floats:
    return as_matrix(sums).reshape(PERIODS, RULES, -1)


@BriefKernel
def _enter(
    sums: Table[RuleSums],
    length: float,
    weights: tuple[float, float, float],
    limits: tuple[float, float, float],
    predictions: tuple[float, float, float],
    taken: float,
    guess: float,
    reward: float,
    origin: float,
) -> bool:
    """True if the round is the first of its period, of which `length` is the longest."""
    if sums[RULES * CURRENT].count >= length:
        for rule in range(RULES):
            sums[RULES * PREVIOUS + rule] = sums[RULES * CURRENT + rule]  # type: ignore[index]
            _clear(sums[RULES * CURRENT + rule])
    error = reward - taken
    for rule in range(RULES):
        if np.isnan(weights[BASELINE if rule == LIFT else rule]):
            continue
        own = SERVED if rule == LIFT else rule
        weight, excess, limit = weights[own], weights[own] - 1.0, limits[own]
        deviation = predictions[own] - guess + weight * error
        if rule == LIFT:  # the guess at it is 0
            excess = weight - weights[BASELINE]
            limit = max(limits[BASELINE] - 1.0, abs(excess), 1.0)
            deviation = predictions[SERVED] - predictions[BASELINE] + excess * error
        for period in (LIFETIME, CURRENT):
            row = sums[RULES * period + rule]
            row.count += 1.0
            row.predictions += predictions[own] - origin
            row.weights += weight
            row.earnings += weight * (reward - origin)
            row.corrections += weight * error
            row.squares += deviation * deviation
            row.weight_squares += excess * excess
            row.largest = max(row.largest, abs(deviation))
            row.weight_limit = max(row.weight_limit, limit)
    return sums[RULES * CURRENT].count == 1.0


@compiled
def _clear(row: RuleSums) -> None:
    row.count = row.predictions = row.weights = row.earnings = row.corrections = 0.0
    row.squares = row.weight_squares = row.largest = row.weight_limit = 0.0
