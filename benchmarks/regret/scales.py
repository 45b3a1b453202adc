"""Regret against T for every learner and for gradient descent, over scales and distances.

    python -m benchmarks.regret.scales

The loss is S·|w − y| on the line, with y normal around U with deviation U/10. Regret is against
U, in units of S·U, so a learner that never moves has regret about 0.92·T.
"""

import itertools

import numpy as np

from app.learners import Vector
from benchmarks.regret.players import GradientDescent, Player, every_learner
from benchmarks.regret.report import IMAGES, line_style, pyplot, table

ROUNDS = 10_000
GRID = (1e-3, 1.0, 1e2, 1e4)


def regret_curve(player: Player, scale: float, distance: float, targets: Vector) -> Vector:
    errors = np.empty(len(targets))
    for t, target in enumerate(targets):
        error = player.predict() - target
        player.learn(scale * np.sign(error))
        errors[t] = abs(error.item())
    return np.cumsum(errors - np.abs(distance - targets)) / distance


def main() -> None:
    figure, panels = pyplot().subplots(
        len(GRID), len(GRID), figsize=(11, 9), sharex=True, sharey=True, layout="constrained"
    )
    rng = np.random.default_rng(0)
    finals: dict[str, list[float]] = {}
    for (scale, distance), axes in zip(itertools.product(GRID, GRID), panels.flat, strict=True):
        targets = rng.normal(distance, distance / 10, ROUNDS)
        players = every_learner(scale)
        for label, factor in (("", 1.0), (" × 100", 100.0), (" ÷ 100", 0.01)):
            players[f"descent, tuned{label}"] = GradientDescent(1, factor * distance / scale)
        for label, player in players.items():
            curve = regret_curve(player, scale, distance, targets)
            axes.loglog(np.arange(1, ROUNDS + 1), curve, **line_style(label))
            finals.setdefault(label, []).append(float(curve[-1]))
        axes.set_title(f"S = {scale:,g}, U = {distance:,g}", fontsize=10)
    figure.supxlabel("rounds T")
    figure.supylabel("regret / (gradient size S × distance U)")
    legend = panels[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(IMAGES / "regret.png", dpi=100)
    table(
        ["learner", "best panel", "median", "worst panel"],
        ([label, min(of), float(np.median(of)), max(of)] for label, of in finals.items()),
    )


if __name__ == "__main__":
    main()
