"""A Bayesian regression of rewards in which actions borrow from each other.

With u the inputs of the context and φ those of an action, the margin of the action is

    level + u·(Θφ + δ)

The `level` moves with time. It has a filter of its own, and is taken out of each label y. Θ is
shared, and δ is the action's own departure from it, normal around 0 with precisions R. An action
keeps the moments C = Σuuᵀ and b = Σuy of its own rounds, and P = (C + R)⁻¹. Integrating δ out
leaves a regression on Θ alone:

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

from app.jit import BriefKernel, compiled
from app.jit.records import Floats, Ints, Record, Table, as_matrix, padded
from app.policies import audit, changes, level
from app.policies.audit import Audit
from app.policies.layout import Layout
from app.policies.level import Filter
from app.state.limits import SUM
from app.stats import huber, logistic
from app.stats.arithmetic import clip

MEMORY, NOISE = range(2)
"""A summary holds the rounds learned and not yet forgotten, and the variance of the noise. That is
1 for a logit, and 0 until there is any telling."""
LEAST_NOISE = 1e-4
"""As a part of the variance of the amounts."""
FARTHEST = 1e6
"""In deviations: the largest error that counts, so that no weight underflows."""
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
    reach: float  # the part of a standard deviation that is worth exploring
    level: Table[Filter]
    audit: Table[Audit]

    def is_finite(self) -> bool:
        rows = np.concatenate([self.shared, self.ridge, self.untried, *self.own.values()])
        return bool(np.isfinite(rows).all() and np.isfinite(as_matrix(self.level)).all())


class Margins(NamedTuple):
    """What is believed of each action's margin."""

    own: Floats  # two rows: the means, and the variances of the errors that are each action's own
    shared: Floats  # two matrices, A and B: the errors that come from Θ have the covariance ABᵀ


class _Observation(NamedTuple):
    """A label as a normal observation of the margin without the level."""

    target: float
    weight: float
    chance: float  # these two are as `changes` takes them
    outcome: float
    information: float  # Fisher's, at a level of 0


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
) -> Margins:
    """`unit` stands in for the deviation of the noise while that is unknown; a logit has none."""
    rows = np.concatenate([fit.own.get(name, fit.untried) for name in ids])
    parts = fit.shared, rows, fit.ridge, fit.level, fit.audit
    own, shared = np.empty((2, len(ids))), np.empty((2, len(ids), len(layout.pairs)))
    _predict(*parts, layout.pairs, context, action_inputs, unit or 0.0, own, shared)
    return Margins(own, shared)


def learn(
    fit: RewardFit,
    layout: Layout,
    action: str,
    context: Floats,
    action_inputs: Floats,
    label: float,
    unit: float | None,
    sign: float = 1.0,
) -> tuple[RewardFit, float, float]:
    """Learn an amount, or without a `unit` an outcome of 0 or 1.

    `sign` is -1 if a lower margin is better. Also gives the age of a change in the action's rewards
    and in the differences between all; 0 if there is none.
    """
    shared, row = fit.shared.copy(), fit.own.get(action, fit.untried).copy()
    filters, audits = padded(fit.level, len(fit.level)), padded(fit.audit, 1)
    parts = shared, row, fit.ridge, filters, audits
    ages = _learn(
        *parts, layout.pairs, context, action_inputs, label, unit is None, unit or 0.0, sign
    )
    own = fit.own | {action: row}
    return RewardFit(shared, own, fit.untried, fit.ridge, fit.reach, filters, audits), *ages


@BriefKernel
def _predict(
    shared_row: Floats,
    rows: Floats,
    ridge: Floats,
    filters: Table[Filter],
    audits: Table[Audit],
    pairs: Ints,
    context: Floats,
    action_inputs: Floats,
    unit: float,
    of_own: Floats,
    of_shared: Floats,
) -> None:
    count, now = len(action_inputs), level.mean_of(filters)
    shared, length = _unpack(shared_row, len(pairs), len(pairs)), len(rows) // count
    gain, means, variances = np.empty(len(ridge)), of_own[0], of_own[1]
    inputs, directions = of_shared[0], of_shared[1]
    for action in range(count):
        own = _unpack(rows[action * length :], len(ridge), action_inputs.shape[1])
        variance = _times(own.covariance, context, gain)
        _fill(inputs[action], pairs, ridge, gain, own.mean, context, action_inputs[action])
        _times(shared.covariance, inputs[action], directions[action])
        noise = _noise(shared, own, unit)
        means[action] = now + _dot(gain, own.cross) + _dot(inputs[action], shared.mean)
        if unit and variance > math.e:  # one trial would tell all, which Gittins's index favours
            variance *= math.log(variance)
        variances[action] = max(noise * variance, audits[0].doubt)
        for k in range(len(pairs)):
            inputs[action, k] *= math.sqrt(noise)
            directions[action, k] *= math.sqrt(noise)


