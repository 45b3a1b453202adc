"""What the full-matrix learner gains on a badly conditioned problem.

    python -m benchmarks.regret.conditioning

Absolute-loss regression in four dimensions. The features' spreads fall from 1 to 1/condition
along randomly rotated axes, and each axis matters equally to the label. Noise has deviation 0.1.
"""

import numpy as np

from app.learners import Vector, build
from benchmarks.regret.players import GradientDescent, Player, StreamPlayer
from benchmarks.regret.report import table

DIMENSION, ROUNDS, SEEDS = 4, 60_000, 2
LEARNERS = ("full_matrix", "unconstrained", "guarded")
RATES = np.logspace(-0.5, 3, 8)


def problem(condition: float, seed: int, rounds: int) -> tuple[Vector, Vector, Vector]:
    """Features, labels and the true weights."""
    rng = np.random.default_rng(seed)
    rotation, _ = np.linalg.qr(rng.normal(size=(DIMENSION, DIMENSION)))
    spreads = np.geomspace(1.0, 1.0 / condition, DIMENSION)
    features = rng.uniform(-1.0, 1.0, (rounds, DIMENSION)) * spreads @ rotation
    weights = (1.0 / spreads) @ rotation
    return features, features @ weights + rng.normal(0.0, 0.1, rounds), weights


def regret(player: Player, condition: float, seed: int, rounds: int = ROUNDS) -> float:
    features, labels, weights = problem(condition, seed, rounds)
    loss = 0.0
    for row, label in zip(features, labels, strict=True):
        error = row.dot(player.predict()) - label
        player.learn(np.sign(error) * row)
        loss += abs(error)
    return float(loss - np.abs(features @ weights - labels).sum())


def row(condition: float) -> list[str]:
    seeds = range(100, 100 + SEEDS)
    means = [
        np.mean([regret(StreamPlayer(build(DIMENSION, name)), condition, seed) for seed in seeds])
        for name in LEARNERS
    ]
    descent = min(
        np.mean([regret(GradientDescent(DIMENSION, rate), condition, seed) for seed in seeds])
        for rate in RATES
    )
    return [f"{figure:,.0f}" for figure in (condition, *means, descent)]


def main() -> None:
    header = ["condition", *LEARNERS, "descent, best rate in hindsight"]
    table(header, map(row, (1.0, 10.0, 100.0, 1e3)))


if __name__ == "__main__":
    main()
