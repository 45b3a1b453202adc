"""Progressive losses, overall and recent, beside those of a baseline that ignores the features."""

from typing import NamedTuple

from app.models import losses
from app.models.compiler import compiled
from app.models.gauge import spread
from app.models.leader.mixture import first_quantile, quantile_step
from app.models.losses import LOGISTIC, QUANTILE, Loss
from app.models.state import Core, Tally

BLOCK = 250
"""*Recent* is the last complete block of this many examples and those since.

Unlike a moving average, this forgets a loss of 1e200 as soon as any other.
"""


class Metrics(NamedTuple):
    count: int  # type: ignore[assignment]  # hides tuple.count
    mean_loss: float | None
    baseline_loss: float | None
    recent_loss: float | None
    recent_baseline_loss: float | None
    gradient_norm: float  # of the guard's latest gradient, which is free of units
    recent_count: int


@compiled
def baseline(loss: Loss, core: Core) -> float:
    """The running quantile or mean. A rate starts from half a success and half a failure."""
    scores = core.scores
    if loss.kind == LOGISTIC:
        return (scores.label_mean * core.rounds + 0.5) / (core.rounds + 1.0)
    if loss.kind == QUANTILE:
        return core.label.mean + spread(core.label) * (first_quantile(loss) + scores.label_quantile)
    return scores.label_mean


@compiled
def record(loss: Loss, core: Core, prediction: float, label: float) -> None:
    scores, plain = core.scores, baseline(loss, core)
    if scores.newer.count >= BLOCK:
        older, newer = scores.older, scores.newer
        older.count, older.loss, older.baseline_loss = newer.count, newer.loss, newer.baseline_loss
        newer.count = newer.loss = newer.baseline_loss = 0.0
    own_loss, plain_loss = losses.value(loss, prediction, label), losses.value(loss, plain, label)
    _add(scores.overall, own_loss, plain_loss)
    _add(scores.newer, own_loss, plain_loss)

    scores.label_mean += (label - scores.label_mean) / (core.rounds + 1.0)
    if loss.kind == QUANTILE and spread(core.label):
        step = quantile_step(loss, core.label.count)
        scores.label_quantile -= step * losses.slope(loss, plain, label)


@compiled
def _add(tally: Tally, loss: float, baseline_loss: float) -> None:
    tally.count += 1.0
    tally.loss += loss
    tally.baseline_loss += baseline_loss


def summarise(core: Core) -> Metrics:
    scores = core.scores
    overall, older, newer = scores.overall, scores.older, scores.newer
    if not overall.count:
        return Metrics(0, None, None, None, None, 0.0, 0)
    recent = older.count + newer.count
    return Metrics(
        int(overall.count),
        overall.loss / overall.count,
        overall.baseline_loss / overall.count,
        (older.loss + newer.loss) / recent,
        (older.baseline_loss + newer.baseline_loss) / recent,
        scores.gradient_norm,
        int(recent),
    )
