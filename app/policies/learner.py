"""All that a policy has learned about rewards, and how one finished round changes it."""

import math
from operator import indexOf
from typing import NamedTuple

import numpy as np

from app.features import Encoder, Features, Profiler, Reader, Term, eviction
from app.features.encoder import reviewed
from app.jit.records import Floats, columns
from app.policies import basis, categories, estimator, layout, rules, search, tallies
from app.policies.basis import Basis, Usage
from app.policies.categories import Categories
from app.policies.choices import Menu, Taken
from app.policies.estimator import Estimator
from app.policies.grid import Grid
from app.policies.layout import Layout
from app.policies.rules import MAX_RULES, Rule
from app.policies.search import ErrorWindow
from app.policies.tallies import Tally
from app.state.limits import Size, Whole
from app.stats.arithmetic import clip
from app.stats.huber import TOLERANCE
from app.stats.score_tests import contrast

GROWTH = 8.0
"""A young learner is refitted each time its rounds have grown by one part in this many."""
LONGEST_WAIT = 256.0
"""Rounds between the refits of an old one."""


class Clock(NamedTuple):
    refitted: Whole = 0  # the round of the latest refit
    due: Whole = 0  # and of the next
    changes: Whole = 0  # how many times the rewards have been found to change
    changed: Whole = 0  # the round of the latest
    faded: Size = 0.0  # the rounds up to the latest refit, faded as the terms' frequencies are


class Context(NamedTuple):
    """The features of one round, as a learner has read them."""

    terms: dict[Term, float]  # without those of the rules
    encoder: Encoder


class Learner(NamedTuple):
    rounds: int
    clock: Clock
    context: Basis
    action_features: Basis  # unused for a range
    profiler: Profiler  # of the context alone: an action's values recur whatever they mean
    layout: Layout
    estimator: Estimator
    tallies: dict[str, Tally]
    rules: tuple[Rule, ...] = ()
    window: ErrorWindow = ErrorWindow()
    categories: Categories = Categories()

    def read(
        self, reader: Reader, features: Features, to_learn: bool = False, insist: bool = False
    ) -> Context:
        encoder = self.context.encoder(reader, to_learn)
        terms = encoder.read(features, insist)
        encoder.add(rules.extended(self.rules, terms) if self.rules else terms, self.rounds)
        return Context(terms, encoder)

    def inputs(self, context: Context) -> Floats:
        if len(self.context.active) == 1:
            return basis.BARE
        row: Floats = basis.encode(self.context, context.encoder.rows())[0]
        return row

    def predict(self, grid: Grid | None, context: Context | None, menu: Menu) -> Floats:
        """The estimator's two rows, in a context or else the average one."""
        if context is None:
            inputs = basis.typical(
                self.context, self.clock.faded + self.rounds - self.clock.refitted
            )
        else:
            inputs = self.inputs(context)
        estimates = estimator.predict(self.estimator, self.layout, menu.ids, inputs, menu.inputs)
        if context and len(self.categories.cells):
            values, keys = (
                categories.value_keys(context.terms),
                categories.action_keys(tuple(menu.ids), grid),
            )
            categories.adjust(*self.categories, values, keys, estimates)
        # A regression that has overflowed knows nothing, until the next refit starts it afresh.
        return (
            estimates if math.isfinite(np.add.reduce(estimates, None)) else np.zeros_like(estimates)
        )


def blank(grid: Grid | None) -> Learner:
    bases = basis.blank(), basis.blank()
    return _refitted(
        Learner(0, Clock(), *bases, Profiler(), layout.blank(), estimator.blank(), {}), grid
    )


