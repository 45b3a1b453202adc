"""What each action has earned, and which actions are remembered."""

from typing import Any, NamedTuple

from app.state.limits import Count, Size

REMEMBERED = 2000
"""So many actions are always remembered."""
MAX_ACTIONS = 2047
"""With more than this, the least used lately are forgotten."""
RECENT = 500.0
"""Rounds over which what is recent fades by a factor of e."""


class Tally(NamedTuple):
    count: Count  # type: ignore[assignment]  # hides tuple.count
    mean_reward: float
    last_round: Count
    recent: Size  # its count, faded, as of its last round
    signature: float  # of its latest features: tells whether they have changed


UNTRIED = Tally(0.0, 0.0, 0.0, 0.0, 0.0)


def counted(tally: Tally, now: int, reward: float, signature: float) -> Tally:
    count = tally.count + 1.0
    mean = tally.mean_reward + (reward - tally.mean_reward) / count
    return Tally(count, mean, float(now), recent(tally, now) + 1.0, signature)


def recent(tally: Tally, now: int) -> float:
    faded: float = tally.recent * (1.0 - 1.0 / RECENT) ** (now - tally.last_round)
    return faded


def priority(count: Any, idle: Any) -> Any:
    """To be remembered, after so many uses and then so many idle rounds. Takes arrays too."""
    return count**0.5 / (idle + RECENT)


def pruned(tallies: dict[str, Tally], now: int) -> dict[str, Tally]:
    if len(tallies) <= MAX_ACTIONS:
        return tallies

    def of_action(name: str) -> float:
        return float(priority(tallies[name].count, now - tallies[name].last_round))

    kept = set(sorted(tallies, key=of_action)[-REMEMBERED:])
    return {name: tally for name, tally in tallies.items() if name in kept}
