"""How soon a stopped service answers again, on an embedded store that holds some state."""

import time
from collections.abc import Iterator
from statistics import median

from benchmarks.speed.load import EXAMPLE
from benchmarks.speed.product import Product, Run
from benchmarks.speed.turns import row, table

_MOST_REPEATS = 5


def restart(run: Run) -> Iterator[str]:
    with run.products() as products:
        for product in products:
            product.call_all(("PUT", f"/v1/streams/s{i}", {"dimension": 10}) for i in range(1000))
            product.client.model("m").create()
            product.call_all([("POST", "/v1/models/m/feedback", EXAMPLE)] * 1000)
        passes = [list(map(_restart, products)) for _ in range(min(run.repeats, _MOST_REPEATS))]
    yield table("seconds from a start", "until ready", "until a model's first prediction")
    for name, times in zip(("this checkout", "the other"), zip(*passes, strict=True), strict=False):
        yield row(name, *(f"{median(seconds):.2f}" for seconds in zip(*times, strict=True)))


def _restart(product: Product) -> tuple[float, float]:
    product.stop()
    started = time.perf_counter()
    product.start()
    ready = time.perf_counter() - started
    product.call_all([("POST", "/v1/models/m/predict", {"features": EXAMPLE["features"]})])
    return ready, time.perf_counter() - started
