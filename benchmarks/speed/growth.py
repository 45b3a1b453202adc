"""How time and memory grow with the dimension, a stream's age and the number of streams."""

import asyncio
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.speed.load import CONNECTIONS, GRADIENT, Product
from untuned_client.streams import BatchItem

_MANY = 100_000
_OLD = 200_000
_BINARY = {"Content-Type": "application/octet-stream", "Accept": "application/octet-stream"}


def dimensions(directory: Path, seconds: int, repeats: int) -> Iterator[str]:
    sizes = (10, 100, 1000, 10_000, 100_000)
    with Product(directory) as product:
        rounds: list[Callable[[], object]] = []
        for size in sizes:
            binary = _round(product, f"d{size}", np.random.default_rng(0).normal(size=size))
            gradient = np.frombuffer(binary.keywords["content"]).tolist()
            text = str({"gradient": gradient}).replace("'", '"')
            rounds += [binary, partial(binary, content=text, headers={})]
        times = _alternate(rounds, 10 * repeats)
    yield "| dimension | ms a round, binary | ms a round, JSON |\n|--:|--:|--:|"
    for size, in_binary, in_json in zip(sizes, times[::2], times[1::2], strict=True):
        yield f"| {size:,} | {in_binary:.2f} | {in_json:.2f} |"


def crowds(directory: Path, seconds: int, repeats: int) -> Iterator[str]:
    gradient = np.array(GRADIENT["gradient"])
    # A service each, since one that is called twice in a turn answers the second call faster.
    with (
        Product(directory / "fresh") as fresh,
        Product(directory / "aged") as aged,
        Product(directory / "many") as many,
    ):
        rounds = [_round(product, "timed", gradient) for product in (fresh, aged, many)]
        _feed(aged, ["timed"] * _OLD)
        many.client.model("loaded").create()
        many.client.model("loaded").predict({})  # so that the worker's size includes Numba
        redis = many.embedded()
        empty = _used(redis)
        asyncio.run(_create(many, _MANY))
        _feed(many, [f"s{i}" for i in range(_MANY)])
        new, old, crowded = _alternate(rounds, 100 * repeats)
        resident = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(many.popen.pid)]))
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
    yield f"| resident MB of a worker that has served {_MANY:,} streams | {resident / 1000:.0f} |"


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


async def _create(product: Product, count: int) -> None:
    """On bare sockets, since an HTTP client would take several times as long as the service."""
    head = f"HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {product.key}\r\n"
    rest = head + 'Content-Length: 16\r\n\r\n{"dimension":10}'

    async def share(first: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", product.port)
        for i in range(first, count, CONNECTIONS):
            writer.write(f"PUT /v1/streams/s{i} {rest}".encode())
            if not (reply := await reader.readuntil(b"}}")).startswith(b"HTTP/1.1 201"):
                raise SystemExit(reply.decode())
        writer.close()

    await asyncio.gather(*map(share, range(CONNECTIONS)))


def _used(redis: Any) -> int:
    memory = redis.info("memory")
    return int(memory["used_memory"] - memory["mem_not_counted_for_evict"])
