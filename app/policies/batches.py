"""Learns finished rounds in mini-batches, with the same result as one at a time.

A mini-batch runs in compiled code. So it ends wherever Python has to step in: at a refit, a review
of the profiler, a look for rules, an alarm, or a reward that starts or voids a regression.
"""

import math
from collections.abc import Sequence
from itertools import chain
from operator import indexOf
from typing import NamedTuple

import numpy as np

from app.features import Encoder, Features, Reader, eviction
from app.features.encoder import Terms, reviewed
from app.jit.records import Floats, columns
from app.policies import basis, categories, estimator, kernels, search, tallies
from app.policies.actions import Action
from app.policies.basis import Usage
from app.policies.categories import Categories
from app.policies.choices import Choices, Menu
from app.policies.estimator import Estimator
from app.policies.grid import Grid
from app.policies.learner import Learner, evicted, refitted
from app.policies.rules import Rule
from app.policies.search import ErrorWindow
from app.stats.huber import TOLERANCE
from app.stats.score_tests import contrast


class Trial(NamedTuple):
    """One action that was taken, and its reward."""

    features: Features
    action: Action | float
    action_features: Features | None
    reward: float
    was_accepted: bool  # a feature that would now be refused is then left out
    slot: int = 0


class BatchResult(NamedTuple):
    """The lists have an entry for each trial that was learned."""

    learner: Learner
    contexts: list[Terms]
    actions: list[str]  # as they are learned
    estimates: Floats  # of the menu, just before each trial


def learned(
    learner: Learner, reader: Reader, choices: Choices, trials: Sequence[Trial], menu: Menu | None
) -> BatchResult:
    """After one mini-batch: the first of these trials, and as many more as can go with it."""
    start, grid, first = learner, choices.grid, None
    trials = trials[: room(learner)]
    is_blank = not learner.context.vocabulary.index
    if is_blank and any(trial.features or trial.slot for trial in trials):
        trials = trials[:1]  # the profiler starts at the first feature
    if not (states := estimator.steady(learner.estimator, (each.reward for each in trials))):
        first = menu and learner.predict(reader, grid, [trials[0].features], menu).estimates
        learner = _restructured(learner, grid, trials[0].reward)
        states = [learner.estimator]
    learner, actions, action_inputs = _tallied(learner, choices, trials[: len(states)], menu)
    trials, states = trials[: len(actions)], states[: len(actions)]
    encoder = learner.context.encoder(reader, admitting=True)
    contexts = [
        learner.read(encoder, trial.features, round, trial.was_accepted, trial.slot)
        for round, trial in enumerate(trials, learner.rounds)
    ]
    known, inputs = basis.observed(learner.context, encoder, learner.rounds, True)

    offered = menu if first is None else None
    ids = list(dict.fromkeys(chain(offered.ids if offered else (), actions)))
    places = {name: place for place, name in enumerate(ids)}
    values, rewards = categories.value_keys(contexts), [each.reward for each in trials]
    rounds = kernels.Rounds(
        np.array([places[name] for name in actions]),
        np.array(action_inputs),
        inputs,
        values,
        np.array(rewards),
        _sizes([learner.estimator, *states]),
    )
    fits = estimator.stacks(states[-1], ids, to_learn=True)
    table = categories.with_room(learner.categories, len(values.keys))
    estimates, errors, cells, alarms = kernels.play(
        fits,
        table,
        len(learner.categories.cells),
        learner.layout.pairs,
        categories.action_keys(tuple(ids), grid),
        offered.inputs if offered else _NO_MENU,
        rounds,
        learner.rounds,
    )
    if len(errors) < len(trials):  # the trials after an alarm should not have been read
        return learned(start, reader, choices, trials[: len(errors)], menu)

    taken = [(name, places[name]) for name in actions]
    state = estimator.unstacked(states[-1], fits, taken, rewards)
    done, clock = learner.rounds + len(trials), learner.clock
    if any(map(any, alarms)):
        state = estimator.after_alarms(state, learner.layout, actions[-1], alarms)
        clock = clock._replace(due=done, changes=clock.changes + 1, changed=done)
    table = Categories(table.cells[:cells], table.features)  # type: ignore[arg-type, index]
    learner = learner._replace(
        rounds=done, clock=clock, context=known, estimator=state, categories=table
    )
    if known.vocabulary.index:
        learner = _profiled(learner, encoder, [] if grid else actions, errors.tolist())
        learner = _searched(learner, contexts, actions, errors.tolist())
    if done >= learner.clock.due:
        learner = evicted(refitted(learner, grid))
    return BatchResult(learner, contexts, actions, estimates if first is None else first)


