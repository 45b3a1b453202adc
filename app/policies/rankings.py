"""Chooses several actions, in order.

The slots are filled in turn from what remains, as in Vowpal Wabbit's conditional contextual bandit.
Each action has its chance of being the best of those, so one that is in doubt is mostly tried in a
low slot, where a mistake costs least. The whole baseline list is served with a known probability.
That makes the page's total a reward like any other, however the items on it interact.
"""

import random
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
    chance, slots = random.Random(draw), len(allowed)
    draws = np.array([chance.random() for _ in range(slots)])
    return _filled(estimates, allowed, baseline, share, draws, np.full(slots, -1))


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
    probabilities, chances = _fill(
        estimates, allowed, listed, share * bool(baseline), draws, places
    )
    return Filled(places.tolist(), probabilities.tolist(), chances)


@BriefKernel
def _fill(
    estimates: Floats, allowed: Floats, baseline: Ints, share: float, draws: Floats, places: Ints
) -> tuple[Floats, Floats]:
    """Draws the `places` that are -1.

    A page is the baseline list with the probability `share`, or else is drawn slot by slot. While
    it agrees with that list, Bayes's rule gives the `share` of the next slot.
    """
    count = estimates.shape[1]
    probabilities, first, taken = np.empty(len(places)), np.zeros(count), np.zeros(count)
    left = np.empty(count, np.int64)
    for slot in range(len(places)):
        size = 0
        for action in range(count):
            if allowed[slot, action] and not taken[action]:
                left[size], size = action, size + 1
        theirs = np.empty((2, size))
        for at in range(size):
            theirs[0, at], theirs[1, at] = estimates[0, left[at]], estimates[1, left[at]]
        chances, chosen = exploration.floored(theirs), -1
        for at in range(size):
            chances[at] = (1.0 - share) * chances[at] + share * (left[at] == baseline[slot])
            chosen = at if left[at] == places[slot] else chosen
            if not slot:
                first[left[at]] = chances[at]
        if chosen < 0:
            chosen = exploration.picked(chances, draws[slot])
        places[slot], probabilities[slot], taken[left[chosen]] = left[chosen], chances[chosen], 1.0
        share = min(share / chances[chosen], 1.0) if left[chosen] == baseline[slot] else 0.0
    return probabilities, first
