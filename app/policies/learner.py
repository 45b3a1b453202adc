"""All that a policy has learned about rewards, and how that is refitted now and then."""

from typing import NamedTuple

import numpy as np

from app.features import Encoder, Features, Profiler, Reader
from app.features.encoder import Terms
from app.jit.records import Floats
from app.policies import basis, categories, estimator, kernels, layout, rules, search, tallies
from app.policies.basis import Basis
from app.policies.categories import Categories
from app.policies.choices import Menu
from app.policies.estimator import Estimator
from app.policies.grid import Grid
from app.policies.layout import Layout
from app.policies.rules import MAX_RULES, Rule
from app.policies.search import ErrorWindow
from app.policies.tallies import Tally
from app.state.limits import Size, Whole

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

    def read(self, encoder: Encoder, features: Features, round: int, insist: bool = False) -> Terms:
        """Add a context to an encoder. Gives its terms, without those of the rules."""
        terms = encoder.read(features, insist)
        encoder.add(rules.extended(self.rules, terms) if self.rules else terms, round)
        return terms

    def predict(
        self, reader: Reader, grid: Grid | None, features: Features | None, menu: Menu
    ) -> Floats:
        """The estimator's two rows, in a context or else the average one."""
        terms: Terms = {}
        if features is None:
            inputs = basis.typical(self.context, self.faded_rounds)
        else:
            terms = self.read(encoder := self.context.encoder(reader), features, self.rounds)
            is_bare = len(self.context.active) == 1
            inputs = basis.BARE if is_bare else basis.encode(self.context, encoder.rows())[0]
        return kernels.estimate(
            estimator.stacks(self.estimator, menu.ids),
            self.categories,
            estimator.sizes_of(self.estimator),
            self.layout.pairs,
            inputs,
            np.array(categories.value_keys(terms), float),
            menu.inputs,
            categories.action_keys(tuple(menu.ids), grid),
        )

    @property
    def faded_rounds(self) -> float:
        return self.clock.faded + self.rounds - self.clock.refitted


def blank(grid: Grid | None) -> Learner:
    bases = basis.blank(), basis.blank()
    return refitted(
        Learner(0, Clock(), *bases, Profiler(), layout.blank(), estimator.blank(), {}), grid
    )


def refitted(learner: Learner, grid: Grid | None) -> Learner:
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


def evicted(learner: Learner) -> Learner:
    context = basis.evicted(learner.context, learner.rounds)
    return learner._replace(
        context=context,
        profiler=learner.profiler.pruned(context.vocabulary),
        action_features=basis.evicted(learner.action_features, learner.rounds),
    )
