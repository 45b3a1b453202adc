"""What the policy has earned, and what the baseline and a uniform choice would have.

With w a rule's probability of the action taken over the probability that it was taken with, w·r
has the mean of that rule's reward. For rewards r scaled to [0, 1], each end of each interval is a
lower bound on the mean of some X = a·r + b·(1 − r):

| end | a | b | mean of X |
|---|---|---|---|
| a rule's lower | w | 0 | its reward |
| a rule's upper | 0 | w | 1 − its reward |
| the lift's lower | served w/2 | baseline w/2 | (1 + lift)/2 |
| the lift's upper | baseline w/2 | served w/2 | (1 − lift)/2 |

With y the reward less the first one, X is a blend of b, (a − b)·y and a − b that depends only on
the range of the rewards. `Totals` sums those three, so it holds when the range is known better.
"""

from typing import Annotated, NamedTuple

import numpy as np

from app.jit import Kernel
from app.jit.records import Floats
from app.learners.errors import require
from app.policies.confidence import lower_bound
from app.state.limits import COUNT, SUM, Whole

ALPHA = 0.05
FEWEST = 30
"""Without a declared range, the decisions that it takes for the rewards seen to stand for one."""
PADDING = 10.0
"""After t decisions, that range is widened at each end by this over t of itself."""

SERVED, BASELINE, UNIFORM, LIFT = range(4)
Bounds = tuple[float, float]


ENDS = 8
"""The lower and the upper end of each of those four."""


class Totals(NamedTuple):
    sums: Floats  # by end: the count, and the sums of those three
    squares: Annotated[Floats, SUM]  # by end: their products, the guess taken from the first
    decisions: Whole
    origin: float  # the first reward
    lowest: float
    highest: float
    graded: Whole  # 1 once there have been three different rewards
    total: float  # Σy

    def check(self) -> None:
        require(self.lowest <= self.origin <= self.highest, "totals", "have their rewards in order")
        COUNT.require("totals.sums", counts := self.sums[:, 0])
        paired = bool((counts[::2] == counts[1::2]).all())
        require(paired, "totals.sums", "count the same for both ends of an interval")


class Weights(NamedTuple):
    served: float
    baseline: float | None  # None if there was no baseline
    uniform: float


class Estimate(NamedTuple):
    """Of the mean reward a decision. Each is None while there is nothing to go on."""

    estimate: float | None
    lower: float | None
    upper: float | None


class Evaluation(NamedTuple):
    decisions: int
    served: Estimate
    baseline: Estimate
    uniform: Estimate
    lift: Estimate
    observed: float | None  # the plain mean of the rewards: in a log, what its own policy earned
    from_log: bool  # if so, `served` is what this policy would have earned on the logged rows
    exact: bool  # whether the intervals rest on a declared range of rewards


def blank() -> Totals:
    return Totals(np.zeros((ENDS, 4)), np.zeros((ENDS, 3, 3)), 0, 0.0, 0.0, 0.0, 0, 0.0)


def without_baseline(totals: Totals) -> Totals:
    sums, squares = totals.sums.copy(), totals.squares.copy()
    for rule in (BASELINE, LIFT):
        sums[2 * rule : 2 * rule + 2] = squares[2 * rule : 2 * rule + 2] = 0.0
    return totals._replace(sums=sums, squares=squares)


def entered(totals: Totals, weights: Weights, reward: float, bounds: Bounds | None) -> Totals:
    sums, squares, decisions, origin, lowest, highest, graded, total = totals
    if not decisions:
        origin = lowest = highest = reward
    low, high = bounds or (lowest, highest)
    served, baseline, uniform = weights
    sums, squares, y = sums.copy(), squares.copy(), reward - origin
    baseline = -1.0 if baseline is None else baseline
    _enter(sums, squares, served, baseline, uniform, y, low - origin, high - low)
    if lowest != reward != highest:
        graded = int(lowest < highest)
        lowest, highest = min(lowest, reward), max(highest, reward)
    return Totals(sums, squares, decisions + 1, origin, lowest, highest, graded, total + y)


