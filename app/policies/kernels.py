"""The entries into the compiled estimator: estimates for some contexts, and a run of rounds."""

import math
from typing import NamedTuple

import numpy as np

from app.jit import BriefKernel, Kernel, compiled
from app.jit.records import Floats, Ints
from app.policies import categories, estimator
from app.policies.categories import Categories, ValueKeys
from app.policies.estimator import Alarms, Sizes, Stacks
from app.stats.arithmetic import clip


class Rounds(NamedTuple):
    """Each field has an entry for each round."""

    places: Ints  # of the actions taken, in the stacks
    action_inputs: Floats
    contexts: Floats  # the two matrices of `basis.observed`
    values: ValueKeys
    rewards: Floats
    sizes: Floats  # `Sizes` and the largest error that counts: at the start, and after each reward


class Question(NamedTuple):
    """Some actions, and the regressions that know them."""

    fits: Stacks
    sizes: Sizes
    pairs: Ints
    action_inputs: Floats


@BriefKernel
def estimate(
    question: Question, contexts: Floats, known: Categories, values: ValueKeys, action_keys: Floats
) -> Floats:
    """For each context, the estimator's two rows, with the effects of its categories."""
    fits, sizes, pairs, action_inputs = question
    estimates = np.empty((len(contexts), 2, len(action_inputs)))
    for row, context in enumerate(contexts):
        plain = estimator.predict(fits, sizes, 0, pairs, context, action_inputs)
        own = categories.of_row(values, row)
        _adjust(plain, known, len(known.cells), own, action_keys, estimates[row])
    return estimates


@BriefKernel
def in_slots(question: Question, first: Floats, steps: Ints, lists: Ints) -> Floats:
    """The expected reward in each slot of these lists of actions.

    `first` has the context's inputs in the first slot. For `steps`, see `slots`.
    """
    fits, sizes, pairs, action_inputs = question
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
        values = categories.of_row(rounds.values, row)
        if len(menu):
            before = _sizes(rounds.sizes[row])
            estimates = estimator.predict(fits, before, 0, pairs, rounds.contexts[0, row], menu)
            _adjust(estimates, known, cells, values, action_keys[: len(menu)], offered[row])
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
def _adjust(
    estimates: Floats,
    known: Categories,
    cells: int,
    values: Floats,
    action_keys: Floats,
    adjusted: Floats,
) -> None:
    """A regression that has overflowed knows nothing, until the next refit starts it afresh."""
    categories.adjust(known, cells, values, action_keys, estimates)
    total = 0.0
    for value in estimates.flat:
        total += value
    for row in range(2):
        for action in range(len(action_keys)):
            adjusted[row, action] = estimates[row, action] if math.isfinite(total) else 0.0
