"""All that a policy has learned and counted, and how one finished round changes it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.features import Features, Term
from app.models.records import Floats
from app.policies import estimator, evaluation, inputs, layout, search, tallies
from app.policies.actions import READER
from app.policies.estimator import Estimator
from app.policies.evaluation import Ledger
from app.policies.grid import Grid
from app.policies.inputs import Inputs
from app.policies.layout import Layout
from app.policies.rules import MAX_RULES, Rule, extended
from app.policies.search import Window
from app.policies.tallies import Tally

GROWTH = 8.0
"""A young learner is revised each time its rounds have grown by one part in this many."""
YOUTH = 64
LONGEST_WAIT = 256.0
"""Rounds between the revisions of an old one."""


class Clock(NamedTuple):
    revised: int = 0  # the round of the latest revision
    due: int = 0  # and of the next
    changes: int = 0  # how many times the rewards have been found to change
    changed: int = 0  # the round of the latest
    faded: float = 0.0  # the rounds up to the latest revision, faded as the terms' counts are


class Learner(NamedTuple):
    rounds: int
    clock: Clock
    context: Inputs
    traits: Inputs  # the actions' features; unused for a range
    layout: Layout
    estimator: Estimator
    tallies: dict[str, Tally]
    rules: tuple[Rule, ...] = ()
    window: Window = Window()


class Counts(NamedTuple):
    mean_reward: float = 0.0
    recent_reward: float = 0.0
    varied: int = 0  # 1 once two rewards have differed
    defaulted: int = 0
    logged: int = 0
    without_probability: int = 0
    without_actions: int = 0
    unmatched: int = 0
    baseline_rounds: int = 0


class PolicyState(NamedTuple):
    learner: Learner
    counts: Counts
    live: Ledger  # evaluates the policy's own decisions
    logged: Ledger  # and rows from a log
    baseline: str | float | None  # the setting that both have evaluated

    @property
    def rounds(self) -> int:
        return self.learner.rounds


def blank(grid: Grid | None, baseline: str | float | None) -> PolicyState:
    learner = Learner(
        0, Clock(), inputs.blank(), inputs.blank(), layout.blank(), estimator.blank(), {}
    )
    ledger = evaluation.blank()
    return PolicyState(_revised(learner, grid), Counts(), ledger, ledger, baseline)


def learned(
    learner: Learner,
    grid: Grid | None,
    context: Mapping[Term, float],
    action: str,
    traits: Mapping[Term, float] | Floats,
    reward: float,
) -> Learner:
    """After one round. `traits` are the action's terms, or the inputs of a number in a range."""
    estimates = estimator.acquainted(learner.estimator, reward)
    if not estimator.is_ready(estimates):
        learner = _revised(learner._replace(estimator=estimates), grid)
        estimates = learner.estimator
    rounds, clock, context_inputs, trait_inputs, shape, _, known, rules, window = learner
    tally, signature = known.get(action, tallies.UNTRIED), 0.0
    context_inputs, context_row = inputs.observed(context_inputs, context, True)
    if not isinstance(traits, np.ndarray):
        # Scalers that followed the choices would close in on the favourite action.
        if traits:
            signature = math.fsum(value for value in traits.values() if not math.isnan(value))
        fresh = not tally.count or signature != tally.signature
        trait_inputs, traits = inputs.observed(trait_inputs, traits, fresh)

    if window.terms:
        expected = estimator.foresee(estimates, shape, (action,), context_row, traits[None]).item(0)
        window = search.noted(window, context, action, reward - expected)
    estimates, changed = estimator.learn(estimates, shape, action, context_row, traits, reward)
    rounds += 1
    if changed:
        clock = clock._replace(due=rounds, changes=clock.changes + 1, changed=rounds)
    known = known | {action: tallies.counted(tally, rounds, reward, signature)}
    learner = Learner(
        rounds, clock, context_inputs, trait_inputs, shape, estimates, known, rules, window
    )
    if len(window.rows) in search.LOOKS:
        learner = _searched(learner)
    return _revised(learner, grid) if rounds >= clock.due else learner


def _revised(learner: Learner, grid: Grid | None) -> Learner:
    """Forget a little, choose the inputs and weights afresh, and solve the regressions again."""
    rounds, clock = learner.rounds, learner.clock
    age, elapsed = rounds - clock.changed, rounds - clock.revised
    keep = 1.0 - elapsed / (max(age, elapsed) + 16.0) if age else 1.0
    faded = (clock.faded + elapsed) * keep
    context, context_selection = inputs.reselected(learner.context, keep, max(faded, 1.0))
    traits, trait_selection = inputs.reselected(learner.traits, keep, max(faded, 1.0))
    remembered = tallies.pruned(learner.tallies, rounds)
    actions = len(remembered)
    if grid:
        trait_selection = grid.selection
    plan = layout.plan(learner.layout, context_selection, trait_selection, actions)
    estimates = estimator.revised(learner.estimator, learner.layout, plan, keep, remembered)
    wait = min(age / GROWTH, max(LONGEST_WAIT, actions / 4.0))
    clock = clock._replace(revised=rounds, due=rounds + 1 + int(wait), faded=faded)
    window = learner.window
    # The commonest terms are not known at first, so a young learner's window starts afresh.
    if (not window.terms or rounds < YOUTH) and len(learner.rules) < MAX_RULES:
        window = search.opened(inputs.commonest(context))
    return Learner(
        rounds, clock, context, traits, plan.layout, estimates, remembered, learner.rules, window
    )


def _searched(learner: Learner) -> Learner:
    """A window that has served is closed until a revision, which a new rule brings forward."""
    found = search.found(learner.window, learner.rules)
    if not found and len(learner.window.rows) < search.LOOKS[-1]:
        return learner
    clock = learner.clock._replace(due=learner.rounds + 1) if found else learner.clock
    return learner._replace(clock=clock, rules=(*learner.rules, *found), window=Window())


def read(learner: Learner, features: Features) -> dict[Term, float]:
    """The terms of a context."""
    return extended(learner.rules, READER.read(features, learner.context.vocabulary))


def faded_rounds(learner: Learner) -> float:
    """What the terms' counts are out of."""
    return learner.clock.faded + learner.rounds - learner.clock.revised