def learned(
    learner: Learner, grid: Grid | None, context: Context, taken: Taken, reward: float
) -> Learner:
    """After one round. `context` and `taken` must have been read by this very learner."""
    earlier = learner.estimator
    learner = learner._replace(estimator=estimator.observed(earlier, reward))
    if learner.estimator.amounts.seen < earlier.amounts.seen:  # the amounts have started again
        learner = learner._replace(categories=Categories())
    if not estimator.is_ready(learner.estimator):
        learner = _refitted(learner, grid)
    action, features = taken
    tally, signature = learner.tallies.get(action, tallies.UNTRIED), 0.0
    known, rounds, before = learner.action_features, learner.rounds + 1, learner.estimator
    if isinstance(features, Encoder):
        signature = math.fsum(x for x in features.rows().values.tolist() if not math.isnan(x))
        # Scalers that followed the choices would close in on the favourite action.
        is_new = not tally.count or signature != tally.signature
        known, features = basis.observed(known, features, learner.rounds, is_new)
    observed, inputs = basis.observed(learner.context, context.encoder, learner.rounds, True)

    estimates, changed = estimator.learn(before, learner.layout, action, inputs, features, reward)
    clock = learner.clock
    if changed:
        clock = clock._replace(due=rounds, changes=clock.changes + 1, changed=rounds)
    learner = learner._replace(
        rounds=rounds,
        clock=clock,
        context=observed,
        action_features=known,
        estimator=estimates,
        tallies=learner.tallies | {action: tallies.counted(tally, rounds, reward, signature)},
    )
    if observed.vocabulary.index:
        expected = estimator.predict(before, learner.layout, (action,), inputs, features[None])
        error = reward - expected.item(0) if math.isfinite(expected.item(0)) else 0.0
        learner = _credited(learner, grid, context, action, error)
        group = 0 if grid else indexOf(learner.tallies, action)
        learner = _profiled(learner, context, contrast(group) * error)
        learner = _searched(learner, context, action, error)
    return _evicted(_refitted(learner, grid)) if rounds >= learner.clock.due else learner


def _credited(
    learner: Learner, grid: Grid | None, context: Context, action: str, error: float
) -> Learner:
    """Put an error down to the context's categories. A change voids the earlier ones."""
    if not len(values := categories.value_keys(context.terms)):
        return learner
    known = Categories() if learner.clock.changed == learner.rounds else learner.categories
    key = categories.action_keys((action,), grid).item()
    limit = TOLERANCE * estimator.scale_of(learner.estimator)
    known = categories.learned(known, values, key, clip(error, -limit, limit), learner.rounds)
    return learner._replace(categories=known)


def _profiled(learner: Learner, context: Context, error: float) -> Learner:
    """Look for codes and sentinels among the context's numbers, as a model does."""
    profiler, known = context.encoder.profiled(learner.profiler, [error]), learner.context
    if profiler.is_due:
        unit = estimator.unit_of(learner.estimator)
        vocabulary, cleared = reviewed(known.vocabulary, profiler, unit, basis.MAX_TERMS)
        known = known.extended(vocabulary)
        known.statistics.clear(cleared)
        columns(known.terms, Usage).rescaled[cleared] = 1.0
    return learner._replace(context=known, profiler=profiler)


def _searched(learner: Learner, context: Context, action: str, error: float) -> Learner:
    """A window that has served is closed until a refit, which a new rule brings forward."""
    if not learner.window.terms:
        return learner
    window = search.noted(learner.window, context.terms, action, error)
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


def _refitted(learner: Learner, grid: Grid | None) -> Learner:
    """Forget a little, choose the inputs and weights afresh, and solve the regressions again."""
    rounds, clock = learner.rounds, learner.clock
    age, elapsed = rounds - clock.changed, rounds - clock.refitted
    keep = 1.0 - elapsed / (max(age, elapsed) + 16.0) if age else 1.0
    faded = (clock.faded + elapsed) * keep
    context, of_context = basis.reselected(learner.context, keep, max(faded, 1.0))
    features, of_actions = basis.reselected(learner.action_features, keep, max(faded, 1.0))
    of_actions = grid.selection if grid else of_actions
    remembered = tallies.pruned(learner.tallies, rounds)
    plan = layout.plan(learner.layout, of_context, of_actions, len(remembered))
    wait = min(age / GROWTH, max(LONGEST_WAIT, len(remembered) / 4.0))
    window = learner.window
    # The commonest terms are not known at first, so a young learner's window starts afresh.
    if (not window.terms or rounds < estimator.OPENING) and len(learner.rules) < MAX_RULES:
        window = search.opened(basis.commonest(context))
    return learner._replace(
        clock=clock._replace(refitted=rounds, due=rounds + 1 + int(wait), faded=faded),
        context=context,
        action_features=features,
        layout=plan.layout,
        estimator=estimator.refitted(learner.estimator, learner.layout, plan, keep, remembered),
        tallies=remembered,
        categories=categories.refitted(learner.categories, keep**estimator.FADING, rounds),
        window=window,
    )


def _evicted(learner: Learner) -> Learner:
    context = basis.evicted(learner.context, learner.rounds)
    return learner._replace(
        context=context,
        profiler=learner.profiler.pruned(context.vocabulary),
        action_features=basis.evicted(learner.action_features, learner.rounds),
    )
