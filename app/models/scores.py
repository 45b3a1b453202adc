"""Progressive losses, overall and recent, beside those of a baseline that ignores the features."""

from typing import NamedTuple

from app.learners.errors import require
from app.models.checks import require_counts, require_sizes
from app.models.compiler import compiled
from app.models.records import Record

BLOCK = 250
"""*Recent* is the last complete block of this many examples and those since.

Unlike a moving average, this forgets a loss of 1e200 as soon as any other.
"""


class Tally(Record):
    count: float
    mass: float  # the total weight of the examples
    loss: float
    baseline_loss: float


class Scores(Record):
    overall: Tally
    older: Tally  # the last complete block of examples
    newer: Tally  # the block being filled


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
def _add(tally: Tally, loss: float, baseline_loss: float, weight: float) -> None:
    tally.count += 1.0
    tally.mass += weight
    tally.loss += weight * loss
    tally.baseline_loss += weight * baseline_loss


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
    for tally in (scores.overall, scores.older, scores.newer):
        require_counts("scores", tally.count)
        require_sizes("scores", tally.mass, tally.loss, tally.baseline_loss)
        means = max(tally.loss, tally.baseline_loss) <= 1e300 * tally.mass
        require(means and bool(tally.mass) == bool(tally.count), "scores", "weigh what they count")
    counted = scores.overall.count == rounds and bool(scores.newer.count) == bool(rounds)
    require(counted, "scores", "count the rounds")
