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

The sums are kept in the caller's units, so that they can be scaled when the range is known better.
"""

from typing import Annotated, NamedTuple

import numpy as np

from app.models.compiler import Kernel, compiled
from app.models.records import Floats, Record, Table, as_matrix, padded
from app.policies.confidence import lower_bound

ALPHA = 0.05
FEWEST = 30
"""Without a declared range, the decisions that it takes for the rewards seen to stand for one."""
PADDING = 10.0
"""After t decisions, that range is widened at each end by this over t of itself."""

SERVED, BASELINE, UNIFORM, LIFT = range(4)
Bounds = tuple[float, float]


class Sums(Record):
    """For one end. With y the reward less the ledger's origin, X is linear in (1, y)."""

    count: float
    totals: Annotated[Floats, 3]  # of b, (a − b)·y and a − b
    squares: Annotated[Floats, (3, 3)]  # of those three, with the guess taken from the first


class Ledger(NamedTuple):
    ends: Table[Sums]  # the lower and the upper end of SERVED, BASELINE, UNIFORM and LIFT
    origin: float  # the first reward
    lowest: float
    highest: float
    graded: float  # 1 once there have been three different rewards
    total: float  # Σy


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


def blank() -> Ledger:
    return Ledger(np.zeros(8, Sums.dtype), 0.0, 0.0, 0.0, 0.0, 0.0)


def decisions(ledger: Ledger) -> int:
    return int(as_matrix(ledger.ends)[0, 0])


def without_baseline(ledger: Ledger) -> Ledger:
    ends = padded(ledger.ends, 8)
    as_matrix(ends).reshape(4, -1)[[BASELINE, LIFT]] = 0.0
    return ledger._replace(ends=ends)


def entered(ledger: Ledger, weights: Weights, reward: float, bounds: Bounds | None) -> Ledger:
    ends, origin, lowest, highest, graded, total = ledger
    if not decisions(ledger):
        origin = lowest = highest = reward
    low, high = bounds or (lowest, highest)
    ends = padded(ends, 8)
    baseline = -1.0 if weights.baseline is None else weights.baseline
    _enter(
        ends, weights.served, baseline, weights.uniform, reward - origin, low - origin, high - low
    )
    if lowest < highest and lowest != reward != highest:
        graded = 1.0
    total += reward - origin
    return Ledger(ends, origin, min(lowest, reward), max(highest, reward), graded, total)


def evaluate(ledger: Ledger, declared: Bounds | None, from_log: bool) -> Evaluation:
    count, ends = decisions(ledger), padded(ledger.ends, 8)
    bounds = declared or _seen_bounds(ledger)
    estimates = []
    for rule, centre in enumerate(_centres(ledger)):
        lower = upper = None
        if bounds and ends[2 * rule]["count"]:
            low, span = bounds[0], bounds[1] - bounds[0]
            rise, fall = (_bound(end, low - ledger.origin, span) for end in ends[2 * rule :][:2])
            start, length = (-span, 2.0 * span) if rule == LIFT else (low, span)
            lower, upper = sorted((start + length * rise, start + length * (1.0 - fall)))
            centre = centre if centre is None else min(max(centre, lower), upper)
        estimates.append(Estimate(centre, lower, upper))
    served, baseline, uniform, lift = estimates
    observed = ledger.origin + ledger.total / count if count else None
    return Evaluation(count, served, baseline, uniform, lift, observed, from_log, bool(declared))


def _seen_bounds(ledger: Ledger) -> Bounds | None:
    count, span = decisions(ledger), ledger.highest - ledger.lowest
    if count < FEWEST or span < 1e-100:
        return None
    padding = ledger.graded * span * PADDING / count
    return ledger.lowest - padding, ledger.highest + padding


def _centres(ledger: Ledger) -> list[float | None]:
    """Each rule's mean reward, by its weights. Dividing by their sum takes the offset out."""
    totals = padded(ledger.ends, 8)["totals"][::2].tolist()
    means = [earned / weight if weight else None for _, earned, weight in totals[:LIFT]]
    # The lift's sums cover just the rounds under today's baseline, as the baseline's do.
    _, earned, weight = (
        2.0 * own + other for own, other in zip(totals[LIFT], totals[BASELINE], strict=True)
    )
    baseline = means[BASELINE]
    lift = earned / weight - baseline if weight > 0.0 and baseline is not None else None
    return [*(None if mean is None else ledger.origin + mean for mean in means), lift]


def _bound(end: np.void, low: float, span: float) -> float:
    scaling = np.array([1.0, 1.0 / span, -low / span])
    variation = max(float(scaling @ end["squares"] @ scaling), 0.0)
    total = float(scaling @ end["totals"])
    return min(lower_bound(float(end["count"]), total, variation, ALPHA / 2.0), 1.0)


@Kernel
def _enter(
    ends: Table[Sums],
    served: float,
    baseline: float,
    uniform: float,
    y: float,
    low: float,
    span: float,
) -> None:
    pairs = ((served, 0.0), (baseline, 0.0), (uniform, 0.0), (served / 2.0, baseline / 2.0))
    for rule, (first, second) in enumerate(pairs):
        if baseline >= 0.0 or rule in (SERVED, UNIFORM):
            _add(ends[2 * rule], first, second, y, low, span)
            _add(ends[2 * rule + 1], second, first, y, low, span)


@compiled
def _add(end: Sums, a: float, b: float, y: float, low: float, span: float) -> None:
    totals = end.totals
    total = totals[0] + ((totals[1] - low * totals[2]) / span if span else totals[2] / 2.0)
    guess = min(max((total + 0.5) / (end.count + 1.0), 0.0), 1.0)
    parts = (b - guess, (a - b) * y, a - b)
    for i in range(3):
        for j in range(3):
            end.squares[i, j] += parts[i] * parts[j]
    end.count += 1.0
    totals[0] += b
    totals[1] += parts[1]
    totals[2] += parts[2]
