"""Notices rewards that are unlike any before, as after a bug that changes their sign or unit."""

from typing import NamedTuple

from app.state.limits import Whole

SETTLED = 100
"""So many rewards show what is ordinary."""
ENOUGH = 3
"""So many strays are more than a long tail gives."""


class Extent(NamedTuple):
    """A *stray* has a new sign, or lies as far beyond the ordinary rewards as they span.

    Strays become ordinary once the rounds have doubled since the first.
    """

    lowest: float = 0.0  # of the ordinary rewards
    highest: float = 0.0
    strays: Whole = 0
    since: Whole = 0  # the round of the first stray
    lowest_stray: float = 0.0
    highest_stray: float = 0.0

    @property
    def is_strange(self) -> bool:
        return self.strays >= ENOUGH

    def after(self, rounds: int, reward: float) -> "Extent":
        """After the reward that makes so many rounds."""
        low, high, strays, since, least, most = self
        if rounds == 1:
            return Extent(reward, reward)
        if strays and rounds > 2 * since:
            return Extent(min(low, least, reward), max(high, most, reward))
        if low <= reward <= high:
            return self
        is_far = not 2.0 * low - high < reward < 2.0 * high - low
        has_new_sign = reward < 0.0 <= low or high <= 0.0 < reward
        if rounds <= SETTLED or low == high or not (is_far or has_new_sign):
            return self._replace(lowest=min(low, reward), highest=max(high, reward))
        if not strays:
            return Extent(low, high, 1, rounds, reward, reward)
        return Extent(low, high, strays + 1, since, min(least, reward), max(most, reward))