@compiled
def total_variance(margins: Margins, action: int) -> float:
    shared = _dot(margins.shared[0, action], margins.shared[1, action])
    variance: float = margins.own[1, action] + max(shared, 0.0)
    return variance


@compiled
def variance_against(margins: Margins, action: int, leader: int) -> float:
    """Without the part of the error that the action shares with the leader."""
    inputs, directions, shared = margins.shared[0], margins.shared[1], 0.0
    for k in range(inputs.shape[1]):
        apart = inputs[action, k] - inputs[leader, k]
        shared += apart * (directions[action, k] - directions[leader, k])
    variance: float = margins.own[1, action] + max(shared, 0.0)
    return variance


@BriefKernel
def _learn(
    shared_row: Floats,
    row: Floats,
    ridge: Floats,
    filters: Table[Filter],
    audits: Table[Audit],
    pairs: Ints,
    context: Floats,
    action_inputs: Floats,
    label: float,
    binary: bool,
    unit: float,
    sign: float,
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

    now, noise = level.mean_of(filters), _noise(shared, own, unit)
    if binary:
        seen = _as_outcome(filters, mean, variance, label)
    else:
        seen = _as_amount(filters, mean, variance, label, noise, shared.summary[MEMORY])
        _track_noise(shared, own, seen.outcome**2 * noise, unit)
    target, weight, chance, outcome, information = seen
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
    if not noise:
        return 0.0, 0.0
    audit.follow(audits[0], sign * now, information, math.sqrt(noise))
    age = audit.weigh(audits[0], mean, chance, outcome, information, math.sqrt(noise))
    own_age = changes.detect(own.detector, shared.detector, chance, outcome)
    return own_age, age or (audits[0].rounds if own_age else 0.0)


@compiled
def _as_outcome(filters: Table[Filter], mean: float, variance: float, label: float) -> _Observation:
    """A 0 or 1, whose logit without the level has this mean and variance. The level learns it."""
    now, drift = level.mean_of(filters), level.variance_of(filters, 1.0)
    chance = logistic.sigmoid(logistic.moderation(variance + drift) * (now + mean))
    target, weight = logistic.as_normal(now + mean, variance + drift, label)
    usual = logistic.sigmoid(logistic.moderation(variance) * mean)
    information = usual * (1.0 - usual)
    level.advance(filters, information, 1.0)
    level.learn_outcome(filters, mean, variance, label)
    return _Observation(target - now, 1.0 / (1.0 / weight + drift), chance, label, information)


@compiled
def _as_amount(
    filters: Table[Filter], mean: float, variance: float, label: float, noise: float, rounds: float
) -> _Observation:
    """Likewise an amount. One that is far off moves the margin only as far as Huber's rule allows.

    It does so by its weight. To clip the label would make the regression sure of a wrong value.
    """
    if not noise:
        return _Observation(mean, 1.0, math.nan, 0.0, 1.0)
    now, drift = level.mean_of(filters), level.variance_of(filters, noise)
    deviation, limit = math.sqrt(noise * (1.0 + variance + drift)), huber.threshold(1.0, rounds)
    error = clip((label - now - mean) / deviation, -FARTHEST, FARTHEST)
    excess = max(abs(error) / limit - 1.0, 0.0)
    scatter = 1.0 + drift + excess * (1.0 + variance + drift)
    level.advance(filters, 1.0, noise)
    level.learn_amount(filters, label - mean, variance, noise)
    return _Observation(
        mean + error * deviation, 1.0 / scatter, math.nan, clip(error, -limit, limit), 1.0
    )


@compiled
def _noise(shared: Block, own: Block, unit: float) -> float:
    noise: float = max(own.summary[NOISE], shared.summary[NOISE]) or unit * unit
    return noise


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
    shared.summary[NOISE] = max(pooled, LEAST_NOISE * unit * unit)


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
