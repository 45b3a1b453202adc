"""Runs every learner over one table, and scores them all alike."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.models import Example, Model
from benchmarks.accuracy import peers, trees

QUANTILE = 0.9
EARLY_ROWS = 2000
"""River's forest takes milliseconds an example, so it is compared on this many."""

VW_OPTIONS = {
    "VW": [""],
    "VW `--coin`": ["--coin"],
    "VW tuned": [f"--learning_rate {rate}" for rate in peers.VW_RATES],
}
RIVER_RATES: dict[str, Sequence[float | None]] = {"River": [None], "River tuned": peers.RIVER_RATES}
PEERS = ("LightGBM", "River forest", *VW_OPTIONS, *RIVER_RATES)

Losses = dict[str, float]
"""By learner. A peer that was not run has NaN."""


class Coverage(NamedTuple):
    covered: float
    pinball: float
    running_pinball: float


def ours(examples: Sequence[Example], loss: str) -> Losses:
    labels = [float(example.label) for example in examples]
    default = _predictions(Model(loss), examples)
    additive = _predictions(Model(loss, forest=False), examples)
    paper = _predictions(Model(loss, learner="unconstrained"), examples)
    return {
        "untuned": mean_loss(default, labels, loss),
        "untuned, early": mean_loss(default[:EARLY_ROWS], labels[:EARLY_ROWS], loss),
        "No forest": mean_loss(additive, labels, loss),
        "Paper's alone": mean_loss(paper, labels, loss),
    }


def peer(name: str, examples: Sequence[Example], loss: str) -> float:
    """The loss of a peer: for a tuned one, the least of all its settings."""
    labels = [float(example.label) for example in examples]
    return min(mean_loss(run, labels[: len(run)], loss) for run in _runs(name, examples, loss))


def _runs(name: str, examples: Sequence[Example], loss: str) -> list[list[float]]:
    if name == "LightGBM":
        return [trees.lightgbm(examples, loss)]
    if name == "River forest":
        return [trees.river_forest(examples[:EARLY_ROWS], loss)]
    rows, labels = peers.one_hot(examples), [float(example.label) for example in examples]
    if name in RIVER_RATES:
        return [peers.river(rows, labels, loss, rate) for rate in RIVER_RATES[name]]
    lines = peers.vw_lines(rows)
    return [peers.vw(lines, labels, loss, options) for options in VW_OPTIONS[name]]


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