_NO_MENU = np.zeros((0, 1))


def room(learner: Learner) -> int:
    """The most trials that the next mini-batch can have."""
    until_refit = learner.clock.due - learner.rounds
    return min(until_refit, learner.profiler.batch_limit(), search.room(learner.window))


def _restructured(learner: Learner, grid: Grid | None, reward: float) -> Learner:
    """Ready for a reward that starts or voids a regression."""
    earlier = learner.estimator
    learner = learner._replace(estimator=estimator.observed(earlier, reward))
    if learner.estimator.amounts.seen < earlier.amounts.seen:  # the amounts have started again
        learner = learner._replace(categories=Categories())
    return learner if estimator.is_ready(learner.estimator) else refitted(learner, grid)


def _tallied(
    learner: Learner, choices: Choices, trials: Sequence[Trial], menu: Menu | None
) -> tuple[Learner, list[str], list[Floats]]:
    """Count the actions taken, and give their inputs. It stops once the menu is out of date."""
    known, counted, actions, inputs = learner.action_features, learner.tallies.copy(), [], []
    for round, trial in enumerate(trials, learner.rounds):
        action, own = choices.taken(known, trial.action, trial.action_features)
        tally, signature, has_moved = counted.get(action, tallies.UNTRIED), 0.0, False
        if isinstance(own, Encoder):
            signature = math.fsum(x for x in own.rows().values.tolist() if not math.isnan(x))
            # Scalers that followed the choices would close in on the favourite action.
            is_new = not tally.count or signature != tally.signature
            has_moved = is_new or bool(own.admitted)
            known, encoded = basis.observed(known, own, round, is_new)
            own = encoded[1, 0]
        counted[action] = tallies.counted(tally, round + 1, trial.reward, signature)
        actions.append(action)
        inputs.append(own)
        if menu and has_moved:
            break
    if explored := learner.explored:
        numbers = [*explored, *map(float, actions)]
        explored = min(numbers), max(numbers)
    learner = learner._replace(action_features=known, tallies=counted, explored=explored)
    return learner, actions, inputs


def _sizes(states: list[Estimator]) -> Floats:
    """Most rewards leave the state as it was, and so repeat a row."""
    rows: dict[int, tuple[float, ...]] = {}
    for state in states:
        if id(state) not in rows:
            rows[id(state)] = *estimator.sizes_of(state), TOLERANCE * estimator.scale_of(state)
    return np.array([rows[id(state)] for state in states])


def _profiled(
    learner: Learner, encoder: Encoder, actions: list[str], errors: list[float]
) -> Learner:
    """Look for codes and sentinels among the context's numbers, as a model does.

    Errors are contrasted by their `actions`, if those are given.
    """
    if actions:
        factors = {name: contrast(indexOf(learner.tallies, name)) for name in set(actions)}
        errors = [factors[name] * error for name, error in zip(actions, errors, strict=True)]
    profiler, known = encoder.profiled(learner.profiler, errors), learner.context
    if profiler.is_due:
        unit = estimator.unit_of(learner.estimator)
        vocabulary, cleared = reviewed(known.vocabulary, profiler, unit, basis.MAX_TERMS)
        known = known.extended(vocabulary)
        known.statistics.clear(cleared)
        columns(known.terms, Usage).rescaled[cleared] = 1.0
    return learner._replace(context=known, profiler=profiler)


def _searched(
    learner: Learner, contexts: list[Terms], actions: list[str], errors: list[float]
) -> Learner:
    """A window that has served is closed until a refit, which a new rule brings forward."""
    if not learner.window.terms:
        return learner
    window = search.noted(learner.window, contexts, actions, errors)
    found: list[Rule] = []
    if len(window.rows) in search.LOOKS:
        found = search.found(window, learner.rules, estimator.scale_of(learner.estimator))
    if not found:
        is_over = len(window.rows) >= search.LOOKS[-1]
        return learner._replace(window=ErrorWindow() if is_over else window)

    known = learner.context.vocabulary
    codes = [term for rule in found for term in search.codes(window, rule)]
    known = known.with_terms(codes[: eviction.room(known, basis.MAX_TERMS)])
    return learner._replace(
        clock=learner.clock._replace(due=min(learner.rounds + 1, learner.clock.due)),
        context=learner.context.extended(known),
        rules=(*learner.rules, *found),
        window=ErrorWindow(),
    )
