"""The guarded learner after outliers, and under large gradients that are rare but real.

    python -m benchmarks.regret.outliers

First, one to three of 6,000 gradients are replaced by random ones a million times too long. A
figure is the absolute loss of the last 1,500 rounds over that of playing the answer, at its worst
over the counts and seeds. The answer is about ten deviations of the noise from the start, and in
the later columns jumps as far again in round 4,000. Then a threshold learns to raise rare alerts.
"""

from collections.abc import Sequence

import numpy as np

from app.learners import build
from benchmarks.regret.players import StreamPlayer
from benchmarks.regret.report import table
from benchmarks.regret.tracking import ABSOLUTE, Loss, pinball

ROUNDS, SEEDS = 6_000, 2
OUTLIER_ROUNDS = {"first": (0, 1, 2), "early": (10, 40, 100), "late": (3_000, 3_001, 3_900)}


def late_loss(
    outliers: Sequence[int],
    dimension: int,
    jumps: bool,
    seed: int,
    rounds: int = ROUNDS,
    loss: Loss = ABSOLUTE,
) -> float:
    """The loss of the last quarter of the rounds, over the noise floor."""
    rng = np.random.default_rng(seed)
    unit, scale = 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-3, 3)
    answers = np.tile(rng.normal(0.0, 10 * unit, dimension), (rounds, 1))
    answers[rounds * 2 // 3 :] += jumps * rng.choice([-10 * unit, 10 * unit], dimension)
    noise = rng.normal(0.0, unit, answers.shape)
    player, errors = StreamPlayer(build(dimension, "guarded")), -(answers + noise)
    for t, error in enumerate(errors):
        error += player.predict()
        gradient = scale * loss.slope(error)
        player.learn(1e6 * gradient * rng.choice([-1, 1], dimension) if t in outliers else gradient)
    late = slice(rounds * 3 // 4, None)
    return float(loss.value(errors[late]).sum() / loss.value(noise[late]).sum())


def alerts(rate: float, level: float, seed: int, rounds: int) -> float:
    """How often normal scores around `level` pass the threshold in the second half, over `rate`."""
    player, loss = StreamPlayer(build(1, "guarded")), pinball(1.0 - rate)
    errors = -np.random.default_rng(seed).normal(level, 1.0, (rounds, 1))
    for error in errors:
        error += player.predict()
        player.learn(loss.slope(error))
    return float((errors[rounds // 2 :] < 0.0).mean() / rate)


def main() -> None:
    def worst(at: Sequence[int], dimension: int, jumps: bool) -> str:
        runs = ((at[:count], 10 * count + seed) for count in (1, 2, 3) for seed in range(SEEDS))
        return f"{max(late_loss(outliers, dimension, jumps, seed) for outliers, seed in runs):.2f}"

    table(
        ["outliers", "d = 1", "d = 10", "d = 1, a jump", "d = 10, a jump"],
        (
            [name, *(worst(at, d, jumps) for jumps in (False, True) for d in (1, 10))]
            for name, at in {"none": (), **OUTLIER_ROUNDS}.items()
        ),
    )
    levels = (-20.0, 0.0, 20.0)
    table(
        ["alerts ÷ those asked for", *(f"scores around {level:g}" for level in levels)],
        (
            [f"{rate:.1%}", *(f"{alerts(rate, level, 0, 100_000):.2f}" for level in levels)]
            for rate in (0.01, 0.001)
        ),
    )


if __name__ == "__main__":
    main()
