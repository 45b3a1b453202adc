"""Where the learners are slow: a far answer, and the aftermath of one huge gradient.

python -m benchmarks.regret.weaknesses
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from app.learners import build
from benchmarks.regret.players import StreamPlayer
from benchmarks.regret.report import table

PATIENCE = 20_000
CONFIGURATIONS: dict[str, dict[str, Any]] = {
    "unconstrained": {},
    "unconstrained, gamma 0.01": {"gamma": 0.01},
    "guarded": {"learner": "guarded"},
    "full_matrix": {"learner": "full_matrix"},
    "hinted": {"learner": "hinted"},
}


def rounds_to_reach(player: StreamPlayer, goal: float) -> str:
    """The count of gradients of −1 after which the iterate is at the goal, from the first."""
    before = player.state.rounds
    while player.predict().item() < goal:
        if player.state.rounds - before >= PATIENCE:
            return f"over {PATIENCE:,}"
        player.learn(np.array([-1.0]))
    return f"{player.state.rounds - before:,.0f}"


def row(label: str) -> Iterator[str]:
    yield label
    stream = build(1, **CONFIGURATIONS[label])
    for goal in (0.9, 9.0, 90.0):
        yield rounds_to_reach(StreamPlayer(stream), goal)
    for spike in (1e2, 1e6):
        player = StreamPlayer(stream)
        player.learn(np.array([-spike]))
        yield rounds_to_reach(player, 9.0)


def main() -> None:
    header = ["learner", "to 0.9", "to 9", "to 90", "to 9 after −100", "to 9 after −1e6"]
    table(header, (list(row(label)) for label in CONFIGURATIONS))


if __name__ == "__main__":
    main()
