"""The usual task: one head predicts the label."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from app.features.statistics import Rows
from app.jit.records import Floats
from app.models.head import Capacity
from app.models.rounds import PREDICTION
from app.models.tasks.base import (
    AnyExample,
    Forecast,
    Learned,
    MiniBatch,
    Task,
    checked_weight,
    not_served,
)


class Single(Task):
    def blank(self) -> Learned:
        return Learned((self.trainer.blank(),), ())

    def capacities(self, own: Any, window: int) -> list[Capacity]:
        return [self.trainer.capacity(window)]

    def outcomes(self, own: Any, examples: Iterable[AnyExample]) -> Iterator[tuple[float, ...]]:
        """The columns that `rounds.play` takes."""
        number = self.trainer.loss.label
        for example in examples:
            label, served, weight = example.label, example.served, example.weight
            yield (
                self.number(label) if isinstance(label, str) else number(label),
                math.nan if served is None else self._served(served),
                1.0 if weight == 1.0 else checked_weight(weight),
            )

    def forecasts(self, learned: Learned, rows: Rows) -> list[Forecast]:
        return _plain(self.trainer.predict(learned.heads[0], rows))

    def learn(
        self, learned: Learned, batch: MiniBatch, window: int
    ) -> tuple[Learned, list[Forecast], Iterable[float]]:
        rows, admitted, outcomes = batch
        table = np.fromiter(chain.from_iterable(outcomes), float).reshape(len(outcomes), -1)
        head, made, errors = self.trainer.learn(
            learned.heads[0], self.trainer.capacity(window), rows, admitted, table
        )
        return Learned((head,), ()), _plain(made), errors

    def _served(self, served: Forecast | float) -> float:
        prediction = served["prediction"] if isinstance(served, dict) else served
        if isinstance(prediction, str | None) or not self.trainer.loss.can_predict(prediction):
            raise not_served()
        return float(prediction)


def _plain(made: Floats) -> list[Forecast]:
    return [{"prediction": each} for each in made[:, PREDICTION].tolist()]
