"""A mean with an interval around it. The half-width is a product of three learned things:

- the current size of the errors, from `noise`;
- how much larger or smaller they are for such an example, from a second head;
- the reach that gives the coverage asked for, from `band`.

The first two make the example's *spread*. Scaling errors by a learned spread is the locally
weighted conformal prediction of Lei and others (2018).
"""

import math
from collections.abc import Iterable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from app.features.statistics import Rows
from app.jit.records import Floats, read
from app.learners.errors import misconfigured
from app.learners.vectors import CEILING
from app.models import rounds
from app.models.head import Capacity
from app.models.rounds import NO_OUTCOMES
from app.models.scores import Scores, means
from app.models.tasks import band, noise
from app.models.tasks.band import LABEL, LOWER, PREDICTION, SPREAD, UPPER, WEIGHT, Band
from app.models.tasks.base import AnyExample, Forecast, Learned, MiniBatch, not_served
from app.models.tasks.noise import Noise
from app.models.tasks.single import Single
from app.models.training import Trainer
from app.state.trees import copied

SECOND_ACTIVE = 48
"""The second head's active set. Sizes of errors are noisy labels, so a larger fit would overfit."""
CUSHION, LARGEST = 0.3, 8.0
"""The second head learns log(CUSHION + error/size), with the ratio cut at LARGEST. That is about
normal: a plain logarithm would make an outlier of every error near 0."""
LEAST_FACTOR = 0.1
NORMAL_SPREAD = 0.63
"""What the spread comes to under normal errors, in standard deviations."""


class Widths(NamedTuple):
    noise: Noise
    band: Band


class Interval(Single):
    def __init__(self, trainer: Trainer, level: float) -> None:
        if not 0.0 < level < 1.0:
            raise misconfigured("interval", "must be above 0 and below 1, such as 0.8")
        super().__init__(trainer)
        self._level = float(level)
        self._first_reach = -NormalDist().inv_cdf((1.0 - level) / 2.0) / NORMAL_SPREAD

    def blank(self) -> Learned:
        heads = self.trainer.blank(), self.trainer.blank()
        return Learned(heads, Widths(Noise.blank(), Band.blank()))

    def capacities(self, own: Widths, window: int) -> list[Capacity]:
        return [self.trainer.capacity(window), self.trainer.capacity(0, SECOND_ACTIVE)]

    def outcomes(self, own: Widths, examples: Iterable[AnyExample]) -> Iterator[tuple[float, ...]]:
        """The columns that `band.play` takes, of which `rounds.play` takes the first three."""
        for example in examples:
            yield *next(super().outcomes(own, [example])), *_served_interval(example.served)

    def forecasts(self, learned: Learned, rows: Rows) -> list[Forecast]:
        made, logarithms = (self.trainer.predict(head, rows) for head in learned.heads)
        sizes = np.empty(len(made))
        noise.track(learned.own.noise, np.zeros(0), sizes)
        return self._banded(learned.own, made, sizes, logarithms, NO_OUTCOMES)

    def learn(
        self, learned: Learned, batch: MiniBatch, window: int
    ) -> tuple[Learned, list[Forecast], Iterable[float]]:
        (first, second), (rows, admitted, _) = learned.heads, batch
        outcomes, own = np.array(batch.outcomes, float), copied(learned.own)
        taught, capacities = outcomes[:, : WEIGHT + 1].copy(), self.capacities(own, window)
        first, made, profiled = self.trainer.learn(first, capacities[0], rows, admitted, taught)

        labels, served = outcomes[:, LABEL], outcomes[:, PREDICTION]
        errors = np.where(np.isnan(served), made[:, rounds.PREDICTION], served) - labels
        noise.track(own.noise, errors, sizes := np.empty(len(errors)))
        taught[:, LABEL] = list(map(_logarithm, errors.tolist(), sizes.tolist()))
        taught[:, PREDICTION] = math.nan
        second, logarithms, _ = self.trainer.learn(second, capacities[1], rows, admitted, taught)

        forecasts = self._banded(own, made, sizes, logarithms, outcomes)
        return Learned((first, second), own), forecasts, profiled

    def own_metrics(self, own: Widths) -> dict[str, float | None]:
        return band_metrics(read(own.band.misses, Scores), read(own.band.widths, Scores))

    def _banded(
        self, own: Widths, made: Floats, sizes: Floats, logarithms: Floats, outcomes: Floats
    ) -> list[Forecast]:
        """From the forecasts of the two heads."""
        table = np.empty((len(sizes), UPPER + 1))
        factors = logarithms[:, rounds.PREDICTION].tolist()
        table[:, PREDICTION] = made[:, rounds.PREDICTION]
        table[:, SPREAD] = np.minimum(sizes * list(map(_factor, factors)), CEILING)
        table[:, LOWER] = np.where(made[:, rounds.NONNEGATIVE], 0.0, -math.inf)
        band.play(own.band, self._level, self._first_reach, table, outcomes)
        return [
            {"prediction": row[PREDICTION], "interval": row[LOWER:], "spread": row[SPREAD]}
            for row in table.tolist()
        ]


def band_metrics(misses: Scores, widths: Scores) -> dict[str, float | None]:
    missed, lately = means(misses)
    return {
        "coverage": None if missed is None else 1.0 - missed,
        "recent_coverage": None if lately is None else 1.0 - lately,
        "recent_width": means(widths)[1],
    }


def _logarithm(error: float, size: float) -> float:
    return math.log(CUSHION + min(abs(error) / size, LARGEST)) if size else 0.0


def _factor(logarithm: float) -> float:
    """About the inverse of `_logarithm`, in sizes."""
    return max(math.exp(min(logarithm, math.log(LARGEST))) - CUSHION, LEAST_FACTOR)


def _served_interval(served: Any) -> tuple[float, ...]:
    """Its spread and its ends."""
    if not isinstance(served, dict):
        return math.nan, math.nan, math.nan
    spread, ends = served.get("spread", -1.0), served.get("interval", ())
    if not (spread >= 0.0 and len(ends) == 2 and 0.0 <= ends[1] - ends[0] <= 1e6 * CEILING):
        raise not_served()
    return spread, *ends
