"""All that a policy has learned about rewards, and how that is refitted now and then."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.features import Encoder, Features, Profiler, Reader
from app.features.encoder import Terms
from app.jit.records import Floats
from app.policies import (
    basis,
    categories,
    estimator,
    kernels,
    layout,
    rules,
    search,
    slots,
    tallies,
)
from app.policies.basis import Basis
from app.policies.categories import Categories
from app.policies.choices import Menu
from app.policies.estimator import Estimator
from app.policies.grid import Ends, Grid, RangeFrame
from app.policies.kernels import Question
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


class Predicted(NamedTuple):
    estimates: Floats  # for each context, the estimator's two rows
    contexts: Floats  # the inputs of each
    question: Question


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
    frame: RangeFrame | None = None  # these two are for a range
    explored: Ends | None = None  # the first range, and any numbers tried beyond it

    def read(
        self, encoder: Encoder, features: Features, round: int, insist: bool = False, slot: int = 0
    ) -> Terms:
        """Add a context to an encoder. Gives its terms, without those of the rules and the slot."""
        terms = encoder.read(features, insist)
        all_terms = rules.extended(self.rules, terms) if self.rules else terms
        encoder.add(slots.extended(all_terms, slot), round)
        return terms

    def predict(
        self, reader: Reader, grid: Grid | None, contexts: Sequence[Features] | None, menu: Menu
    ) -> Predicted:
        """In each of these contexts, or else in the average one."""
        terms: list[Terms] = [{}]
        if contexts is None:
            inputs = basis.typical(self.context, self.faded_rounds)[None]
        else:
            encoder = self.context.encoder(reader)
            terms = [self.read(encoder, features, self.rounds) for features in contexts]
            is_bare = len(self.context.active) == 1
            inputs = (
                np.ones((len(terms), 1)) if is_bare else basis.encode(self.context, encoder.rows())
            )
        question, values = self._question(menu.ids, menu.inputs), categories.value_keys(terms)
        keys = categories.action_keys(tuple(menu.ids), grid)
        estimates = kernels.estimate(question, inputs, self.categories, values, keys)
        if self.frame and self.explored and self.explored != self.frame.whole:
            for each in estimates:
                _hold_back(each, np.array(menu.actions), *self.explored)
        return Predicted(estimates, inputs, question)

    def in_slots(
        self, question: Question, context: Floats, lists: Sequence[Sequence[int]]
    ) -> Floats:
        """The expected reward in each slot of these lists of the question's actions."""
        steps = slots.steps(self.context.vocabulary, self.context.active)
        return kernels.in_slots(question, context, steps, np.array(lists))

    def by_position(self) -> list[float]:
        """The expected reward of the action most taken, in each slot that there has been."""
        if not (known := slots.places(self.context.vocabulary)):
            return []
        commonest = max(self.tallies, key=lambda name: self.tallies[name].count, default="")
        context = basis.typical(self.context, self.faded_rounds)
        inputs = basis.typical(self.action_features, self.faded_rounds)
        question = self._question([commonest], inputs[None])
        everywhere = [0] * (max(known.values()) + 1)
        expected: list[float] = self.in_slots(question, context, [everywhere])[0].tolist()
        return expected

    def _question(self, ids: Sequence[str], action_inputs: Floats) -> Question:
        fits, sizes = estimator.stacks(self.estimator, ids), estimator.sizes_of(self.estimator)
        return Question(fits, sizes, self.layout.pairs, action_inputs)

    @property
    def faded_rounds(self) -> float:
        return self.clock.faded + self.rounds - self.clock.refitted


def _hold_back(estimates: Floats, numbers: Floats, lower: float, upper: float) -> None:
    """Where a range has been widened, expect less than at the nearest number that is explored.

    Whatever more the curve promises there is a guess, and becomes a reason to explore.
    """
    if not len(known := np.flatnonzero((lower <= numbers) & (numbers <= upper))):
        return
    first, last = known[numbers[known].argmin()], known[numbers[known].argmax()]
    for beyond, edge in ((numbers < lower, first), (numbers > upper, last)):
        held = np.minimum(estimates[0, beyond], np.nextafter(estimates[0, edge], -np.inf))
        estimates[1, beyond] += (estimates[0, beyond] - held) / 2.0
        estimates[0, beyond] = held


def blank(grid: Grid | None) -> Learner:
    bases = basis.blank(), basis.blank()
    learner = Learner(0, Clock(), *bases, Profiler(), layout.blank(), estimator.blank(), {})
    if grid:
        learner = learner._replace(frame=grid.frame, explored=grid.frame.first)
    return refitted(learner, grid)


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
