"""The guarded learner beside the paper's, when neither scale of the problem is known.

    python -m benchmarks.regret.noisy_l1

The loss is S·‖w − u − noise‖₁ in ten dimensions, with u normal of scale U and noise normal of
scale U/10. A cell is the mean loss over 2,000 rounds, divided by that of playing u.
"""

import argparse
from typing import NamedTuple

import numpy as np

from app.learners import build
from benchmarks.regret.players import StreamPlayer
from benchmarks.regret.report import table

DIMENSION, ROUNDS = 10, 2_000
DISTANCES = (0.01, 1.0, 100.0, 10_000.0)
SCALES = (1e-3, 1.0, 1e3)


class Result(NamedTuple):
    loss_over_floor: float
    bound_over_regret: float  # of the certificate against u


def play(learner: str, distance: float, scale: float, seed: int) -> Result:
    rng = np.random.default_rng(seed)
    answer = rng.normal(0.0, distance, DIMENSION)
    noise = rng.normal(0.0, distance / 10, (ROUNDS, DIMENSION))
    player = StreamPlayer(build(DIMENSION, learner))
    errors = answer + noise
    for error in errors:
        error -= player.predict()
        player.learn(-scale * np.sign(error))
    _, regret, bound = player.stream.certificate(player.state, answer)
    return Result(float(np.abs(errors).sum() / np.abs(noise).sum()), bound / regret)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(100, 100 + parser.parse_args().seeds)

    def row(distance: float) -> list[str]:
        papers, guarded = (
            np.array([[play(learner, distance, scale, n) for n in seeds] for scale in SCALES])
            for learner in ("unconstrained", "guarded")
        )
        means = (
            " / ".join(f"{x:.2f}" for x in of[..., 0].mean(axis=1)) for of in (papers, guarded)
        )
        slack = " / ".join(
            f"{np.median(of[SCALES.index(1.0), :, 1]):,.0f}" for of in (papers, guarded)
        )
        return [f"{distance:,g}", *means, f"{guarded[..., 0].max():.2f}", slack]

    header = ["U", "unconstrained, S = 1e-3 / 1 / 1e3", "guarded, the same S", "guarded, worst run"]
    table([*header, "bound ÷ regret at S = 1, unconstrained / guarded"], map(row, DISTANCES))


if __name__ == "__main__":
    main()
