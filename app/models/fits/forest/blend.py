"""How far to move from the additive leader's margin towards each of the forest's offers.

With d the offers less the leader's margin, the blend plays that margin plus ⟨w, d⟩. The weights
minimise a running second-order model of the loss, ½·wᵀAw − bᵀw, each within 0 and 1. A lasso
penalty holds a weight at exactly 0 until its offer has done better than chance, and a ridge lets
it rise from there smoothly. So the leader is played unchanged until the forest does better.
This is stacking (Breiman 1996), done online.
"""

import math
from typing import Annotated

from app.jit import compiled
from app.jit.records import Floats, Record
from app.models.labels import WeightedLabel
from app.models.losses import Loss
from app.state.limits import SHARE, Count, Size
from app.stats import cusum
from app.stats.arithmetic import TINY, clip

OFFERS = 3
Moves = tuple[float, float, float]
"""Each offer less the leader's margin."""

MEMORY = 2000.0
"""The rounds over which evidence fades. Sooner at first, while the offers improve fast."""
PROBATION = 16.0
"""The rounds that it takes to estimate the noise. Every weight stays at 0 until then."""
LASSO = 0.5
"""In standard errors of a weight."""
RIDGE = 4.0
"""In variances of the noise: a prior standard deviation of ½ for each weight."""

# The CUSUM test for a change that has left the forest behind. Its units are the usual loss.
ALLOWANCE = 0.25
"""By how much the blend may trail the leader in each round without ever raising the alarm."""
WORST = 3.0
"""The most that one example counts for."""
ALARM = 25.0


class Blend(Record):
    weights: Annotated[Floats, OFFERS, SHARE]
    offsets: Annotated[Floats, OFFERS]  # added to the offers, under a loss that calls for it
    calibration: float  # likewise to all of them, for the sake of their blend; in errors
    pulls: Annotated[Floats, OFFERS]  # b
    moments: Annotated[Floats, OFFERS, OFFERS]  # A
    rounds: Count
    error: Size  # the recent means: of the absolute error,
    loss: Size  # the loss,
    square: Size  # its slope's square,
    curvature: Size  # and its curvature
    harm: Size  # the CUSUM of the blend's loss beyond the leader's
    harmed: Count  # the rounds in that sum


@compiled
def shift(blend: Blend, offers: Moves) -> float:
    total = 0.0
    for offer in range(OFFERS):
        total += blend.weights[offer] * (offers[offer] + blend.error * blend.calibration)
    return total


def wald(blend: Blend, offer: int) -> float:
    """The Wald statistic of an offer's weight: its square over its variance."""
    size: float = blend.weights[offer] ** 2 * blend.moments[offer, offer]
    return size / _noise(blend)


@compiled
def learn(
    blend: Blend, loss: Loss, leader: float, offers: Moves, weighted: WeightedLabel, played: float
) -> float:
    """Returns 0, or if the CUSUM raises its alarm, for how many rounds the forest has done harm.

    `played` is the model's prediction, with the guard's correction.
    """
    label, weight = weighted
    prediction = loss.link(leader + shift(blend, offers))
    slope, value = loss.slope(prediction, label), loss.value(prediction, label)

    blend.rounds += 1.0
    rate = max(2.0 / (blend.rounds + 1.0), 1.0 / MEMORY)
    before = blend.error
    blend.error += rate * (weight * abs(prediction - label) - before)
    if before:
        _rescale(blend, loss, loss.noise(min(blend.error / before, 2.0)))
    curvature = loss.curvature(prediction, max(blend.error, TINY))
    blend.loss += rate * (weight * value - blend.loss)
    blend.square += rate * (weight * slope * slope - blend.square)
    blend.curvature += rate * (weight * curvature - blend.curvature)
    if blend.rounds <= PROBATION:
        return 0.0

    # A quantile fitted to the window covers less of what comes after it, so the trees' are moved.
    step = weight * loss.offset_step(0.0, blend.rounds)
    for i in range(OFFERS - 1):
        blend.offsets[i] -= step * blend.error * loss.slope(loss.link(leader + offers[i]), label)
    say = min(blend.weights[0] + blend.weights[1], 1.0)
    blend.calibration -= say * step * loss.slope(played, label)

    kept = 1.0 - max(1.0 / blend.rounds, 1.0 / MEMORY)
    pull = -slope  # as it would have been at no weights, by the second-order model
    for i in range(OFFERS):
        pull += curvature * blend.weights[i] * offers[i]
    for i in range(OFFERS):
        blend.pulls[i] = kept * blend.pulls[i] + weight * offers[i] * pull
        for j in range(OFFERS):
            moment = weight * curvature * offers[i] * offers[j]
            blend.moments[i, j] = kept * blend.moments[i, j] + moment
    _solve(blend)

    excess = weight * (value - loss.value(loss.link(leader), label)) / max(blend.loss, TINY * TINY)
    evidence = min(excess, WORST) - ALLOWANCE
    blend.harm, blend.harmed = cusum.advanced(blend.harm, blend.harmed, evidence)
    return blend.harmed if blend.harm > ALARM else 0.0


@compiled
def clear(blend: Blend) -> None:
    for i in range(OFFERS):
        blend.weights[i] = blend.offsets[i] = blend.pulls[i] = 0.0
        for j in range(OFFERS):
            blend.moments[i, j] = 0.0
    blend.rounds = blend.calibration = blend.harm = blend.harmed = 0.0
    blend.error = blend.loss = blend.square = blend.curvature = 0.0


@compiled
def _rescale(blend: Blend, loss: Loss, ratio: float) -> None:
    """Keep the sums in units of the current error, or the large early errors would dominate."""
    steeper = loss.slope_unit(ratio)
    blend.square *= steeper * steeper
    blend.loss *= steeper * ratio
    for i in range(OFFERS):
        blend.pulls[i] *= steeper * ratio
        for j in range(OFFERS):
            blend.moments[i, j] *= steeper * ratio


@compiled
def _noise(blend: Blend) -> float:
    return max(blend.square / max(blend.curvature, TINY * TINY), TINY * TINY)


@compiled
def _solve(blend: Blend) -> None:
    noise = _noise(blend)
    for _ in range(OFFERS):  # sweeps of coordinate descent, from the weights of the round before
        for i in range(OFFERS):
            pull = blend.pulls[i] - LASSO * math.sqrt(blend.moments[i, i]) * math.sqrt(noise)
            for j in range(OFFERS):
                pull -= (j != i) * blend.moments[i, j] * blend.weights[j]
            blend.weights[i] = clip(pull / (blend.moments[i, i] + RIDGE * noise), 0.0, 1.0)
