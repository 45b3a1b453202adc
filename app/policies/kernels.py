"""The entries into the compiled estimator: estimates for one context, and a run of rounds."""

import math
from typing import NamedTuple

import numpy as np

from app.jit import BriefKernel, Kernel, compiled
from app.jit.records import Floats, Ints
from app.policies import categories, estimator
from app.policies.categories import Categories
from app.policies.estimator import Alarms, Sizes, Stacks
from app.stats.arithmetic import clip


class Rounds(NamedTuple):
    """Each field has an entry for each round."""

    places: Ints  # of the actions taken, in the stacks
    action_inputs: Floats
    contexts: Floats  # the two matrices of `basis.observed`
    value_ends: Ints  # where each round's `values` end, after a 0
    values: Floats  # the keys of the contexts' categories
    rewards: Floats
    sizes: Floats  # `Sizes` and the largest error that counts: at the start, and after each reward


class Question(NamedTuple):
    """Some actions in one context, and the regressions that know them."""

    fits: Stacks
    sizes: Sizes
    pairs: Ints
    context: Floats
    action_inputs: Floats


@BriefKernel
def estimate(question: Question, known: Categories, values: Floats, action_keys: Floats) -> Floats:
    """The estimator's two rows, with the effects of the context's categories."""
    fits, sizes, pairs, context, action_inputs = question
    estimates = estimator.predict(fits, sizes, 0, pairs, context, action_inputs)
    return _adjusted(estimates, known, len(known.cells), values, action_keys)


@BriefKernel
def in_slots(question: Question, steps: Ints, lists: Ints) -> Floats:
    """The expected reward in each slot of these lists of actions. For `steps`, see `slots`."""
    fits, sizes, pairs, first, action_inputs = question
    expected, context = np.empty(lists.shape), first.copy()
    for slot in range(lists.shape[1]):
        for column, step in enumerate(steps):
            if step:
                context[column] = slot >= step
        for row in range(len(lists)):
            place = lists[row, slot]
            inputs = action_inputs[place : place + 1]
            reward = estimator.predict(fits, sizes, place, pairs, context, inputs)[0, 0]
            expected[row, slot] = reward if math.isfinite(reward) else 0.0
    return expected


@Kernel
def play(
    fits: Stacks,
    known: Categories,
    cells: int,
    pairs: Ints,
    action_keys: Floats,
    menu: Floats,
    rounds: Rounds,
    first_round: int,
) -> tuple[Floats, Floats, int, Alarms]:
    """Learn rounds in turn, up to one that raises an alarm. It writes to `fits` and to `known`.

    `menu` has the inputs of the stacks' first actions. Gives their estimates before each round, the
    errors of the rounds that were learned, the number of `cells` now in use, and the alarms.
    """
    count, alarms = len(rounds.places), ((0.0, 0.0), (0.0, 0.0))
    offered, errors = np.empty((count, 2, len(menu))), np.empty(count)
    for row, place in enumerate(rounds.places):
        values = rounds.values[rounds.value_ends[row] : rounds.value_ends[row + 1]]
        if len(menu):
            before = _sizes(rounds.sizes[row])
            estimates = estimator.predict(fits, before, 0, pairs, rounds.contexts[0, row], menu)
            _adjusted(estimates, known, cells, values, action_keys[: len(menu)])
            for action in range(len(menu)):
                offered[row, 0, action] = estimates[0, action]
                offered[row, 1, action] = estimates[1, action]

        sizes, limit = _sizes(rounds.sizes[row + 1]), rounds.sizes[row + 1, 3]
        context, inputs = rounds.contexts[1, row], rounds.action_inputs[row : row + 1]
        expected = estimator.predict(fits, sizes, place, pairs, context, inputs)[0, 0]
        errors[row] = rounds.rewards[row] - expected if math.isfinite(expected) else 0.0
        alarms = estimator.learn(fits, sizes, place, pairs, context, inputs[0], rounds.rewards[row])
        has_changed = max(alarms[0]) + max(alarms[1]) > 0.0
        if has_changed:
            cells = categories.clear(known)
        error, round = clip(errors[row], -limit, limit), first_round + row + 1.0
        cells = categories.learn(known, cells, values, action_keys[place], error, round)
        if has_changed:
            return offered, errors[: row + 1], cells, alarms
    return offered, errors, cells, alarms


@compiled
def _sizes(row: Floats) -> Sizes:
    return Sizes(row[0], row[1], row[2])


@compiled
def _adjusted(
    estimates: Floats, known: Categories, cells: int, values: Floats, action_keys: Floats
) -> Floats:
    """A regression that has overflowed knows nothing, until the next refit starts it afresh."""
    categories.adjust(known, cells, values, action_keys, estimates)
    total = 0.0
    for value in estimates.flat:
        total += value
    if not math.isfinite(total):
        estimates.fill(0.0)
    return estimates
