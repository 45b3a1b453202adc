"""One policy that gets all the traffic: ten actions, ten features, and waits that end meanwhile."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import orjson

from benchmarks.speed.load import EXAMPLE, Load
from benchmarks.speed.product import Product, Run
from benchmarks.speed.references import References
from benchmarks.speed.turns import row, spread, table
from harness.redis_servers import Redis

_PATH = "/v1/policies/busy"
_CONFIG = {"actions": [f"banner-{i}" for i in range(10)], "default_reward": 0}
_WAIT_SECONDS = 0.25  # short, so that most of the learning falls within a pass
_CONTEXTS = [
    {f"x{i}": x for i, x in enumerate(numbers)}
    for numbers in np.random.default_rng(0).normal(size=(10_000, 10)).round(2).tolist()
]
_BODIES = [{"features": features} for features in _CONTEXTS[:1000]]


def busy_policy(run: Run) -> Iterator[str]:
    """A pass ends when all its decisions are learned, so the processor time includes that."""
    with contextlib.ExitStack() as stack:
        redis = stack.enter_context(Redis(run.directory))
        references = stack.enter_context(References(run.directory, redis.url))
        echo, echoes = Load(references.url, "/echo/example", [EXAMPLE]), []
        products = [stack.enter_context(Product(run.directory / str(n), n)) for n in (1, 4)]
        passes: list[list[tuple[float, ...]]] = [[], []]
        for product in products:
            _start(product)
        for _ in range(run.repeats):
            echoes.append(echo.run(run.seconds).rate)
            for product, figures in zip(products, passes, strict=True):
                figures.append(_pass(product, 2 * run.seconds))

        yield table("workers", "a second", "p99 ms", "of the echo", "of one worker", *_COSTS)
        for count, figures in zip((1, 4), passes, strict=True):
            rates, slowest, *costs = zip(*figures, strict=True)
            ratios = spread(rates, echoes), spread(rates, [each[0] for each in passes[0]])
            figure = f"{median(rates):,.0f}", f"{median(slowest):.0f}"
            yield row(count, *figure, *ratios, *(f"{median(cost):.0f}" for cost in costs))
        yield ""
        one, four = ([each[2] for each in figures] for figures in passes)
        yield f"Four workers' time for a decision, over one's: {spread(four, one)}."
        yield f"The echo: {median(echoes):,.0f} a second."
        batches = _batches(products[0], run.repeats)
        ends = f"{min(batches):,.0f} to {max(batches):,.0f}"
        yield f"`batch`: {median(batches):,.0f} rows a second ({ends})."
        yield f"A waiting decision: {_waiting_bytes(products[0]):.0f} bytes beyond its context."


_COSTS = "workers' µs a decision", "Redis's µs", "bytes sent to Redis"


def _start(product: Product) -> None:
    http = product.http(product.key)
    http.put(_PATH, json=_CONFIG | {"reward_wait_seconds": _WAIT_SECONDS}).raise_for_status()
    http.post(f"{_PATH}/batch", content=_log(2000), timeout=300).raise_for_status()
    for _ in range(3):  # until every worker has its compiled code
        _pass(product, 1.0)


def _pass(product: Product, seconds: float) -> tuple[float, ...]:
    http = product.http(product.key)
    load = Load(product.url, f"{_PATH}/predict", _BODIES, product.key)
    rounds, before = http.get(_PATH).json()["round"], _spent(product)
    measured = load.run(seconds)
    time.sleep(_WAIT_SECONDS)
    while http.get(_PATH).json()["rewards"]["pending"]:
        time.sleep(0.2)  # a reading takes the workers' time too
    learned = http.get(_PATH).json()["round"] - rounds
    if load.errors or learned != load.calls:
        raise SystemExit(f"{load.errors} errors; {learned} of {load.calls} decisions learned")
    return measured.rate, measured.p99, *((_spent(product) - before) / max(load.calls, 1))


def _spent(product: Product) -> Any:
    """So far: the microseconds of the workers and of Redis, and the bytes that Redis has read."""
    info = product.embedded().info()
    ticks = 0
    for pid in product.workers():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        ticks += int(fields[11]) + int(fields[12])
    redis = info["used_cpu_sys"] + info["used_cpu_user"]
    return np.array([1e4 * ticks, 1e6 * redis, info["total_net_input_bytes"]])


def _log(rows: int) -> bytes:
    rng = np.random.default_rng(1)
    examples = [
        {"features": features, "action": f"banner-{i}", "reward": click, "probability": 0.1}
        for features, i in zip(_CONTEXTS, rng.integers(10, size=rows).tolist(), strict=False)
        for click in [int(rng.random() < 0.05 + 0.01 * i)]
    ]
    return orjson.dumps({"examples": examples})


def _batches(product: Product, repeats: int) -> list[float]:
    http, body, rates = product.http(product.key), _log(10_000), []
    for _ in range(repeats):
        started = time.perf_counter()
        http.post(f"{_PATH}/batch", content=body, timeout=300).raise_for_status()
        rates.append(10_000 / (time.perf_counter() - started))
    return rates


def _waiting_bytes(product: Product) -> float:
    """Of Redis's memory, when every call brings the same 50 actions of ten features."""
    actions = [{"id": f"item-{i}", "features": each} for i, each in enumerate(_CONTEXTS[:50])]
    product.http(product.key).put("/v1/policies/wide", json={"default_reward": 0})
    calls = [("POST", "/v1/policies/wide/predict", body | {"actions": actions}) for body in _BODIES]
    product.call_all(calls * 3)
    store = product.embedded()
    keys = store.scan_iter("*wide}:pending*")
    used = sum(store.memory_usage(key, samples=0) or 0 for key in keys)
    contexts = np.mean([len(orjson.dumps(body["features"])) for body in _BODIES])
    return float(used / (3 * len(calls)) - contexts)
