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
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from app.jit import compiled
from app.jit.records import Floats, Ints, Table, as_matrix, padded
from app.policies import audit, changes, level
from app.policies.audit import Audit
from app.policies.blocks import MEMORY, Block, add_square, dot, times, unpack
from app.policies.level import Filter
from app.policies.observations import as_amount, as_outcome, noise_of, track_noise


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


class Stack(NamedTuple):
    """A fit as compiled code takes it: with the rows of just some actions, as one matrix."""

    shared: Floats
    rows: Floats
    ridge: Floats
    reach: float
    level: Table[Filter]
    audit: Table[Audit]


class Margins(NamedTuple):
    """What is believed of each action's margin."""

    own: Floats  # two rows: the means, and the variances of the errors that are each action's own
    shared: Floats  # two matrices, A and B: the errors that come from Θ have the covariance ABᵀ


def stack(fit: RewardFit, ids: Sequence[str], to_learn: bool = False) -> Stack:
    """One that is `to_learn` is a copy, since learning writes to it."""
    shared, own, untried, ridge, reach, filters, audits = fit
    rows = np.concatenate([own.get(name, untried) for name in ids]).reshape(len(ids), -1)
    if to_learn:
        shared, filters, audits = shared.copy(), padded(filters, len(filters)), padded(audits, 1)
    return Stack(shared, rows, ridge, reach, filters, audits)


def unstacked(fit: RewardFit, stack: Stack, learned: Iterable[tuple[str, int]]) -> RewardFit:
    """With what a stack has learned of these actions, each given with its place there."""
    own = fit.own | {name: stack.rows[place].copy() for name, place in learned}
    return RewardFit(stack.shared, own, fit.untried, fit.ridge, fit.reach, stack.level, stack.audit)


@compiled
def predict(
    fit: Stack, first: int, pairs: Ints, context: Floats, action_inputs: Floats, unit: float
) -> Margins:
    """Of the actions from the place `first` on. With no `reach`, there is no fit, and all is 0.

    `unit` stands in for the deviation of the noise while that is unknown; a logit has none.
    """
    count, ridge = len(action_inputs), fit.ridge
    if not fit.reach:
        return Margins(np.zeros((2, count)), np.zeros((2, count, 0)))
    of_own, of_shared = np.empty((2, count)), np.empty((2, count, len(pairs)))
    shared, now = unpack(fit.shared, len(pairs), len(pairs)), level.mean_of(fit.level)
    gain, means, variances = np.empty(len(ridge)), of_own[0], of_own[1]
    inputs, directions = of_shared[0], of_shared[1]
    for action in range(count):
        own = unpack(fit.rows[first + action], len(ridge), action_inputs.shape[1])
        variance = times(own.covariance, context, gain)
        _fill(inputs[action], pairs, ridge, gain, own.mean, context, action_inputs[action])
        times(shared.covariance, inputs[action], directions[action])
        noise = noise_of(shared, own, unit)
        means[action] = now + dot(gain, own.cross) + dot(inputs[action], shared.mean)
        if unit and variance > math.e:  # one trial would tell all, which Gittins's index favours
            variance *= math.log(variance)
        variances[action] = max(noise * variance, fit.audit[0].doubt)
        for k in range(len(pairs)):
            inputs[action, k] *= math.sqrt(noise)
            directions[action, k] *= math.sqrt(noise)
    return Margins(of_own, of_shared)


@compiled
def total_variance(margins: Margins, action: int) -> float:
    shared = dot(margins.shared[0, action], margins.shared[1, action])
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


@compiled
def learn(
    fit: Stack,
    place: int,
    pairs: Ints,
    context: Floats,
    action_inputs: Floats,
    label: float,
    binary: bool,
    unit: float,
    sign: float,
) -> tuple[float, float]:
    """Learn an outcome of 0 or 1, or an amount: Sherman and Morrison's update of Θ and the action.

    `sign` is -1 if a lower margin is better. Gives the age of a change in the action's rewards, and
    of one in the differences between all; 0 if there is none.
    """
    ridge, filters, audits = fit.ridge, fit.level, fit.audit
    shared = unpack(fit.shared, len(pairs), len(pairs))
    own = unpack(fit.rows[place], len(ridge), len(action_inputs))
    gain, inputs, direction = np.empty(len(ridge)), np.empty(len(pairs)), np.empty(len(pairs))
    own_variance = times(own.covariance, context, gain)
    _fill(inputs, pairs, ridge, gain, own.mean, context, action_inputs)
    shared_variance = times(shared.covariance, inputs, direction)
    explained = dot(gain, own.cross)
    mean, variance = explained + dot(inputs, shared.mean), own_variance + shared_variance

    now, noise = level.mean_of(filters), noise_of(shared, own, unit)
    if binary:
        seen = as_outcome(filters, mean, variance, label)
    else:
        seen = as_amount(filters, mean, variance, label, noise, shared.summary[MEMORY])
        track_noise(shared, own, seen.outcome**2 * noise, unit)
    target, weight, chance, outcome, information = seen
    shared.summary[MEMORY] += 1.0
    own.summary[MEMORY] += 1.0

    scatter = 1.0 / weight + own_variance
    step = 1.0 / (scatter + shared_variance)
    for k in range(len(pairs)):
        shared.mean[k] += step * (target - mean) * direction[k]
        shared.cross[k] += (target - explained) / scatter * inputs[k]
    add_square(shared.moments, inputs, 1.0 / scatter)
    add_square(shared.covariance, direction, -step)

    target -= _recentre(own, shared.mean, pairs, context, action_inputs, weight)
    for i in range(len(gain)):
        own.cross[i] += weight * target * context[i]
    add_square(own.moments, context, weight)
    add_square(own.covariance, gain, -1.0 / scatter)
    if not noise:
        return 0.0, 0.0
    audit.follow(audits[0], sign * now, information, math.sqrt(noise))
    age = audit.weigh(audits[0], mean, chance, outcome, information, math.sqrt(noise))
    own_age = changes.detect(own.detector, shared.detector, chance, outcome)
    return own_age, age or (audits[0].rounds if own_age else 0.0)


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
