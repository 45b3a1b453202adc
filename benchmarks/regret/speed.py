"""The processor time of one update, in process.

python -m benchmarks.regret.speed
"""

import time
import timeit
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from app.learners import Ball, Box, Domain, Feedback, Simplex, Stream, build
from app.streams import FlatStream, warm_up
from benchmarks.regret.report import table

DOMAINS: dict[str, Domain | None] = {
    "no domain": None,
    "box": Box(0.0, 0.5),
    "ball": Ball(0.5),
    "simplex": Simplex(),
}
CASES = (
    ("unconstrained", 10),
    ("hinted", 10),
    ("guarded", 10),
    ("full_matrix", 10),
    ("full_matrix", 64),
)


def microseconds(stream: Stream | FlatStream, dimension: int) -> str:
    """The mean over 100 noisy rounds after the first 1,000, at its best of ten timings."""
    rng = np.random.default_rng(0)
    gradients = rng.normal(rng.normal(size=dimension), 1.0, (1_100, dimension))
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
    rounds = [Feedback(gradient) for gradient in gradients]
    update: Callable[[Any, Feedback], Any] = stream.update
    warm = reduce(update, rounds[:1_000], stream.init())
    timer = timeit.Timer(lambda: reduce(update, rounds[1_000:], warm), timer=time.process_time)
    return f"{min(timer.repeat(10, 1)) / 100 * 1e6:,.0f}"


def rows() -> Iterator[list[str]]:
    for name, d in CASES:
        streams = [build(d, name, domain=domain) for domain in DOMAINS.values()]
        yield [f"{name}, d = {d}", *(microseconds(stream, d) for stream in streams)]
        if name == "guarded":
            flat = (microseconds(FlatStream(stream), d) for stream in streams)
            yield ["the same, as a busy worker runs it", *flat]


def main() -> None:
    warm_up()
    table(["µs an update", *DOMAINS], rows())


if __name__ == "__main__":
    main()
