"""Examples a second through the batch route, beside River's learners in process."""

import itertools
import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from river import forest

from benchmarks.speed.product import Product, Run
from benchmarks.speed.references import river_model
from benchmarks.speed.turns import row, spread, table

_BATCH, _RIVER_STEP = 10_000, 50
_LINEAR, _ENSEMBLE = "River's linear model", "River's `ARFRegressor`"

Pairs = list[tuple[dict[str, float], float]]
Learn = Callable[[], int]
"""Learns some examples, and says how many."""


def batches(run: Run) -> Iterator[str]:
    """One caller sends one batch after another. The body is encoded beforehand."""
    additive, crossed = _examples(interaction=0.0), _examples(interaction=3.0)
    with run.products() as (product, *others):
        learners = {
            _LINEAR: _in_process(river_model(), additive),
            _ENSEMBLE: _in_process(forest.ARFRegressor(seed=0), crossed),
            "the batch route, with an interaction": _served(product, "crossed", crossed),
            "the batch route, additive labels": _served(product, "additive", additive),
            'the batch route, `"forest": false`': _served(product, "plain", additive, forest=False),
        }
        for other in others:
            learners["the other checkout's batch route"] = _served(other, "additive", additive)
        passes = [
            [_rate(run.seconds, learn) for learn in learners.values()] for _ in range(run.repeats)
        ]
    rates = dict(zip(learners, zip(*passes, strict=True), strict=True))
    yield table("ten features", "examples a second", f"over {_LINEAR}", f"over {_ENSEMBLE}")
    for name, own in rates.items():
        ratios = (spread(own, rates[peer]) for peer in (_LINEAR, _ENSEMBLE))
        yield row(name, f"{median(own):,.0f}", *ratios)


def model_age(run: Run) -> Iterator[str]:
    """Models of three ages take turns. A forest's window is full after the first batch."""
    ages, examples = (1, 4, 20), _examples(interaction=3.0)
    with Product(run.directory) as product:
        learners = [_served(product, f"aged{age}", examples, age) for age in ages]
        passes = [[_rate(0.0, each) for each in learners] for _ in range(3)]
    young, *_ = rates = list(zip(*passes, strict=True))
    yield table("examples already learned", "time an example, over the youngest model's")
    for age, own in zip(ages, rates, strict=True):
        yield row(f"{age * _BATCH:,}", spread(young, own))


def _examples(interaction: float) -> Pairs:
    random = np.random.default_rng(0)
    rows = random.normal(size=(_BATCH, 10)).round(4)
    labels = rows @ random.normal(size=10) + random.normal(size=_BATCH)
    labels += interaction * rows[:, 0] * rows[:, 1]
    features = [{f"x{i}": x for i, x in enumerate(row)} for row in rows.tolist()]
    return list(zip(features, labels.round(4).tolist(), strict=True))


def _in_process(model: Any, pairs: Pairs) -> Learn:
    endless = itertools.cycle(pairs)

    def learn() -> int:
        for x, y in itertools.islice(endless, _RIVER_STEP):
            model.predict_one(x)
            model.learn_one(x, y)
        return _RIVER_STEP

    return learn


def _served(product: Product, name: str, pairs: Pairs, age: int = 1, **config: object) -> Learn:
    """A model that has had `age` batches already."""
    http = product.http(product.key)
    http.put(f"/v1/models/{name}", json=config).raise_for_status()
    body = json.dumps({"examples": [{"features": x, "label": y} for x, y in pairs]})
    post = partial(http.post, f"/v1/models/{name}/batch", content=body)

    def learn() -> int:
        post().raise_for_status()
        return len(pairs)

    for _ in range(age):
        learn()
    return learn


def _rate(seconds: float, learn: Learn) -> float:
    started, count = time.perf_counter(), learn()
    while (elapsed := time.perf_counter() - started) < seconds:
        count += learn()
    return count / elapsed
