"""A model's losses, overall and recent, beside those of a baseline that ignores the features.

Each example is scored before it is learned: progressive validation (Blum, Kalai and Langford 1999).
"""

from typing import NamedTuple

from app.jit import compiled
from app.jit.records import Record, Table, read
from app.learners.errors import require
from app.state.limits import HUGE, Count, Size

BLOCK = 250
"""*Recent* is the last complete block of this many examples and those since.

Unlike a moving average, this forgets a loss of 1e200 as soon as any other.
"""


class LossTotals(Record):
    count: Count
    mass: Size  # the total weight of the examples
    loss: Size
    baseline_loss: Size


class Scores(Record):
    overall: LossTotals
    older: LossTotals  # the last complete block of examples
    newer: LossTotals  # the block being filled


class Metrics(NamedTuple):
    count: int  # type: ignore[assignment]  # hides tuple.count
    mean_loss: float | None
    baseline_loss: float | None
    recent_loss: float | None
    recent_baseline_loss: float | None
    gradient_norm: float  # of the guard's latest gradient, which is free of units
    recent_count: int


@compiled
def record(scores: Scores, loss: float, baseline_loss: float, weight: float) -> None:
    older, newer = scores.older, scores.newer
    if newer.count >= BLOCK:
        older.count, older.mass = newer.count, newer.mass
        older.loss, older.baseline_loss = newer.loss, newer.baseline_loss
        newer.count = newer.mass = newer.loss = newer.baseline_loss = 0.0
    _add(scores.overall, loss, baseline_loss, weight)
    _add(newer, loss, baseline_loss, weight)


@compiled
def _add(totals: LossTotals, loss: float, baseline_loss: float, weight: float) -> None:
    totals.count += 1.0
    totals.mass += weight
    totals.loss += weight * loss
    totals.baseline_loss += weight * baseline_loss


def summarise(scores: Scores, gradient_norm: float) -> Metrics:
    (loss, recent), (plain, recent_plain) = means(scores), means(scores, "baseline_loss")
    count, recent_count = scores.overall.count, scores.older.count + scores.newer.count
    return Metrics(int(count), loss, plain, recent, recent_plain, gradient_norm, int(recent_count))


def means(
    scores: Scores, figure: str = "loss", smooth: bool = False
) -> tuple[float | None, float | None]:
    """Overall and recent; None before the first example.

    If `smooth`, the older block counts for less as the newer fills, so a chart shows no steps.
    """
    overall, older, newer = scores.overall, scores.older, scores.newer
    if not overall.count:
        return None, None
    share = max(1.0 - newer.count / BLOCK, 0.0) if smooth else 1.0
    recent = share * getattr(older, figure) + getattr(newer, figure)
    return getattr(overall, figure) / overall.mass, recent / (share * older.mass + newer.mass)


def check(scores: Scores, rounds: float) -> None:
    for totals in (scores.overall, scores.older, scores.newer):
        means = max(totals.loss, totals.baseline_loss) <= HUGE * totals.mass
        require(
            means and bool(totals.mass) == bool(totals.count), "scores", "weigh what they count"
        )
    counted = scores.overall.count == rounds and bool(scores.newer.count) == bool(rounds)
    require(counted, "scores", "count the rounds")


def check_together(first: Table[Scores], second: Table[Scores]) -> None:
    """Check two tables of scores that must count the same examples."""
    for table in (first, second):
        check(read(table, Scores), first[0].overall.count)
