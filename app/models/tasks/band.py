"""How many spreads an interval reaches to each side, learned from how often it misses.

The logarithm of that reach descends the pinball loss, with a step that never shrinks to nothing.
The steps add up to the distance that it has moved, so the share of misses tends to the one asked
for, whatever the data (adaptive conformal inference: Gibbs and Candès 2021).
"""

import math
from typing import Annotated, NamedTuple

from app.jit import Kernel
from app.jit.records import Floats, Record, Table, zeros
from app.models import scores
from app.models.scores import Scores
from app.state.limits import Within
from app.stats.arithmetic import clip

LABEL, PREDICTION, WEIGHT, SPREAD, LOWER, UPPER = range(6)
"""The columns of `outcomes`. All but the label and the weight are as they were served, or NaN."""

FIRST_STEP, LAST_STEP, YOUTH = 0.06, 0.003, 60.0
"""Steps, for each standard deviation of the miss indicator. The first halves in YOUTH examples."""
MAX_MOVE = 6.0
"""How far the logarithm may move. Exact predictions would otherwise drive it down without end."""
MAX_WEIGHT = 10.0
"""In mean weights, so that no one example throws the reach far."""


class Reach(Record):
    move: Annotated[float, Within(-MAX_MOVE, MAX_MOVE)]  # of its logarithm, from the normal one


class Band(NamedTuple):
    summary: Table[Reach]  # one row
    misses: Table[Scores]  # one row
    widths: Table[Scores]  # one row

    @classmethod
    def blank(cls) -> "Band":
        return cls(zeros(Reach), zeros(Scores), zeros(Scores))

    def check(self) -> None:
        scores.check_together(self.misses, self.widths)


@Kernel
def play(
    state: Band, level: float, first_reach: float, forecasts: Floats, outcomes: Floats
) -> None:
    """Fill in the ends of each forecast, and then learn its outcome, if there are any.

    Forecasts have the columns of outcomes, and come with the least for their lower ends.
    A late label scores the interval that was served, but the step depends on whether the current
    reach would have covered it. Otherwise a long delay would make the reach oscillate.
    """
    summary, misses = state.summary[0], state.misses[0]
    for row in range(len(forecasts)):
        forecast, reach = forecasts[row], first_reach * math.exp(summary.move)
        least = min(forecast[PREDICTION], forecast[LOWER])
        forecast[LOWER] = forecast[PREDICTION] - reach * forecast[SPREAD]
        forecast[UPPER] = forecast[PREDICTION] + reach * forecast[SPREAD]
        forecast[LOWER] = max(forecast[LOWER], least)
        if not len(outcomes):
            continue

        label, weight = outcomes[row, LABEL], outcomes[row, WEIGHT]
        served = forecast if math.isnan(outcomes[row, SPREAD]) else outcomes[row]
        scores.record(misses, 1.0 - (served[LOWER] <= label <= served[UPPER]), 0.0, weight)
        scores.record(state.widths[0], served[UPPER] - served[LOWER], 0.0, weight)
        if served[SPREAD]:
            count = misses.overall.count
            step = max(FIRST_STEP * YOUTH / (YOUTH + count), LAST_STEP)
            step *= min(weight / misses.overall.mass * count, MAX_WEIGHT)
            missed = abs(label - served[PREDICTION]) > reach * served[SPREAD]
            excess = (missed - (1.0 - level)) / math.sqrt(level * (1.0 - level))
            summary.move = clip(summary.move + step * excess, -MAX_MOVE, MAX_MOVE)
