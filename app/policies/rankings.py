"""Chooses several actions, in order.

The slots are filled in turn from what remains, as in Vowpal Wabbit's conditional contextual bandit.
Each action has its chance of being the best of those, so one that is in doubt is mostly tried in a
low slot, where a mistake costs least. The whole baseline list is served with a known probability.
That makes the page's total a reward like any other, however the items on it interact.
"""

import hashlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from app.jit import BriefKernel
from app.jit.records import Floats, Ints
from app.policies import exploration

Excluded = Sequence[Collection[str]]
"""For each slot, the actions that it may not have."""


class Filled(NamedTuple):
    places: list[int]  # in the menu, by slot
    probabilities: list[float]  # of each, given the slots before it
    chances: Floats  # of every action, for the first slot


def filled(
    estimates: Floats, allowed: Floats, baseline: Sequence[int], share: float, draw: float
) -> Filled:
    """`allowed` is a matrix of 0 and 1, by slot and action. `draw` seeds the random numbers."""
    slots = len(allowed)
    bits = np.frombuffer(hashlib.shake_128(draw.hex().encode()).digest(4 * slots), "<u4")
    return _filled(estimates, allowed, baseline, share, bits / 2.0**32, np.full(slots, -1))


def replayed(
    estimates: Floats, baseline: Sequence[int], share: float, places: Sequence[int]
) -> Filled:
    """The probabilities with which a given list would have been chosen."""
    allowed, draws = np.ones((len(places), estimates.shape[1])), np.zeros(len(places))
    return _filled(estimates, allowed, baseline, share, draws, np.array(places))


def in_order(order: Sequence[int], allowed: Floats) -> Filled:
    """With no exploring: each slot takes the first action that is left and allowed."""
    places: list[int] = []
    for row in allowed:
        places.append(next(place for place in order if row[place] and place not in places))
    return Filled(places, [1.0] * len(places), 1.0 * (np.arange(allowed.shape[1]) == places[0]))


def allowed_by(ids: Sequence[str], slots: int, excluded: Excluded) -> Floats:
    allowed = np.ones((slots, len(ids)))
    for row, names in zip(allowed, excluded, strict=False):
        row[:] = [name not in names for name in ids]
    return allowed


def _filled(
    estimates: Floats,
    allowed: Floats,
    baseline: Sequence[int],
    share: float,
    draws: Floats,
    places: Ints,
) -> Filled:
    listed = np.array(baseline or [-1] * len(draws))
    share = share if baseline else 0.0
    probabilities, chances = _fill(estimates, allowed, listed, share, draws, places)
    return Filled(places.tolist(), probabilities.tolist(), chances)


@BriefKernel
def _fill(
    estimates: Floats, allowed: Floats, baseline: Ints, share: float, draws: Floats, places: Ints
) -> tuple[Floats, Floats]:
    """Draws the `places` that are -1.

    A page is the baseline list with the probability `share`, or else is drawn slot by slot. While
    it agrees with that list, Bayes's rule gives the `share` of the next slot.
    """
    count, surest = estimates.shape[1], -1
    probabilities, first, logs = np.empty(len(places)), np.empty(0), np.empty((0, 0))
    left, offered = np.ones(count), np.zeros(count)
    for slot in range(len(places)):
        has_more = False
        for action in range(count):
            before, offered[action] = offered[action], allowed[slot, action] * left[action]
            has_more = has_more or offered[action] > before
        if has_more or not offered[surest]:
            logs, surest = exploration.distributions(estimates, offered)
        chances = exploration.floored(logs, offered)
        for action in range(count):
            chances[action] = (1.0 - share) * chances[action] + share * (action == baseline[slot])
        chosen = exploration.picked(chances, draws[slot]) if places[slot] < 0 else places[slot]
        places[slot], probabilities[slot], left[chosen] = chosen, chances[chosen], 0.0
        share = min(share / chances[chosen], 1.0) if chosen == baseline[slot] else 0.0
        first = first if slot else chances
    return probabilities, first
