"""The guarded learner on answers that move, beside descent tuned in hindsight for each.

    python -m benchmarks.regret.tracking

A figure is the loss of `guarded` over that of the best of 122 schedules of descent, constant or
falling as 1/√t, on the same data. Each seed draws a new unit for the answer, from 0.1 to 1,000,
and for the gradients, from 0.001 to 1,000. The first twentieth of the rounds is not scored.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from app.learners import Vector, build
from benchmarks.regret.players import StreamPlayer
from benchmarks.regret.report import table

ROUNDS = 6_000
RATES = np.logspace(-4, 2, 61)

Motion = Callable[[Generator, int, int], Vector]
"""The path of the answer, a row a round, in deviations of the noise."""


def jumps(size: float, every: int) -> Motion:
    def path(rng: Generator, rounds: int, dimension: int) -> Vector:
        levels = rng.normal(0.0, size, (rounds // every + 1, dimension))
        return levels[np.arange(rounds) // every]

    return path


def trend(speed: float) -> Motion:
    return lambda rng, rounds, d: np.outer(np.arange(rounds), rng.choice([-speed, speed], d))


def season(amplitude: float, period: int) -> Motion:
    return lambda rng, rounds, d: (
        amplitude * np.sin(2 * np.pi * (np.arange(rounds)[:, None] / period + rng.random(d)))
    )


def walk(stride: float) -> Motion:
    return lambda rng, rounds, d: rng.normal(0.0, stride, (rounds, d)).cumsum(axis=0)


MOTIONS: dict[str, Motion] = {
    "still": trend(0.0),
    "jumps of 5, every 500 rounds": jumps(5.0, 500),
    "jumps of 20, every 1,500": jumps(20.0, 1_500),
    "trend of 0.01 a round": trend(0.01),
    "trend of 0.2": trend(0.2),
    "season of ±10 over 1,000 rounds": season(10.0, 1_000),
    "season of ±3 over 100": season(3.0, 100),
    "random walk of 0.05 a round": walk(0.05),
    "random walk of 0.5": walk(0.5),
}


class Loss(NamedTuple):
    """A function of the error w − y, and its derivative."""

    value: Callable[[Vector], Vector]
    slope: Callable[[Vector], Vector]


def pinball(quantile: float) -> Loss:
    def slope(error: Vector) -> Vector:
        return np.where(error > 0.0, 1.0 - quantile, -quantile)

    return Loss(lambda error: error * slope(error), slope)


ABSOLUTE = Loss(np.abs, np.sign)
SQUARED = Loss(np.square, lambda error: error)
CASES = {
    "absolute, d = 1": (ABSOLUTE, 1),
    "absolute, d = 10": (ABSOLUTE, 10),
    "90% quantile, d = 1": (pinball(0.9), 1),
    "squared, d = 1": (SQUARED, 1),
    "squared, d = 10": (SQUARED, 10),
}


def tuned_descent(loss: Loss, targets: Vector) -> float:
    """The least loss of any schedule. All of them run at once."""
    rates = np.tile(RATES, 2)[:, None]
    powers = np.repeat([0.0, -0.5], len(RATES))[:, None]
    points, totals = np.zeros((2, len(rates), targets.shape[1]))
    with np.errstate(all="ignore"):  # long steps diverge under the squared loss
        for t, target in enumerate(targets):
            errors = points - target
            if t >= len(targets) // 20:
                totals += loss.value(errors)
            points = points - rates * (t + 1.0) ** powers * loss.slope(errors)
        return float(np.nanmin(totals.sum(axis=1)))


def ratio(motion: Motion, loss: Loss, dimension: int, seed: int, rounds: int = ROUNDS) -> float:
    rng = np.random.default_rng(seed)
    unit, scale = 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-3, 3)
    answers = rng.normal(0.0, 10.0, dimension) + motion(rng, rounds, dimension)
    targets = rng.normal(answers)
    player, errors = StreamPlayer(build(dimension, "guarded")), -unit * targets
    for error in errors:
        error += player.predict()
        player.learn(scale * loss.slope(error))
    for comparator in unit * answers[[0, -1]]:
        _, regret, bound = player.stream.certificate(player.state, comparator)
        if not regret <= bound:
            raise AssertionError(f"regret {regret} is above its bound {bound}, with seed {seed}")
    return float(loss.value(errors[rounds // 20 :] / unit).sum()) / tuned_descent(loss, targets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()

    def row(number: int, name: str) -> list[str]:
        first = 1000 * number + arguments.first_seed
        seeds = range(first, first + arguments.seeds)
        means = (np.mean([ratio(MOTIONS[name], *c, n) for n in seeds]) for c in CASES.values())
        return [name, *(f"{mean:.2f}" for mean in means)]

    table(["the answer", *CASES], (row(number, name) for number, name in enumerate(MOTIONS)))


if __name__ == "__main__":
    main()
