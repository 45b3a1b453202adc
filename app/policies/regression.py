"""A Bayesian regression of rewards in which actions borrow from each other.

With u the inputs of the context and φ those of an action, the margin of the action is

    u·(Θφ + δ)

Θ is shared, and δ is the action's own departure from it, normal around 0 with precisions R. An
action keeps the moments C = Σuuᵀ and b = Σuy of its own rounds, and P = (C + R)⁻¹. Integrating δ
out leaves a regression on Θ alone:

    y = Pu·b + (RPu)·Θφ + noise of variance 1 + u·Pu

So Θ learns from just the part of a context, RPu, that the action's own past does not explain, and
an action never tried, for which RPu = u, is predicted by Θ. This is the exact posterior while an
action's features stay the same; their departure from its mean features goes straight to Θ.
Variances are in units of the noise. The model is that of hybrid LinUCB (Li, Chu, Langford and
Schapire 2010), with learned priors.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from app.jit import Kernel, compiled
from app.jit.records import Floats, Ints, Record
from app.policies import changes
from app.policies.exploration import optimism
from app.policies.layout import Layout
from app.state.limits import SUM
from app.stats import huber, logistic
from app.stats.arithmetic import clip

MEMORY, NOISE = range(2)
"""A summary holds the rounds learned and not yet forgotten, and the variance of the noise. That is
1 for a logit, and 0 until there is any telling."""
NOISE_POOLING = 8.0
"""What the noise of all actions is worth to an action's own, in rounds."""


class Block(NamedTuple):
    """The parts, in order, of the row of floats that each action has, and that Θ has."""

    covariance: Floats  # P
    moments: Floats  # C
    cross: Floats  # b
    mean: Floats  # of an action's φ over its rounds; or Θ itself, by pair
    detector: Floats
    summary: Floats


class RewardFit(NamedTuple):
    shared: Floats
    own: dict[str, Floats]  # a row for each action that it has learned from
    untried: Floats  # the row of any other
    ridge: Floats  # R
    horizon: float  # the rounds to come that will use what one trial teaches

    def is_finite(self) -> bool:
        rows = np.concatenate([self.shared, self.ridge, self.untried, *self.own.values()])
        return bool(np.isfinite(rows).all())


@lru_cache(maxsize=256)
def block_type(size: int, means: int) -> np.dtype[np.void]:
    """Names the parts of a row for NumPy, as `_unpack` does for compiled code."""
    shapes = [(size, size), (size, size), (size,), (means,), (changes.SIZE,), (2,)]
    parts = zip(Block._fields, shapes, strict=True)
    fields = {name: Annotated[Floats, *shape, SUM] for name, shape in parts}
    return type("Block", (Record,), {"__annotations__": fields}).dtype  # type: ignore[attr-defined, no-any-return]


def own_type(layout: Layout) -> np.dtype[np.void]:
    return block_type(layout.width, layout.action_inputs)


def shared_type(layout: Layout) -> np.dtype[np.void]:
    return block_type(len(layout.pairs), len(layout.pairs))


def predict(
    fit: RewardFit,
    layout: Layout,
    ids: Sequence[str],
    context: Floats,
    action_inputs: Floats,
    unit: float | None,
) -> Floats:
    """Three rows, by action: the margin's mean, its variance, and its bonus for exploration.

    `unit` stands in for the deviation of the noise while that is unknown; a logit has none.
    """
    shared, own, untried, ridge, horizon = fit
    rows = np.concatenate([own.get(name, untried) for name in ids])
    predicted = np.empty((3, len(ids)))
    pairs, binary = layout.pairs, unit is None
    _predict(
        shared, rows, ridge, pairs, context, action_inputs, horizon, binary, unit or 0.0, predicted
    )
    return predicted


def learn(
    fit: RewardFit,
    layout: Layout,
    action: str,
    context: Floats,
    action_inputs: Floats,
    label: float,
    unit: float | None,
) -> tuple[RewardFit, float, float]:
    """Learn an amount, or without a `unit` an outcome of 0 or 1.

    Also gives the age of a change in the action's rewards and in those of all; 0 if there is none.
    """
    shared, own, untried, ridge, horizon = fit
    shared, row = shared.copy(), own.get(action, untried).copy()
    ages = _learn(
        shared, row, ridge, layout.pairs, context, action_inputs, label, unit is None, unit or 0.0
    )
    return RewardFit(shared, own | {action: row}, untried, ridge, horizon), *ages


@Kernel
def _predict(
    shared_row: Floats,
    rows: Floats,
    ridge: Floats,
    pairs: Ints,
    context: Floats,
    action_inputs: Floats,
    horizon: float,
    binary: bool,
    unit: float,
    predicted: Floats,
) -> None:
    shared, length = _unpack(shared_row, len(pairs), len(pairs)), len(rows) // len(action_inputs)
    gain, inputs, direction = np.empty(len(ridge)), np.empty(len(pairs)), np.empty(len(pairs))
    for action in range(len(action_inputs)):
        own = _unpack(rows[action * length :], len(ridge), action_inputs.shape[1])
        variance = _times(own.covariance, context, gain)
        _fill(inputs, pairs, ridge, gain, own.mean, context, action_inputs[action])
        variance += _times(shared.covariance, inputs, direction)
        noise = max(own.summary[NOISE], shared.summary[NOISE]) or unit * unit
        mean = _dot(gain, own.cross) + _dot(inputs, shared.mean)
        chance = logistic.sigmoid(logistic.moderation(variance) * mean)
        information_ratio = variance * (chance * (1.0 - chance) if binary else 1.0)
        predicted[0, action], predicted[1, action] = mean, variance
        predicted[2, action] = optimism(horizon, information_ratio) * math.sqrt(noise * variance)


