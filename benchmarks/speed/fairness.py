"""How much one tenant's heavy calls slow another tenant's light ones, on one worker."""

import asyncio
import random
import time
from collections.abc import Iterator, Sequence
from statistics import median, quantiles
from typing import Any

import orjson
import uvloop

from benchmarks.speed.load import GRADIENT
from benchmarks.speed.product import Product, Run
from benchmarks.speed.turns import row, spread, table
from harness.wire import Wire

Call = tuple[str, str, Any]  # a method, a path and a body

_CALLERS = 4
_LARGE_STREAMS = 100
_ITEMS = 10_000
# Without a pause, the light caller would make most of its calls in whatever lulls there are.
_PAUSE_SECONDS = 0.01
_LEAD_SECONDS = 0.3  # for the heavy calls to get under way
_LIGHT: dict[str, dict[str, Any]] = {
    "d = 10": {"dimension": 10},
    "`full_matrix`, d = 5": {"dimension": 5, "learner": "full_matrix"},
}


def fairness(run: Run) -> Iterator[str]:
    with Product(run.directory) as product:
        neighbours, key = _neighbours(product), product.tenant("light")
        for i, config in enumerate(_LIGHT.values()):
            product.http(key).put(f"/v1/streams/light{i}", json=config).raise_for_status()
        passes: dict[str, list[dict[str, list[float]]]] = {name: [] for name in neighbours}
        for _ in range(run.repeats):
            for name, calls in neighbours.items():
                passes[name].append(uvloop.run(_beside(product, calls, key, run.seconds)))
    yield table("another tenant sends", "light round", "p50 ms", "p99 ms", "p50 over the quiet one")
    for name, timings in passes.items():
        for light in _LIGHT:
            p50s, quiet = ([median(p[light]) for p in ps] for ps in (timings, passes["nothing"]))
            every = [wait for timing in timings for wait in timing[light]]
            p99 = quantiles(every, n=100, method="inclusive")[-1]
            yield row(name, light, f"{median(p50s):.1f}", f"{p99:.1f}", spread(p50s, quiet))


def _neighbours(product: Product) -> dict[str, list[Call]]:
    """What the heavy tenant's callers repeat, in each case."""
    large = {"dimension": 100_000}
    product.call_all((("PUT", f"/v1/streams/large{i}", large) for i in range(_LARGE_STREAMS)), 2)
    chance = random.Random(0)
    rows = [[round(chance.gauss(0, 1), 4) for _ in range(10)] for _ in range(_ITEMS)]
    examples = [
        {"features": dict(zip("abcdefghij", x, strict=True)), "label": sum(x)} for x in rows
    ]
    to_models: list[Call] = []
    to_streams: list[Call] = []
    for i in range(_CALLERS):
        product.client.model(f"batch{i}").create()
        product.client.stream(f"batch{i}").create(10)
        items = [{"stream": f"batch{i}", **GRADIENT}] * _ITEMS
        to_models.append(
            ("POST", f"/v1/models/batch{i}/batch", orjson.dumps({"examples": examples}))
        )
        to_streams.append(("POST", "/v1/batch/feedback", orjson.dumps({"items": items})))
    product.load_models()
    listing: Call = ("GET", f"/v1/streams?prefix=large&limit={_LARGE_STREAMS}", None)
    return {
        "nothing": [],
        "listings and model batches": [listing, *to_models],
        "listings and feedback batches": [listing, *to_streams],
    }


async def _beside(
    product: Product, heavy: Sequence[Call], key: str, seconds: float
) -> dict[str, list[float]]:
    """The milliseconds of each light round, while every heavy call is repeated without a pause."""
    done = asyncio.Event()

    async def press(call: Call) -> None:
        wire = Wire(product.port, product.key)
        while not done.is_set():
            await wire.call(*call)
        wire.hang_up()

    pressing = asyncio.gather(*map(press, heavy))
    await asyncio.sleep(_LEAD_SECONDS)
    wire, ends = Wire(product.port, key), time.monotonic() + seconds
    waits: dict[str, list[float]] = {name: [] for name in _LIGHT}
    while time.monotonic() < ends:
        for i, (name, config) in enumerate(_LIGHT.items()):
            body = {"gradient": [random.gauss(0.2, 1) for _ in range(config["dimension"])]}
            await asyncio.sleep(_PAUSE_SECONDS)
            started = time.perf_counter()
            await wire.call("POST", f"/v1/streams/light{i}/feedback", body)
            waits[name].append(1000 * (time.perf_counter() - started))
    wire.hang_up()
    done.set()
    await pressing
    return waits
