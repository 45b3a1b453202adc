"""The forest's part in each round."""

import math

import numpy as np

from app.models.arithmetic import clip
from app.models.compiler import compiled
from app.models.fits.forest import blend, product, trees
from app.models.fits.forest.blend import Offers
from app.models.fits.forest.marks import MISSING
from app.models.fits.forest.selection import VACANT
from app.models.fits.forest.state import Forest
from app.models.fits.forest.trees import FREE, RESIDUAL
from app.models.fits.forest.window import LABEL, LEADER, WEIGHT
from app.models.labels import Lesson
from app.models.losses import Loss
from app.models.records import Floats


@compiled
def gather(forest: Forest, raw: Floats, leader: float) -> Floats:
    """An example's value in each column."""
    values = np.zeros(len(forest.columns))
    for column, term in enumerate(forest.columns):
        if term != VACANT:
            values[column] = MISSING if math.isnan(raw[term]) else raw[term]
    values[0] = leader
    return values


@compiled
def propose(forest: Forest, values: Floats, low: float, high: float) -> tuple[float, Offers]:
    """The refined margin, and the offers less the leader's margin. Changes nothing."""
    summary, leader = forest.summary[0], values[0]
    if not summary.rows:
        return leader, (0.0, 0.0, 0.0)
    free, residual = trees.totals(forest.trees, values)
    offsets, low, high = summary.blend.offsets, min(low, leader), max(high, leader)
    multiplied = max(product.mean(forest.product, values, leader), low)  # it limits its own height
    offers = (
        clip(summary.origin + free + offsets[FREE], low, high) - leader,
        clip(leader + residual + offsets[RESIDUAL], low, high) - leader,
        multiplied - leader,
    )
    return clip(leader + blend.shift(summary.blend, offers), low, max(high, multiplied)), offers


@compiled
def learn(
    forest: Forest, values: Floats, offers: Offers, loss: Loss, lesson: Lesson, played: float
) -> None:
    summary = forest.summary[0]
    summary.rounds += 1.0
    harmed = blend.learn(summary.blend, loss, values[0], offers, lesson, played)
    if harmed:
        summary.changed = max(summary.rounds - harmed, 0.0)
        blend.clear(summary.blend)

    place = int(summary.queued)
    forest.queue[place, LABEL], forest.queue[place, WEIGHT] = lesson
    for column in range(len(values)):
        forest.queue[place, LEADER + column] = values[column]
    summary.queued += 1.0


@compiled
def distrust(forest: Forest) -> None:
    """The label has jumped, so the trees must earn their say again, mostly on later examples."""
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
