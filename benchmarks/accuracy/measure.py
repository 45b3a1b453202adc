"""Runs every learner over one table, and scores them all alike."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.models import Example, Model
from benchmarks.accuracy import peers

QUANTILE = 0.9


class Losses(NamedTuple):
    guarded: float
    unconstrained: float
    vw: float
    vw_coin: float
    vw_tuned: float
    river: float
    river_tuned: float

    @property
    def best_default(self) -> float:
        return min(self.vw, self.vw_coin, self.river)

    @property
    def best_tuned(self) -> float:
        return min(self.vw_tuned, self.river_tuned)


class Coverage(NamedTuple):
    covered: float
    pinball: float
    running_pinball: float


def compare(examples: Sequence[Example], loss: str) -> Losses:
    labels = [float(example.label) for example in examples]
    rows = peers.one_hot(examples)
    lines = peers.vw_lines(rows)

    def ours(learner: str) -> float:
        return mean_loss(_predictions(Model(loss, learner=learner), examples), labels, loss)

    def vw(options: str) -> float:
        return mean_loss(peers.vw(lines, labels, loss, options), labels, loss)

    def river(rate: float | None) -> float:
        return mean_loss(peers.river(rows, labels, loss, rate), labels, loss)

    return Losses(
        ours("guarded"),
        ours("unconstrained"),
        vw(""),
        vw("--coin"),
        min(vw(f"--learning_rate {rate}") for rate in peers.VW_RATES),
        river(None),
        min(river(rate) for rate in peers.RIVER_RATES),
    )


def cover(examples: Sequence[Example]) -> Coverage:
    """A quantile model, beside the exact quantile of the labels so far."""
    labels = np.array([example.label for example in examples], np.float64)
    predictions = np.array(_predictions(Model("quantile", QUANTILE), examples))
    seen: list[float] = []
    running = []
    for label in labels.tolist():
        running.append(seen[math.ceil(QUANTILE * len(seen)) - 1] if seen else 0.0)
        bisect.insort(seen, label)
    ours, plain = (
        float(np.maximum(QUANTILE * misses, (QUANTILE - 1.0) * misses).mean())
        for misses in (labels - predictions, labels - running)
    )
    return Coverage(float(np.mean(labels <= predictions)), ours, plain)


def mean_loss(predictions: Sequence[float], labels: Sequence[float], loss: str) -> float:
    """Mean squared error or log loss; infinite for a run that diverged."""
    with np.errstate(all="ignore"):
        errors = np.abs(np.subtract(predictions, labels))
        each = errors**2 if loss == "squared" else -np.log(np.maximum(1.0 - errors, 1e-15))
        mean = float(each.mean())
    return math.inf if math.isnan(mean) else mean


def _predictions(model: Model, examples: Sequence[Example]) -> list[float]:
    return model.learn(model.init(), examples)[1]
