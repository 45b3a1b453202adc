"""The processor time of one update, in process.

python -m benchmarks.regret.speed
"""

import time
import timeit
from functools import reduce

import numpy as np

from app.learners import Ball, Box, Domain, Feedback, Simplex, build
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


def microseconds(learner: str, dimension: int, domain: Domain | None) -> str:
    """The mean over 100 noisy rounds after the first 1,000, at its best of ten timings."""
    rng = np.random.default_rng(0)
    gradients = rng.normal(rng.normal(size=dimension), 1.0, (1_100, dimension))
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
    rounds = [Feedback(gradient) for gradient in gradients]
    stream = build(dimension, learner, domain=domain)
    warm = reduce(stream.update, rounds[:1_000], stream.init())
    timer = timeit.Timer(
        lambda: reduce(stream.update, rounds[1_000:], warm), timer=time.process_time
    )
    return f"{min(timer.repeat(10, 1)) / 100 * 1e6:,.0f}"


def main() -> None:
    table(
        ["µs an update", *DOMAINS],
        (
            [f"{name}, d = {d}", *(microseconds(name, d, domain) for domain in DOMAINS.values())]
            for name, d in CASES
        ),
    )


if __name__ == "__main__":
    main()
