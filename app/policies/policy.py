"""A policy as a caller meets it: settings, with pure methods over an immutable state."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from app import jit
from app.features import Caution, Features, Reader, cautions
from app.features.limits import RefusedExample
from app.learners import Refused
from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT
from app.policies import (
    basis,
    batches,
    estimator,
    exploration,
    kernels,
    records,
    reports,
    segments,
    snapshot,
    totals,
)
from app.policies import learner as learners
from app.policies.accounts import Accounts, Settings, has_probability
from app.policies.actions import Action, Offer
from app.policies.baseline_share import LEAST_SHARE, MOST_SHARE
from app.policies.batches import Trial
from app.policies.choices import Actions, Numbers, Offered
from app.policies.evaluation import Evaluation, Evaluator, Outstanding
from app.policies.grid import Range
from app.policies.outcomes import Decision, Outcome, Ranked
from app.policies.reports import ActionReport, Point, RewardMetrics
from app.policies.search import ErrorWindow
from app.policies.segments import Segment
from app.policies.state import Counts, PolicyState, bounds_of

_GROWTH = 32
"""A mini-batch is prepared with at most so many times the outcomes of the one before."""
_EXPECTED_REWARD = attrgetter("expected_reward")


class Policy:
    """Chooses actions, and learns from their rewards. No method changes a state it is given.

    A state may pass between policies that differ only in `actions`, `searches`, `baseline` or
    `baseline_share`. One that `searches` for interactions keeps its latest contexts in its state.
    By default a baseline that is named has the automatic share, and any other has no least share.
    """

    def __init__(
        self,
        actions: Sequence[Action] | None = None,
        range: Range | None = None,
        baseline: str | float | None = None,
        reward_range: Sequence[float] | None = None,
        searches: bool = True,
        types: Mapping[str, str] | None = None,
        baseline_share: float | Literal["auto"] | None = None,
    ) -> None:
        if actions is not None and range is not None:
            raise misconfigured("range", "cannot go with actions; give one or the other")
        self._reader = reader = Reader(types)
        self._choices = (
            Actions(reader, actions, baseline) if range is None else Numbers(range, baseline)
        )
        self.actions, self.range, self.baseline = actions, range, self._choices.baseline
        self.reward_range = None if reward_range is None else _checked(reward_range)
        self.searches = searches
        if baseline_share not in (None, "auto") and not LEAST_SHARE <= baseline_share <= MOST_SHARE:
            detail = f'must be from {LEAST_SHARE} to {MOST_SHARE}, or "auto"'
            raise misconfigured("baseline_share", detail)
        self._share = baseline_share or (0.0 if baseline is None else "auto")

    def init(self) -> PolicyState:
        learner = learners.blank(self._choices.grid)
        return PolicyState(learner, Counts(), totals.blank(), totals.blank(), self.baseline)

    def baseline_share(self, state: PolicyState) -> float:
        """The least probability that the baseline has in the next decision."""
        automatic = state.rebased(self.baseline).counts.automatic_share
        return automatic if isinstance(self._share, str) else self._share

    def reward(self, value: float, field: str = "reward") -> float:
        """A reward as the policy learns it. Refuses one that `learn` would."""
        low, high = self.reward_range or (-LIMIT, LIMIT)
        if not low <= value <= high:
            where = ", the policy's reward_range" if self.reward_range else ""
            detail = f"{field} must be a number from {low:g} to {high:g}{where}."
            raise Refused("out_of_range", field, detail)
        return float(value)

    def decide(
        self, state: PolicyState, features: Features, actions: Offered, draw: float
    ) -> Decision:
        """Choose from `actions`, or the usual ones. `draw` is a uniform random number in [0, 1)."""
        learner = state.learner
        menu = self._choices.menu(learner.action_features, actions)
        estimates = learner.predict(self._reader, self._choices.grid, features, menu)
        share = self.baseline_share(state)
        chosen, chances = exploration.choose(estimates, menu.baseline, share, float(draw))
        if self.range is None:
            ranking = list(map(Ranked, menu.actions, chances.tolist(), estimates[0].tolist()))
            first = ranking.pop(chosen)
            ranking.sort(key=_EXPECTED_REWARD, reverse=True)
        else:
            first = Ranked(menu.actions[chosen], chances.item(chosen), estimates.item(0, chosen))
            ranking = []

        guess, bounds = (
            state.counts.mean_reward,
            bounds_of(self.reward_range, state.live, state.logged),
        )
        record = records.of_decision(menu, chosen, chances, estimates[0], guess, bounds)
        record["against"] = self.baseline
        if menu.features and menu.features[chosen]:
            record["features"] = menu.features[chosen]
        return Decision(first.action, first.probability, [first, *ranking], record)

    def features_of(self, action: str | float, actions: Offered) -> Features:
        """Of one of these actions, as its decision's `record` has them under "features"."""
        offer = self._choices.offer(actions)
        place = offer.places.get(str(action)) if offer else None
        return {} if offer is None or place is None else offer.features[place]

    def warnings(self, state: PolicyState, features: Features) -> list[Caution]:
        """Of names that the policy does not know, and of usual features that are left out."""
        learner = state.learner
        return cautions(self._reader, features, learner.context.vocabulary, learner.profiler)

    def learn(self, state: PolicyState, outcomes: Sequence[Outcome]) -> PolicyState:
        """The state after these outcomes. `RefusedExample.index` tells which was at fault."""
        state, done, size = state.rebased(self.baseline), 0, 1
        while done < len(outcomes):
            try:
                after = self._learn(
                    state, outcomes[done : done + min(size, batches.room(state.learner))]
                )
            except Refused as refusal:
                if size == 1:
                    raise RefusedExample.of(refusal, done) from None
                size = 1  # to find the one at fault
                continue
            learned, state = after.rounds - state.rounds, after
            done, size = done + learned, _GROWTH * learned
        return state

    def evaluator(
        self, state: PolicyState, from_log: bool | None = None, outstanding: Sequence[float] = ()
    ) -> Evaluator:
        """Of the policy's own decisions, or of logged rows; by default, its own if it has any.

        The intervals allow for any rewards of the decisions that are `Outstanding`.
        """
        state = state.rebased(self.baseline)
        if from_log is None:
            from_log = not state.live.decisions and state.counts.logged > 0
        if from_log:
            return Evaluator(state.logged, self.reward_range, from_log=True)
        return Evaluator(state.live, self.reward_range, outstanding=Outstanding(*outstanding))

    def evaluation(
        self, state: PolicyState, from_log: bool | None = None, outstanding: Sequence[float] = ()
    ) -> Evaluation:
        """All that the `evaluator` can tell."""
        return self.evaluator(state, from_log, outstanding).evaluation()

    def metrics(self, state: PolicyState) -> RewardMetrics:
        return reports.metrics(state.rebased(self.baseline))

    def action_reports(self, state: PolicyState) -> list[ActionReport]:
        """The remembered actions, the most taken first; numbers are in rising order."""
        return reports.actions(state, numeric=self.range is not None)

    def segments(self, state: PolicyState) -> list[Segment]:
        """What it chooses for whom, by the few features that most move its own decisions."""
        return segments.report(state.segments, state.learner.tallies, self.range is not None)

    def curve(self, state: PolicyState, features: Features | None = None) -> list[Point]:
        """The reward over a range, in a context or else the average one. Empty with no range."""
        if self.range is None:
            return []
        learner = state.learner
        menu = self._choices.menu(learner.action_features, None)
        means, deviations = estimates = learner.predict(
            self._reader, self._choices.grid, features, menu
        )
        _, chances = exploration.choose(estimates, menu.baseline, self.baseline_share(state), 0.0)
        points = np.column_stack([menu.actions, means, means + 2.0 * deviations, chances])
        return sorted(map(Point._make, points.tolist()))

    def size(self, state: PolicyState) -> int:
        """About how many bytes `dump` gives, at next to no cost."""
        return snapshot.size(state)

    def dump(self, state: PolicyState) -> tuple[dict[str, list[str]], dict[str, NDArray[Any]]]:
        """The state as named lists of strings, and named arrays of finite numbers."""
        return snapshot.dump(state)

    def load(
        self,
        names: Mapping[str, Sequence[str]],
        arrays: Mapping[str, NDArray[Any]],
        *,
        trusted: bool = False,
    ) -> PolicyState:
        """The state that was dumped. Only `dump`'s own output, unedited, may be `trusted`."""
        return snapshot.load(names, arrays, self._choices.grid, trusted)

    def _learn(self, state: PolicyState, outcomes: Sequence[Outcome]) -> PolicyState:
        """After one mini-batch: of decisions, or of rows that have the same actions."""
        first, learner, choices = outcomes[0], state.learner, self._choices
        from_log, menu = first.record is None, None
        kind = from_log, first.actions
        alike = list(takewhile(lambda each: (each.record is None, each.actions) == kind, outcomes))
        offer = choices.offer(first.actions) if from_log else None
        trials = [self._trial(outcome, offer) for outcome in alike]
        if from_log and (offer or self.range) and any(map(has_probability, alike)):
            menu = choices.menu(learner.action_features, first.actions and offer)
        learner, contexts, actions, offered = batches.learned(
            learner, self._reader, choices, trials, menu
        )
        if learner.window.terms and not self.searches:
            learner = learner._replace(window=ErrorWindow())

        accounts = Accounts(state, Settings(self.reward_range, self._share), from_log)
        for outcome, context, action, estimates in zip(
            alike, contexts, actions, offered, strict=False
        ):
            if from_log:
                accounts.enter_row(outcome, choices, menu, estimates)
            else:
                accounts.enter_decision(outcome, context, action)
        return accounts.closed(learner)

    def _trial(self, outcome: Outcome, offer: Offer | None) -> Trial:
        features, action, reward, actions, _, record, *_ = outcome
        if record is None:
            own = self._choices.logged(action, offer, actions is not None)
        else:
            own = record.get("features")
        return Trial(features, action, own, self.reward(reward), record is not None)


def _checked(reward_range: Sequence[float]) -> tuple[float, float]:
    if len(reward_range) == 2:
        least, most = reward_range
        if -LIMIT <= least < most <= LIMIT and most - least >= 1.0 / LIMIT:
            return float(least), float(most)
    raise misconfigured("reward_range", "must be [least, most], with least below most")


def is_compiled() -> bool:
    """Whether Numba's cache has all that `warm_up` needs. Imports no Numba."""
    modules = (estimator, records, totals, segments, exploration, basis, kernels)
    return all(jit.is_compiled(module.__name__) for module in modules)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, so that no later call has to."""
    policy = Policy(["first", "second"])
    rows = [Outcome({"x": x, "y": str(x % 2)}, "first", x, probability=0.5) for x in range(8)]
    state = policy.learn(policy.init(), rows)
    policy.learn(
        state, [Outcome({}, "first", 0.0, record=policy.decide(state, {}, None, 0).record)]
    )
