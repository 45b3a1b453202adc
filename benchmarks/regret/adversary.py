"""The adversary from the proof of the paper's lower bound, against every learner.

python -m benchmarks.regret.adversary
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.learners import Power
from benchmarks.regret.players import GradientDescent, Player, every_learner
from benchmarks.regret.report import IMAGES, line_style, pyplot, table


class Outcome(NamedTuple):
    """How the game stands if it ends here."""

    rounds: int
    struck: int | None  # the round of the one huge gradient
    comparator: float
    regret: float
    lower_bound: float  # what the theorem forces on any learner, once T is large enough


class Adversary(NamedTuple):
    """Sends h₁ each round. A learner that runs ahead gets one huge gradient back, and then zeros;
    one that does not is compared with a point far ahead of it. ψ(x) = |x|^(1+q).
    """

    epsilon: float = 1.0
    gamma: float = 1.0
    h1: float = 1.0
    q: float = 1.0

    def play(self, player: Player, rounds: int) -> Iterator[Outcome]:
        """Play against any learner on the line."""
        loss, largest, struck = 0.0, self.h1, None
        for t in range(1, rounds + 1):
            if struck is None:
                point, gradient = player.predict().item(), self.h1
                if point < -2.0 * self.epsilon - self.reach(t - 1):
                    gradient, struck = -2.0 * (t - 1) * self.h1, t
                player.learn(np.array([gradient]))
                loss += gradient * point
                largest = max(largest, abs(gradient))
            comparator = 0.0 if struck else -2.0 * self.reach(t)
            regret = loss - t * self.h1 * comparator
            yield Outcome(t, struck, comparator, regret, self.floor(t, largest, abs(comparator)))

    def reach(self, rounds: int) -> float:
        """∇ψ⋆(2h₁t/γ)."""
        return math.pow(2.0 * self.h1 * rounds / self.gamma / (1.0 + self.q), 1.0 / self.q)

    def floor(self, rounds: int, largest: float, distance: float) -> float:
        """The right-hand side of the lower bound."""
        psi = Power(self.q)
        log = math.log1p(largest * distance * math.sqrt(rounds) / (self.h1 * self.epsilon))
        return (
            self.epsilon * largest
            + self.gamma / 8.0 * psi.conjugate(largest / self.gamma)
            + self.gamma / 4.0 * psi.value(distance)
            + largest * distance / 4.0 * math.sqrt(rounds * log)
        )


def main() -> None:
    players = every_learner(gradient_size=1.0)
    for label, rate in (("", 1.0), (" × 100", 100.0), (" ÷ 100", 0.01)):
        players[f"descent, rate 1{label}"] = GradientDescent(1, rate)
    games = {label: list(Adversary().play(player, 10_000)) for label, player in players.items()}
    table(
        ["learner", "struck in round", "regret", "lower bound", "ratio"],
        (
            [
                label,
                end.struck or "never",
                end.regret,
                end.lower_bound,
                end.regret / end.lower_bound,
            ]
            for label, (*_, end) in games.items()
        ),
    )
    figure, axes = pyplot().subplots(figsize=(8, 4), layout="constrained")
    for label, game in games.items():
        ratios = [at.regret / at.lower_bound for at in game]
        axes.loglog([at.rounds for at in game], ratios, **line_style(label))
    axes.set(xlabel="rounds T", ylabel="regret / lower bound")
    axes.set_title("Under the adversary: a jump is its strike")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(IMAGES / "regret-adversary.png", dpi=100)


if __name__ == "__main__":
    main()