def evaluate(
    totals: Totals,
    declared: Bounds | None,
    from_log: bool,
    outstanding: int = 0,
    intervals: bool = True,
) -> Evaluation:
    """The `outstanding` decisions, not yet entered, count as the worst case at every end."""
    count = totals.decisions
    bounds = declared or _seen_bounds(totals)
    estimates = []
    for rule, centre in enumerate(_centres(totals)):
        lower = upper = None
        if intervals and bounds and totals.sums[2 * rule, 0]:
            low, span = bounds[0], bounds[1] - bounds[0]
            rise, fall = (_bound(totals, 2 * rule + end, low, span, outstanding) for end in (0, 1))
            start, length = (-span, 2.0 * span) if rule == LIFT else (low, span)
            lower, upper = sorted((start + length * rise, start + length * (1.0 - fall)))
            centre = centre if centre is None else min(max(centre, lower), upper)
        estimates.append(Estimate(centre, lower, upper))
    served, baseline, uniform, lift = estimates
    observed = totals.origin + totals.total / count if count else None
    return Evaluation(count, served, baseline, uniform, lift, observed, from_log, bool(declared))


def _seen_bounds(totals: Totals) -> Bounds | None:
    count, span = totals.decisions, totals.highest - totals.lowest
    if count < FEWEST or span < 1e-100:
        return None
    padding = totals.graded * span * PADDING / count
    return totals.lowest - padding, totals.highest + padding


def _centres(totals: Totals) -> list[float | None]:
    """Each rule's mean reward, by its weights. Dividing by their sum takes the offset out."""
    sums = totals.sums[::2, 1:].tolist()
    means = [earned / weight if weight else None for _, earned, weight in sums[:LIFT]]
    # The lift's sums cover just the rounds under today's baseline, as the baseline's do.
    _, earned, weight = (
        2.0 * own + other for own, other in zip(sums[LIFT], sums[BASELINE], strict=True)
    )
    baseline = means[BASELINE]
    lift = earned / weight - baseline if weight > 0.0 and baseline is not None else None
    return [*(None if mean is None else totals.origin + mean for mean in means), lift]


def _bound(totals: Totals, end: int, low: float, span: float, outstanding: int) -> float:
    blend = np.array([1.0, 1.0 / span, (totals.origin - low) / span])
    variation = max(float(blend @ totals.squares[end] @ blend), 0.0)
    count, total = float(totals.sums[end, 0]), float(blend @ totals.sums[end, 1:])
    variation += min(total / count, 1.0) ** 2 * count * outstanding / (count + outstanding)
    return min(lower_bound(count + outstanding, total, variation, ALPHA / 2.0), 1.0)


@Kernel
def _enter(
    sums: Floats,
    squares: Floats,
    served: float,
    baseline: float,
    uniform: float,
    y: float,
    low: float,
    span: float,
) -> None:
    """A `baseline` below 0 means that there was none."""
    pairs = ((served, 0.0), (baseline, 0.0), (uniform, 0.0), (served / 2.0, baseline / 2.0))
    for end in range(ENDS):
        if baseline < 0.0 and end // 2 in (BASELINE, LIFT):
            continue
        a, b = pairs[end // 2][end % 2], pairs[end // 2][1 - end % 2]
        earned = (sums[end, 2] - low * sums[end, 3]) / span if span else sums[end, 3] / 2.0
        guess = min(max((sums[end, 1] + earned + 0.5) / (sums[end, 0] + 1.0), 0.0), 1.0)
        for i, part in enumerate((1.0, b, (a - b) * y, a - b)):
            sums[end, i] += part
        parts = (b - guess, (a - b) * y, a - b)
        for i in range(3):
            for j in range(3):
                squares[end, i, j] += parts[i] * parts[j]
