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
from app.jit.records import Floats, Record, Table, as_matrix, columns, padded, read_rows, zeros
from app.learners.errors import require
from app.state.limits import SIZE, SUM, Count, Whole, Within
from app.stats.arithmetic import clip

SERVED, BASELINE, UNIFORM, LIFT, RULES = range(5)
LIFETIME, PREVIOUS, CURRENT, PERIODS = range(4)
"""The last two periods together are what is *recent*."""
SHORTEST_PERIOD, LONGEST_PERIOD = 250.0, 50_000.0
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


class Round(Record):
    """What was known of a round when it was decided, and its reward. Each triple is by rule."""

    weights: Annotated[Floats, 3]  # NaN for a rule that the round says nothing of
    weight_limits: Annotated[Floats, 3]  # the most that they could have been
    predictions: Annotated[Floats, 3]  # F
    taken: float  # f
    guess: float  # at the reward, whatever the context and the action
    reward: float
    time: float  # when it was decided; 0 for a row of a log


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


def entered(totals: Totals, rounds: Table[Round]) -> Totals:
    if not len(rounds):
        return totals
    sums, starts = padded(totals.sums, len(totals.sums)), totals.starts.copy()
    return Totals(sums, starts, *_enter_all(sums, starts, rounds, *totals[2:]))


def baseline_weights(rounds: Table[Round]) -> list[float]:
    weights: list[float] = columns(rounds, Round).weights[BASELINE].tolist()
    return weights


def _by_period(sums: Any) -> Floats:
    return as_matrix(sums).reshape(PERIODS, RULES, -1)


@BriefKernel
def _enter_all(
    sums: Table[RuleSums],
    starts: Floats,
    rounds: Table[Round],
    decisions: int,
    origin: float,
    lowest: float,
    highest: float,
    graded: int,
    total: float,
) -> tuple[int, float, float, float, int, float]:
    """Writes to the two arrays of a `Totals`, and gives its other fields."""
    for round in rounds:
        reward = round.reward
        if not decisions:
            origin = lowest = highest = reward
        if _enter(sums, clip(decisions / 8, SHORTEST_PERIOD, LONGEST_PERIOD), round, origin):
            starts[0], starts[1] = starts[1] or round.time, round.time
        if lowest != reward != highest:
            graded = int(lowest < highest)
            lowest, highest = min(lowest, reward), max(highest, reward)
        decisions, total = decisions + 1, total + (reward - origin)
    return decisions, origin, lowest, highest, graded, total


@compiled
def _enter(sums: Table[RuleSums], length: float, round: Round, origin: float) -> bool:
    """True if the round is the first of its period, of which `length` is the longest."""
    weights, limits, predictions = round.weights, round.weight_limits, round.predictions
    reward, guess = round.reward, round.guess
    if sums[RULES * CURRENT].count >= length:
        for rule in range(RULES):
            sums[RULES * PREVIOUS + rule] = sums[RULES * CURRENT + rule]  # type: ignore[index]
            _clear(sums[RULES * CURRENT + rule])
    error = reward - round.taken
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