@Kernel
def _learn(
    shared_row: Floats,
    row: Floats,
    ridge: Floats,
    pairs: Ints,
    context: Floats,
    action_inputs: Floats,
    label: float,
    binary: bool,
    unit: float,
) -> tuple[float, float]:
    """Sherman and Morrison's update, of Θ and then of the action."""
    shared, own = (
        _unpack(shared_row, len(pairs), len(pairs)),
        _unpack(row, len(ridge), len(action_inputs)),
    )
    gain, inputs, direction = np.empty(len(ridge)), np.empty(len(pairs)), np.empty(len(pairs))
    own_variance = _times(own.covariance, context, gain)
    _fill(inputs, pairs, ridge, gain, own.mean, context, action_inputs)
    shared_variance = _times(shared.covariance, inputs, direction)
    explained = _dot(gain, own.cross)
    mean, variance = explained + _dot(inputs, shared.mean), own_variance + shared_variance

    if binary:
        chance = logistic.sigmoid(logistic.moderation(variance) * mean)
        outcome, (target, weight) = label, logistic.as_normal(mean, variance, label)
    else:
        noise = max(own.summary[NOISE], shared.summary[NOISE]) or unit * unit
        deviation = math.sqrt(noise * (1.0 + variance))
        limit = huber.threshold(1.0, shared.summary[MEMORY])
        outcome = clip((label - mean) / deviation, -limit, limit) if deviation else 0.0
        chance, target, weight = math.nan, mean + outcome * deviation, 1.0
        _track_noise(shared, own, (target - mean) ** 2 / (1.0 + variance), unit)
    shared.summary[MEMORY] += 1.0
    own.summary[MEMORY] += 1.0

    scatter = 1.0 / weight + own_variance
    step = 1.0 / (scatter + shared_variance)
    for k in range(len(pairs)):
        shared.mean[k] += step * (target - mean) * direction[k]
        shared.cross[k] += (target - explained) / scatter * inputs[k]
    _add_square(shared.moments, inputs, 1.0 / scatter)
    _add_square(shared.covariance, direction, -step)

    target -= _recentre(own, shared.mean, pairs, context, action_inputs, weight)
    for i in range(len(gain)):
        own.cross[i] += weight * target * context[i]
    _add_square(own.moments, context, weight)
    _add_square(own.covariance, gain, -1.0 / scatter)
    return changes.detect(own.detector, shared.detector, chance, outcome)


@compiled
def _fill(
    inputs: Floats,
    pairs: Ints,
    ridge: Floats,
    gain: Floats,
    centre: Floats,
    context: Floats,
    action_inputs: Floats,
) -> None:
    """What multiplies each weight of Θ, given the `gain` Pu."""
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        explained = context[i] - ridge[i] * gain[i] if i < len(gain) else 0.0
        inputs[k] = context[i] * action_inputs[j] - explained * centre[j]


@compiled
def _recentre(
    own: Block, theta: Floats, pairs: Ints, context: Floats, action_inputs: Floats, weight: float
) -> float:
    """Keep an action's moments as if all its rounds had had its mean features.

    Gives the part of this round's margin that they then leave to Θ.
    """
    width, share, left = len(own.cross), weight / (own.moments[0, 0] + weight), 0.0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        effect = theta[k] * (action_inputs[j] - own.mean[j])
        if i >= width:
            left += theta[k] * context[i] * action_inputs[j]
        elif effect:
            left += (1.0 - share) * effect * context[i]
            for other in range(width):
                own.cross[other] += share * effect * own.moments[i, other]
    for j in range(len(action_inputs)):
        own.mean[j] += share * (action_inputs[j] - own.mean[j])
    return left


@compiled
def _track_noise(shared: Block, own: Block, square: float, unit: float) -> None:
    pooled = shared.summary[NOISE] or unit * unit
    noise = own.summary[NOISE] or pooled
    own.summary[NOISE] = noise + (square - noise) * 2.0 / (own.summary[MEMORY] + NOISE_POOLING)
    pooled += (square - pooled) * 2.0 / (shared.summary[MEMORY] + 3.0)
    shared.summary[NOISE] = max(pooled, 1e-6 * unit * unit)


@compiled
def _unpack(row: Floats, size: int, means: int) -> Block:
    square = size * size
    start = 2 * square + size + means
    return Block(
        row[:square].reshape((size, size)),
        row[square : 2 * square].reshape((size, size)),
        row[2 * square : 2 * square + size],
        row[2 * square + size : start],
        row[start : start + changes.SIZE],
        row[start + changes.SIZE : start + changes.SIZE + 2],
    )


@compiled
def _times(matrix: Floats, vector: Floats, product: Floats) -> float:
    """Multiply a covariance by the first entries of a vector, and give the vector's variance."""
    for j in range(len(product)):
        product[j] = 0.0
    for i in range(len(product)):
        value = vector[i]
        if value:
            for j in range(len(product)):
                product[j] += value * matrix[i, j]
    return max(_dot(product, vector), 0.0)


@compiled
def _dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@compiled
def _add_square(matrix: Floats, vector: Floats, factor: float) -> None:
    for i in range(len(matrix)):
        value = vector[i]
        if value:
            for j in range(len(matrix)):
                matrix[i, j] += factor * (value * vector[j])
