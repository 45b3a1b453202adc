"""Regret against its bound, for every learner on every domain, over seeded random trials.

python -m benchmarks.regret.sweep
"""

import argparse
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from app.learners import Ball, Box, Domain, Refused, Simplex, Stream, StreamState, Vector, build
from app.learners.vectors import norm
from benchmarks.regret.players import StreamPlayer, variants
from benchmarks.regret.report import table
from benchmarks.regret.sequences import FAMILIES


def random_box(rng: Generator, dimension: int) -> Box:
    """Some sides open, and the origin not always inside."""
    width = 10 ** rng.uniform(-2, 1)
    lower = width * rng.uniform(-1, 0.2, dimension)
    upper = lower + width * rng.uniform(0, 2, dimension)
    return Box(*([None if rng.random() < 0.2 else x for x in side] for side in (lower, upper)))


DOMAINS: dict[type[Domain], Callable[[Generator, int], Domain]] = {
    Box: random_box,
    Ball: lambda rng, _: Ball(10 ** rng.uniform(-2, 1)),
    Simplex: lambda _rng, _dimension: Simplex(),
}


class Entry(NamedTuple):
    """One learner on one kind of domain."""

    label: str
    arguments: dict[str, Any]
    domain: type[Domain] | None

    def __str__(self) -> str:
        return f"{self.label} on {self.domain.__name__ if self.domain else 'everything'}"

    @property
    def solves_programmes(self) -> bool:
        """Whether a round takes milliseconds rather than microseconds."""
        return "full_matrix" in self.arguments.values()

    def build(self, dimension: int, **settings: Any) -> Stream:
        """Its stream in that dimension, or on the line if the learner has no other."""
        return build(self.fit(dimension), **self.arguments, **settings)

    def fit(self, dimension: int) -> int:
        return 1 if self.arguments["learner"] == "regularized" else dimension

    def random_domain(self, rng: Generator, dimension: int) -> Domain | None:
        return DOMAINS[self.domain](rng, self.fit(dimension)) if self.domain else None

    def random_stream(self, rng: Generator, scale: float) -> Stream:
        """Random settings, for gradients of about that scale."""
        dimension = self.fit(int(rng.choice([1, 2, 3, 6])))
        domain = self.random_domain(rng, dimension)
        start = rng.normal(size=dimension)
        return self.build(
            dimension,
            epsilon=10 ** rng.uniform(-2, 1),
            gamma=scale * 10 ** rng.uniform(-3, 1),
            h1=scale * 10 ** rng.uniform(-1.5, 1),
            p=rng.choice([0.0, 0.25, 0.5, 0.5]),
            q=rng.choice([0.3, 1.0, 1.0, 2.5]),
            start=None if rng.random() < 0.5 else domain.project(start) if domain else start,
            domain=domain,
        )


def enrolled() -> list[Entry]:
    """Every learner on every domain. A new domain needs only its line in DOMAINS."""
    domains = [None, *Domain.__subclasses__()]
    return [Entry(label, arguments, kind) for label, arguments in variants() for kind in domains]


def trial(entry: Entry, seed: int, rounds: int) -> Iterator[tuple[Stream, StreamState]]:
    """The state after each round of one random stream on one random sequence."""
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-3, 4)
    player = StreamPlayer(entry.random_stream(rng, scale))
    start = player.predict()
    gradients = FAMILIES[seed % len(FAMILIES)](rng, len(start), rounds)
    penalty_shares = rng.random(rounds) * rng.choice([0.01, 1.0])
    for t in range(rounds):
        try:
            player.learn(scale * gradients(t, player.predict() - start), penalty_shares[t])
        except Refused as refusal:
            if refusal.code != "overflow":  # a loss with no minimum can drive an iterate to 1e100
                raise
        yield player.stream, player.state


def comparators(stream: Stream, state: StreamState) -> Iterator[Vector]:
    """The start, the iterate, and points from near to far in the best direction in hindsight."""
    start = np.zeros(stream.dimension) if stream.start is None else stream.start
    yield start
    yield state.iterate
    length = norm(state.gradient_sum)
    for distance in (1e-2, 0.1, 1.0, 10.0, 1e2, 1e4) if length else ():
        point = start - state.gradient_sum / length * distance
        yield stream.domain.project(point) if stream.domain else point


def tightness(entry: Entry, seed: int, rounds: int) -> float:
    """The largest regret/bound in one trial, at three moments. Above 1, the bound is broken."""
    worst = 0.0
    for t, (stream, state) in enumerate(trial(entry, seed, rounds), 1):
        if t in (rounds // 8, rounds // 2, rounds):
            for comparator in comparators(stream, state):
                _, regret, bound = stream.certificate(state, comparator)
                if not regret <= bound:
                    return math.inf
                if regret > 0.0:
                    worst = max(worst, regret / bound)
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=480, help="for each learner and domain")
    parser.add_argument("--seed", type=int, default=1_000_000, help="the first; tests start at 0")
    options = parser.parse_args()
    ratios: dict[str, list[float]] = {}
    for number, entry in enumerate(enrolled()):
        first = options.seed + number * options.trials
        trials = options.trials // 10 if entry.solves_programmes else options.trials
        ratios.setdefault(entry.label, []).extend(
            tightness(entry, seed, (20, 50, 100, 200, 600)[seed % 5])
            for seed in range(first, first + trials)
        )
    table(
        ["learner", "sequences", "above the bound", "largest regret/bound"],
        ([name, len(of), sum(x > 1 for x in of), max(of)] for name, of in ratios.items()),
    )
    raise SystemExit(any(max(of) > 1 for of in ratios.values()))


if __name__ == "__main__":
    main()
