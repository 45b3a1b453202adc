"""The forest's part in each round."""

import math
from typing import NamedTuple

import numpy as np

from app.jit import compiled
from app.jit.records import Floats
from app.models.fits.forest import blend, poisson, trees
from app.models.fits.forest.bins import MISSING
from app.models.fits.forest.blend import Moves
from app.models.fits.forest.selection import VACANT
from app.models.fits.forest.state import Forest
from app.models.fits.forest.trees import FREE, RESIDUAL
from app.models.fits.forest.window import LABEL, LEADER, WEIGHT
from app.models.labels import WeightedLabel
from app.models.losses import Loss
from app.stats.arithmetic import clip


class Refinement(NamedTuple):
    """The forest's margin for an example, and what it needs in order to learn that example."""

    margin: float
    moves: Moves
    values: Floats  # by column


@compiled
def unrefined(margin: float) -> Refinement:
    return Refinement(margin, (0.0, 0.0, 0.0), np.zeros(0))


@compiled
def refine(forest: Forest, raw: Floats, leader: float, low: float, high: float) -> Refinement:
    if not len(forest.summary):
        return unrefined(leader)
    values = np.zeros(len(forest.columns))
    for column, term in enumerate(forest.columns):
        if term != VACANT:
            values[column] = MISSING if math.isnan(raw[term]) else raw[term]
    values[0] = leader
    margin, moves = propose(forest, values, low, high)
    return Refinement(margin, moves, values)


@compiled
def propose(forest: Forest, values: Floats, low: float, high: float) -> tuple[float, Moves]:
    """The refined margin, and the offers less the leader's margin. Changes nothing."""
    summary, leader = forest.summary[0], values[0]
    if not summary.rows:
        return leader, (0.0, 0.0, 0.0)
    free, residual = trees.totals(forest.trees, values)
    offsets, low, high = summary.blend.offsets, min(low, leader), max(high, leader)
    multiplied = max(poisson.mean(forest.poisson, values, leader), low)  # it limits its own height
    offers = (
        clip(summary.origin + free + offsets[FREE], low, high) - leader,
        clip(leader + residual + offsets[RESIDUAL], low, high) - leader,
        multiplied - leader,
    )
    return clip(leader + blend.shift(summary.blend, offers), low, max(high, multiplied)), offers


@compiled
def learn(
    forest: Forest, refinement: Refinement, loss: Loss, weighted: WeightedLabel, played: float
) -> None:
    if not len(forest.summary):
        return
    summary, (_, moves, values) = forest.summary[0], refinement
    summary.rounds += 1.0
    harmed = blend.learn(summary.blend, loss, values[0], moves, weighted, played)
    if harmed:
        summary.changed = max(summary.rounds - harmed, 0.0)
        blend.clear(summary.blend)

    place = int(summary.queued)
    forest.queue[place, LABEL], forest.queue[place, WEIGHT] = weighted
    for column in range(len(values)):
        forest.queue[place, LEADER + column] = values[column]
    summary.queued += 1.0


@compiled
def distrust(forest: Forest) -> None:
    """The label has jumped, so the trees must earn their weights again."""
    for summary in forest.summary:
        summary.changed = summary.rounds
        blend.clear(summary.blend)


@compiled
def restart(forest: Forest) -> None:
    """The frame has started again. The next intake finds no rows, and clears the rest."""
    for summary in forest.summary:
        summary.rounds = summary.changed = summary.discounted = summary.review = 0.0
        summary.queued = summary.width = summary.rows = summary.cursor = 0.0
        blend.clear(summary.blend)
