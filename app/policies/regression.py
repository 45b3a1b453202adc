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
Variances are in units of the noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.models.compiler import Kernel, compiled
from app.models.records import Floats, Ints
from app.policies.changes import SIZE as WATCH
from app.policies.layout import Layout


class Shared(NamedTuple):
    moments: Floats
    covariance: Floats
    cross: Floats
    weights: Floats  # Θ, by pair


class Own(NamedTuple):
    """The parts of an action's row of floats, in order. `changes.watch` has the rest of the row."""

    covariance: Floats  # P
    moments: Floats  # C
    cross: Floats  # b
    centre: Floats  # the mean of φ over its rounds, by their weights


class Regression(NamedTuple):
    shared: Shared
    own: dict[str, Floats]  # a row for each action that it has learned from
    untried: Floats  # the row of any other
    ridge: Floats  # R
    watch: Floats  # for a change in the rewards of all actions
    memory: float  # rounds learned and not yet forgotten
    noise: float  # its variance; 1 for a logit, and 0 until there is any telling


class Beliefs(NamedTuple):
    means: Floats
    variances: Floats


def row_type(layout: Layout) -> np.dtype[np.void]:
    """Names the parts of a row for NumPy, as `_unpack` does for compiled code."""
    width = layout.width
    shapes = [(width, width), (width, width), (width,), (layout.traits,), (WATCH,)]
    names = [*Own._fields, "watch"]
    return np.dtype([(name, np.float64, shape) for name, shape in zip(names, shapes, strict=True)])


def believe(
    fit: Regression, layout: Layout, ids: Sequence[str], context: Floats, traits: Floats
) -> Beliefs:
    """A normal belief about the margin of each action."""
    find, untried = fit.own.get, fit.untried
    rows = np.concatenate([find(name, untried) for name in ids]).reshape(len(ids), -1)
    shared = fit.shared
    return Beliefs(
        *_believe(shared.covariance, shared.weights, layout.pairs, fit.ridge, rows, context, traits)
    )


def taught(
    fit: Regression,
    layout: Layout,
    row: Floats,
    context: Floats,
    traits: Floats,
    target: float,
    weight: float,
) -> Shared:
    """Learn one round: into the action's `row`, which is the caller's copy, and a new `Shared`."""
    shared = Shared(*[part.copy() for part in fit.shared])
    _update(*shared, layout.pairs, fit.ridge, row, context, traits, target, weight)
    return shared


@compiled
def _unpack(row: Floats, width: int, traits: int) -> Own:
    square = width * width
    return Own(
        row[:square].reshape((width, width)),
        row[square : 2 * square].reshape((width, width)),
        row[2 * square : 2 * square + width],
        row[2 * square + width : 2 * square + width + traits],
    )


@compiled
def _times(matrix: Floats, vector: Floats) -> Floats:
    """The product of a symmetric matrix and the first entries of a vector, which may be sparse."""
    product = np.zeros(len(matrix))
    for i in range(len(matrix)):
        value = vector[i]
        if value:
            for j in range(len(matrix)):
                product[j] += value * matrix[i, j]
    return product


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


@compiled
def _shared_inputs(
    pairs: Ints, ridge: Floats, gain: Floats, centre: Floats, context: Floats, traits: Floats
) -> Floats:
    """What multiplies each weight of Θ, given the `gain` Pu."""
    inputs = np.zeros(len(pairs))
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        explained = context[i] - ridge[i] * gain[i] if i < len(gain) else 0.0
        inputs[k] = context[i] * traits[j] - explained * centre[j]
    return inputs


@Kernel
def _believe(
    covariance: Floats,
    weights: Floats,
    pairs: Ints,
    ridge: Floats,
    rows: Floats,
    context: Floats,
    traits: Floats,
) -> tuple[Floats, Floats]:
    means, variances = np.zeros(len(rows)), np.zeros(len(rows))
    for action in range(len(rows)):
        own = _unpack(rows[action], len(ridge), traits.shape[1])
        gain = _times(own.covariance, context)
        inputs = _shared_inputs(pairs, ridge, gain, own.centre, context, traits[action])
        means[action] = _dot(gain, own.cross) + _dot(inputs, weights)
        variances[action] = max(_dot(gain, context) + _dot(_times(covariance, inputs), inputs), 0.0)
    return means, variances


@Kernel
def _update(
    moments: Floats,
    covariance: Floats,
    cross: Floats,
    weights: Floats,
    pairs: Ints,
    ridge: Floats,
    row: Floats,
    context: Floats,
    traits: Floats,
    target: float,
    weight: float,
) -> None:
    """Sherman and Morrison's update, of Θ and then of the action."""
    width = len(ridge)
    own = _unpack(row, width, len(traits))
    gain = _times(own.covariance, context)
    doubt = 1.0 / weight + max(_dot(gain, context), 0.0)
    inputs = _shared_inputs(pairs, ridge, gain, own.centre, context, traits)
    remainder = target - _dot(gain, own.cross)
    direction = _times(covariance, inputs)
    step = 1.0 / (doubt + max(_dot(direction, inputs), 0.0))
    error = remainder - _dot(inputs, weights)
    for k in range(len(pairs)):
        weights[k] += step * error * direction[k]
        cross[k] += remainder / doubt * inputs[k]
    _add_square(moments, inputs, 1.0 / doubt)
    _add_square(covariance, direction, -step)

    # The action's moments describe its rounds as if each had had its mean features.
    share = weight / (own.moments[0, 0] + weight)
    shift = np.zeros(width)
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        if i < width:
            shift[i] += weights[k] * share * (traits[j] - own.centre[j])
            target -= weights[k] * context[i] * (1.0 - share) * (traits[j] - own.centre[j])
        else:
            target -= weights[k] * context[i] * traits[j]
    for j in range(len(traits)):
        own.centre[j] += share * (traits[j] - own.centre[j])
    moved = _times(own.moments, shift)
    for i in range(width):
        own.cross[i] += moved[i] + weight * target * context[i]
    _add_square(own.moments, context, weight)
    _add_square(own.covariance, gain, -1.0 / doubt)
