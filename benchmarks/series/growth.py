"""How the time of a round, and the bytes of its commit, grow with the number of series."""

import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.markdown import heading, row
from benchmarks.speed.product import Product

COUNTS, DAYS, PASSES, ROUNDS = (100, 10_000), 10, 20, 250


def report() -> None:
    """One caller sends one label at a time, to each model in turn, after ten days of every series.

    The rounds are enough to include checkpoints of both.
    """
    rng, times, sent = np.random.default_rng(0), dict[int, list[float]](), dict.fromkeys(COUNTS, 0)

    def example(count: int, number: int) -> dict[str, Any]:
        day, series = divmod(number, count)
        features = {"sku": f"sku-{series}", "day": (date(2030, 1, 1) + timedelta(day)).isoformat()}
        return {"features": features, "label": int(rng.poisson(5 + series % 50))}

    with tempfile.TemporaryDirectory() as directory, Product(Path(directory)) as product:
        http, store = product.http(product.key), product.embedded()
        for count in COUNTS:
            http.put(f"/v1/models/{count}", json={"series": "sku"}).raise_for_status()
            for first in range(0, count * DAYS, 10_000):
                rows = [example(count, n) for n in range(first, min(first + 10_000, count * DAYS))]
                http.post(f"/v1/models/{count}/batch", json={"examples": rows}).raise_for_status()
        for turn in range(PASSES):
            for count in COUNTS:
                first, before = count * DAYS + turn * ROUNDS, store.info()["total_net_input_bytes"]
                started = time.perf_counter()
                for number in range(first, first + ROUNDS):
                    body = example(count, number)
                    http.post(f"/v1/models/{count}/feedback", json=body).raise_for_status()
                times.setdefault(count, []).append((time.perf_counter() - started) / ROUNDS)
                sent[count] += store.info()["total_net_input_bytes"] - before
        heading(
            "A round, by the number of series",
            "series",
            "ms",
            "over the first",
            "KB to Redis",
            "state, KB",
        )
        for count in COUNTS:
            ratio = median(np.divide(times[count], times[COUNTS[0]]))
            size = store.hstrlen(next(store.scan_iter(f"*models:{count}}}:state")), "state")
            figures = (
                f"{1000 * median(times[count]):.2f}",
                f"{ratio:.2f}",
                f"{sent[count] / PASSES / ROUNDS / 1000:.1f}",
            )
            row(f"{count:,}", *figures, f"{size / 1000:,.0f}")
