"""How far apart the values of a series are, and so how long its season is. Times are in days."""

import math

import numpy as np

from app.jit import compiled
from app.jit.records import Floats

MONTH = 365.2425 / 12.0
STEPS = (1.0 / 24.0, 1.0 / 12.0, 0.125, 0.25, 1.0, 7.0, MONTH, 3.0 * MONTH, 12.0 * MONTH)
SEASONS = (24, 12, 8, 4, 7, 1, 12, 4, 1)
"""For each of the steps, how many of them make a day, a week or a year."""
LONGEST_SEASON = 24


@compiled
def step_of(times: Floats, default: float) -> float:
    """The lower quartile of the gaps, so that missing rows do not count; or the step nearest it."""
    if len(times) < 2:
        return default
    gaps = np.empty(len(times) - 1)
    for place in range(len(gaps)):
        gaps[place] = times[place + 1] - times[place]
    gap = ranked(gaps, len(gaps), len(gaps) // 4)
    for step in STEPS:
        if abs(gap / step - 1.0) < 0.1:
            return step
    return gap


@compiled
def season_of(step: float) -> int:
    for place, known in enumerate(STEPS):
        if step == known:
            return SEASONS[place]
    return 1


@compiled
def steps_between(earlier: float, later: float, step: float) -> int:
    return int(min((later - earlier) / step + 0.5, 1e9))


@compiled
def phase_of(time: float, step: float, season: int) -> int:
    """The place of a time in its season. A month's first and last days are clear of the edges."""
    return math.floor((time / step + 0.25) % season) % season


@compiled
def ranked(values: Floats, count: int, rank: int) -> float:
    """Sorts the first `count` values in place. They are few, so insertion is quickest."""
    for place in range(1, count):
        value, at = values[place], place
        while at and values[at - 1] > value:
            values[at], at = values[at - 1], at - 1
        values[at] = value
    found: float = values[rank]
    return found
