"""Requests a second beside the references, measured in alternation."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.speed.load import EXAMPLE, GRADIENT, Load, Measurement, Product
from benchmarks.speed.references import References, river_model
from harness.redis_servers import Redis

ECHO, MODEL_ECHO, HOT = "echo of a gradient", "echo of an example", "one hot stream"
BY_HAND = "River in Redis, by hand"
_BATCH = 10_000


class Case(NamedTuple):
    load: Load
    against: str
    stored: Callable[[], int] | None = None


def requests(directory: Path, seconds: int, repeats: int) -> Iterator[str]:
    with (
        Redis(directory) as redis,
        References(directory, redis.url) as references,
        Product(directory / "one") as one,
        Product(directory / "two", workers=2) as two,
    ):

        def ours(product: Product, load: Load, against: str) -> Case:
            return Case(load, against, partial(product.rounds, load))

        cases = {
            ECHO: Case(Load(references.url, "/echo/gradient", GRADIENT), ECHO),
            "1,000 streams": ours(one, one.streams("spread", 1000), ECHO),
            "1,000 streams, keyed": ours(one, one.streams("keyed", 1000, keyed=True), ECHO),
            HOT: ours(one, one.streams("hot", 1), ECHO),
            "one hot stream, two workers": ours(two, two.streams("hot", 1), HOT),
            MODEL_ECHO: Case(Load(references.url, "/echo/example", EXAMPLE), MODEL_ECHO),
            "one model": ours(one, one.model("single"), MODEL_ECHO),
            BY_HAND: Case(Load(references.url, "/river", EXAMPLE), MODEL_ECHO, references.rounds),
        }
        runs: dict[str, list[Measurement]] = {name: [] for name in cases}
        for duration in (1, *[seconds] * repeats):  # the first pass only warms up
            for name, case in cases.items():
                runs[name].append(case.load.run(duration))

        yield "| feedback to | a second | p50 ms | p99 ms | ratio | to | acknowledged | stored |"
        yield "|---|--:|--:|--:|--:|---|--:|--:|"
        for name, case in cases.items():
            timed, calls = runs[name][1:], sum(run.calls for run in runs[name])
            ratios = [a.rate / b.rate for a, b in zip(timed, runs[case.against][1:], strict=True)]
            *_, rate, p50, p99 = map(median, zip(*timed, strict=True))
            row = f"| {name} | {rate:,.0f} | {p50:.1f} | {p99:.1f} |"
            if case.stored is None:
                yield row + " | | | |"
                continue
            stored, errors = case.stored(), sum(run.errors for run in runs[name])
            spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            yield row + f" {spread} | {case.against} | {calls:,} | {stored:,} |"
            if name != BY_HAND and (errors or stored != calls):
                raise SystemExit(f"{name}: {errors} errors, and {stored} of {calls} calls stored")


def batches(directory: Path, seconds: int, repeats: int) -> Iterator[str]:
    """One caller sends one batch after another. The body is encoded beforehand."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(_BATCH, 10)).round(4)
    labels = (rows @ random.normal(size=10) + random.normal(size=_BATCH)).round(4).tolist()
    features = [{f"x{i}": x for i, x in enumerate(row)} for row in rows.tolist()]
    pairs = list(zip(features, labels, strict=True))
    body = json.dumps({"examples": [{"features": x, "label": y} for x, y in pairs]})
    model = river_model()

    def river() -> None:
        for x, y in pairs:
            model.predict_one(x)
            model.learn_one(x, y)

    def rate(learn: Callable[[], object]) -> float:
        started, count = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < seconds:
            learn()
            count += _BATCH
        return count / elapsed

    with Product(directory) as product:
        http = product.http(product.key)
        product.client.model("batch").create()

        def ours() -> None:
            http.post("/v1/models/batch/batch", content=body).raise_for_status()

        ours()
        rates = [(rate(ours), rate(river)) for _ in range(repeats)]
    own, peer = map(median, zip(*rates, strict=True))
    yield "| batch route, examples a second | River in process | ratio |\n|--:|--:|--:|"
    yield f"| {own:,.0f} | {peer:,.0f} | {median(a / b for a, b in rates):.2f} |"
