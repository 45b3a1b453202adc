"""How time and memory grow with the dimension, the actions, age and the number of streams."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from benchmarks.speed.load import GRADIENT
from benchmarks.speed.product import Product, Run
from untuned_client.streams import BatchItem

_MANY = 100_000
_OLD = 200_000
_BINARY = {"Content-Type": "application/octet-stream", "Accept": "application/octet-stream"}


def dimensions(run: Run) -> Iterator[str]:
    sizes = (10, 100, 1000, 10_000, 100_000)
    with Product(run.directory) as product:
        rounds: list[Callable[[], object]] = []
        for size in sizes:
            binary = _round(product, f"d{size}", np.random.default_rng(0).normal(size=size))
            gradient = np.frombuffer(binary.keywords["content"]).tolist()
            text = str({"gradient": gradient}).replace("'", '"')
            rounds += [binary, partial(binary, content=text, headers={})]
        times = _alternate(rounds, 10 * run.repeats)
    yield "| dimension | ms a round, binary | ms a round, JSON |\n|--:|--:|--:|"
    for size, in_binary, in_json in zip(sizes, times[::2], times[1::2], strict=True):
        yield f"| {size:,} | {in_binary:.2f} | {in_json:.2f} |"


def actions(run: Run) -> Iterator[str]:
    sizes, random = (10, 100, 1000), np.random.default_rng(0)

    def context() -> dict[str, float]:
        return {f"x{i}": x for i, x in enumerate(random.normal(size=10).tolist())}

    with Product(run.directory) as product:
        http = product.http(product.key)

        def play(path: str) -> None:
            made = http.post(f"{path}/predict", json={"features": context()}).json()
            reward = {"id": made["id"], "reward": random.random()}
            http.post(f"{path}/feedback", json=reward).raise_for_status()

        paths = [f"/v1/policies/a{size}" for size in sizes]
        for size, path in zip(sizes, paths, strict=True):
            names = [str(action) for action in range(size)]
            log = [
                {"features": context(), "action": names[i % size], "reward": random.random()}
                for i in range(2 * max(sizes))
            ]
            http.put(path, json={"actions": names}).raise_for_status()
            http.post(f"{path}/batch", json={"examples": log}).raise_for_status()
        times = _alternate([partial(play, path) for path in paths], 10 * run.repeats)
    yield "| actions, with ten features | ms a decision and its reward |\n|--:|--:|"
    for size, milliseconds in zip(sizes, times, strict=True):
        yield f"| {size:,} | {milliseconds:.2f} |"


def crowds(run: Run) -> Iterator[str]:
    gradient = np.array(GRADIENT["gradient"])
    # A service each, since one that is called twice in a turn answers the second call faster.
    with (
        Product(run.directory / "fresh") as fresh,
        Product(run.directory / "aged") as aged,
        Product(run.directory / "many") as many,
    ):
        rounds = [_round(product, "timed", gradient) for product in (fresh, aged, many)]
        _feed(aged, ["timed"] * _OLD)
        many.load_models()
        redis = many.embedded()
        empty = _used(redis)
        many.call_all(("PUT", f"/v1/streams/s{i}", {"dimension": 10}) for i in range(_MANY))
        _feed(many, [f"s{i}" for i in range(_MANY)])
        new, old, crowded = _alternate(rounds, 100 * run.repeats)
        resident = many.resident_megabytes()
        whole = (_used(redis) - empty) / _MANY
        for pattern in ("*:history", "*:receipts", "*:replies*", "*:bulky*"):
            keys = list(redis.scan_iter(pattern, 10_000))
            for first in range(0, len(keys), 10_000):
                redis.delete(*keys[first : first + 10_000])
        core = (_used(redis) - empty) / _MANY
    yield "| d = 10 | |\n|---|--:|"
    yield f"| time a round after {_OLD:,} rounds, over a new stream's | {old / new:.2f} |"
    yield f"| time a round among {_MANY:,} streams, over that of one alone | {crowded / new:.2f} |"
    yield f"| Redis bytes a stream: state, configuration and index | {core:,.0f} |"
    yield f"| the same, with the history and replay records of one keyed round | {whole:,.0f} |"
    yield f"| resident MB of a worker that has served {_MANY:,} streams | {resident:.0f} |"


def _round(product: Product, name: str, gradient: Any) -> partial[Any]:
    product.client.stream(name).create(len(gradient))
    http = product.http(product.key, event_hooks={"response": [lambda r: r.raise_for_status()]})
    path = f"/v1/streams/{name}/feedback"
    return partial(http.post, path, content=gradient.tobytes(), headers=_BINARY)


def _alternate(rounds: Sequence[Callable[[], object]], count: int) -> list[float]:
    """The median milliseconds of each."""

    def timed(round: Callable[[], object]) -> float:
        started = time.perf_counter()
        round()
        return 1000 * (time.perf_counter() - started)

    return list(map(median, zip(*(list(map(timed, rounds)) for _ in range(count)), strict=True)))


def _feed(product: Product, names: list[str]) -> None:
    for first in range(0, len(names), 10_000):
        chunk = names[first : first + 10_000]
        items: list[BatchItem] = [{"stream": n, "gradient": GRADIENT["gradient"]} for n in chunk]
        for result in product.client.batch_feedback(items):
            if isinstance(result, Exception):
                raise result


def _used(redis: Any) -> int:
    memory = redis.info("memory")
    return int(memory["used_memory"] - memory["mem_not_counted_for_evict"])
