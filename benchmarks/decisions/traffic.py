"""A grid of clicks as a site gets them: rare or common, prompt or late, steady or swinging.

A cell only sets the kind of problem. Each seed draws its own rates, period and tastes.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from numpy.random import Generator

from benchmarks.decisions.problems import Features, Problem, Round, click, offer, sigmoid

LENGTHS = {0.005: 16_000, 0.03: 8000, 0.3: 4000}
"""Rounds in a run, by the rate of a typical action."""
ARRIVALS = {"prompt": (0.0, 0.0), "late": (0.05, 0.0), "batched": (0.0, 0.1)}
"""The delay of a reward, and the time between reports, as parts of the run."""
SEGMENTS = 4


class Cell(NamedTuple):
    rate: float
    actions: int
    arrival: str
    level: str  # "steady" or "swinging"
    has_context: bool

    def problem(self) -> Problem:
        length = LENGTHS[self.rate]
        delay, batch = (int(part * length) for part in ARRIVALS[self.arrival])
        return Problem(str(self), self._rounds, click, length, None, delay, batch or 1)

    def _rounds(self, rng: Generator) -> Iterator[Round]:
        """With a context, a segment and a number each move the actions as much as they differ."""
        spread, swing = rng.uniform(0.2, 0.6), self._swing(rng)
        own, slopes, *tastes = spread * rng.normal(size=(2 + SEGMENTS, self.actions))
        logits = math.log(self.rate / (1.0 - self.rate)) + own
        actions: dict[str, Features] = {f"a{place}": {} for place in range(self.actions)}
        for turn in itertools.count():
            features: Features = {}
            margins = logits
            if self.has_context:
                segment, age, idle = rng.integers(SEGMENTS), rng.normal(), rng.normal()
                features = {"segment": f"s{segment}", "age": 40.0 + 12.0 * age, "idle": idle}
                margins = logits + tastes[segment] + age * slopes
            yield offer(features, sigmoid(margins) * swing(turn), actions)

    def _swing(self, rng: Generator) -> Callable[[int], float]:
        """What multiplies every rate: from 0.2 to 1.2, in a smooth wave or a square one."""
        period, phase = LENGTHS[self.rate] / rng.uniform(4.0, 20.0), rng.random()
        is_square = rng.random() < 0.5

        def factor(turn: int) -> float:
            wave = math.sin(2.0 * math.pi * (turn / period + phase))
            return 0.7 + 0.5 * (math.copysign(1.0, wave) if is_square else wave)

        return factor if self.level == "swinging" else lambda turn: 1.0


def cells(
    has_context: bool, rates: Sequence[float] | None = None, counts: Sequence[int] | None = None
) -> list[Cell]:
    levels = "steady", "swinging"
    kinds = itertools.product(rates or LENGTHS, counts or (2, 10, 200), ARRIVALS, levels)
    return [Cell(*kind, has_context) for kind in kinds]
