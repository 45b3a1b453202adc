"""Families of gradient sequences. Each gives a function of the round and of w − start."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from app.learners import Vector
from app.learners.vectors import norm

Gradients = Callable[[int, Vector], Vector]


def drifting(rng: Generator, dimension: int, rounds: int) -> Gradients:
    """Gaussian noise around a mean."""
    gradients = rng.normal(rng.normal(size=dimension), rng.uniform(0, 2), (rounds, dimension))
    return lambda t, _: gradients[t]


def heavy_tailed(rng: Generator, dimension: int, rounds: int) -> Gradients:
    """Cauchy noise around a mean, with half of the entries zero."""
    gradients = rng.normal(size=dimension) + rng.standard_cauchy((rounds, dimension))
    gradients *= rng.random((rounds, dimension)) < 0.5
    return lambda t, _: gradients[t]


def sign_flipping(rng: Generator, dimension: int, rounds: int) -> Gradients:
    """One gradient, whose sign flips every so many rounds."""
    gradient = rng.normal(size=dimension)
    period = int(rng.choice([1, 1 + rounds // 10, 1 + rounds // 3, 1 + rounds // 2]))
    return lambda t, _: -gradient if t // period % 2 else gradient


def growing(rng: Generator, dimension: int, rounds: int) -> Gradients:
    """Gradients that outgrow the hint again and again, by up to 1e8 in all."""
    gradients = rng.normal(rng.normal(size=dimension), 1.0, (rounds, dimension))
    gradients *= np.logspace(0, rng.uniform(1, 8), rounds)[:, None]
    return lambda t, _: gradients[t]


def contrary(rng: Generator, dimension: int, rounds: int) -> Gradients:
    """Adversarial: makes each move a mistake, by pointing at a hidden answer from either side."""
    answer = rng.normal(size=dimension) * 10 ** rng.uniform(-4, 1)
    return lambda _, offset: np.sign(offset - answer)


def ambush(rng: Generator, dimension: int, rounds: int) -> Gradients:
    """Adversarial: lures the learner out, then strikes with one huge gradient where it stands."""
    lure = rng.normal(size=dimension)
    strike = int(rng.integers(rounds // 2, rounds))
    force = strike * 10 ** rng.uniform(-1, 2)

    def gradient(t: int, offset: Vector) -> Vector:
        distance = norm(offset)
        return offset / distance * force if t == strike and distance > 0.0 else lure

    return gradient


FAMILIES = (drifting, heavy_tailed, sign_flipping, growing, contrary, ambush)
