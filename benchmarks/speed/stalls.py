"""How long a light call waits while another caller gives the same worker heavy work."""

import json
import multiprocessing
import time
from collections.abc import Iterator

import httpx
import numpy as np

from benchmarks.speed.load import EXAMPLE, GRADIENT
from benchmarks.speed.product import Product, Run


def stalls(run: Run) -> Iterator[str]:
    random = np.random.default_rng(0)

    def gradients(size: int) -> list[object]:
        return [{"gradient": row} for row in random.normal(0.2, size=(8, size)).tolist()]

    with Product(run.directory) as product:
        client, http = product.client, product.http(product.key)
        for name, size in (("light", 10), ("items", 10), ("long", 100_000)):
            client.stream(name).create(size)
        client.stream("matrix").create(64, learner="full_matrix", domain={"type": "simplex"})
        client.model("batch").create()
        client.model("batch").predict({})
        heavy: dict[str, tuple[str, list[object]]] = {
            "none": ("", []),
            "model batches of 10,000": ("models/batch/batch", [{"examples": [EXAMPLE] * 10_000}]),
            "feedback batches of 10,000": (
                "batch/feedback",
                [{"items": [{"stream": "items", **GRADIENT}] * 10_000}],
            ),
            "d = 100,000 in JSON": ("streams/long/feedback", gradients(100_000)),
            "full matrix, d = 64, simplex": ("streams/matrix/feedback", gradients(64)),
        }
        yield "| heavy work | ms a heavy call | light p50 ms | light p99 ms | longest ms |"
        yield "|---|--:|--:|--:|--:|"
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            for name, (path, bodies) in heavy.items():
                arguments = (
                    f"{product.url}/v1/{path}",
                    product.key,
                    bodies,
                    run.seconds * run.repeats / 2,
                )
                other, waits = pool.apply_async(_press, arguments), []
                while not other.ready():
                    started = time.perf_counter()
                    http.post("/v1/streams/light/feedback", json=GRADIENT).raise_for_status()
                    waits.append(1000 * (time.perf_counter() - started))
                p50, p99, longest = np.percentile(waits, [50, 99, 100])
                yield f"| {name} | {other.get()} | {p50:.1f} | {p99:.1f} | {longest:.0f} |"


def _press(url: str, key: str, bodies: list[object], seconds: float) -> str:
    """Send the bodies in turn for a while, and return the milliseconds that each took."""
    if not bodies:
        time.sleep(seconds)
        return ""
    texts, count = [json.dumps(body) for body in bodies], 0
    with httpx.Client(
        headers={"Authorization": f"Bearer {key}"}, timeout=60, trust_env=False
    ) as http:
        started = time.perf_counter()
        while (elapsed := time.perf_counter() - started) < seconds:
            http.post(url, content=texts[count % len(texts)]).raise_for_status()
            count += 1
    return f"{1000 * elapsed / count:.0f}"
