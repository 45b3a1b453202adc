"""The usual task: one head predicts the label."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from app.models.parts import Room
from app.models.rounds import Rows
from app.models.tasks.base import (
    AnyExample,
    Forecast,
    Learned,
    Stretch,
    Task,
    checked_weight,
    not_served,
)


class Single(Task):
    def blank(self) -> Learned:
        return Learned((self.trainer.blank(),), ())

    def rooms(self, own: Any, window: int) -> list[Room]:
        return [Room(window)]

    def outcomes(self, own: Any, examples: Iterable[AnyExample]) -> Iterator[tuple[float, ...]]:
        """The columns that `rounds.play` takes."""
        for example in examples:
            served = math.nan if example.served is None else self._served(example.served)
            yield self.number(example.label), served, checked_weight(example.weight)

    def forecasts(self, learned: Learned, rows: Rows) -> list[Forecast]:
        return [{"prediction": each} for each in self.trainer.predict(learned.heads[0], rows)]

    def learn(
        self, learned: Learned, stretch: Stretch, window: int
    ) -> tuple[Learned, list[Forecast], Iterable[float]]:
        rows, admitted, outcomes = stretch
        head, predictions, errors = self.trainer.learn(
            learned.heads[0], Room(window), rows, admitted, np.array(outcomes, float)
        )
        return Learned((head,), ()), [{"prediction": each} for each in predictions], errors

    def _served(self, served: Forecast | float) -> float:
        prediction = served["prediction"] if isinstance(served, dict) else served
        if isinstance(prediction, str | None) or not self.trainer.loss.can_predict(prediction):
            raise not_served()
        return float(prediction)
