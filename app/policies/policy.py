"""A policy as a caller meets it: settings, with pure methods over an immutable state."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app import jit
from app.features import Caution, Features, Reader, cautions
from app.features.limits import RefusedExample
from app.jit.records import Floats
from app.learners import Refused
from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT
from app.policies import basis, estimator, evaluation, exploration, regression, reports, snapshot
from app.policies import learner as learners
from app.policies.actions import Action
from app.policies.choices import Actions, Menu, Numbers
from app.policies.evaluation import Evaluation, Weights
from app.policies.grid import Range
from app.policies.learner import Context, Learner
from app.policies.reports import ActionReport, Point, RewardMetrics
from app.policies.search import ErrorWindow
from app.policies.state import Counts, PolicyState
from app.policies.tallies import RECENT

LEAST_PROBABILITY = 1e-12
"""A logged probability below this counts as 0."""
_EXPECTED_REWARD = attrgetter("expected_reward")


class Ranked(NamedTuple):
    action: str | float
    probability: float
    expected_reward: float


class Decision(NamedTuple):
    action: str | float
    probability: float
    ranking: list[Ranked]  # the chosen first, then the best first; for a range, only the chosen
    record: dict[str, Any]  # JSON, to hand back in the decision's `Outcome`


class Outcome(NamedTuple):
    """A finished decision, which has its `record`, or else a row of a log."""

    features: Features
    action: Action | float
    reward: float
    actions: Sequence[Action] | None = None  # read only for a row of a log
    probability: float | None = None  # likewise
    record: Mapping[str, Any] | None = None
    defaulted: bool = False  # no reward came, and `reward` is the default


class Policy:
    """Chooses actions, and learns from their rewards. No method changes a state it is given.

    A state may pass between policies that differ only in `baseline`, `actions` or `searches`. One
    that `searches` for interactions keeps its latest contexts in its state.
    """

    def __init__(
        self,
        actions: Sequence[Action] | None = None,
        range: Range | None = None,
        baseline: str | float | None = None,
        reward_range: Sequence[float] | None = None,
        searches: bool = True,
        types: Mapping[str, str] | None = None,
    ) -> None:
        if actions is not None and range is not None:
            raise misconfigured("range", "cannot go with actions; give one or the other")
        self._reader = reader = Reader(types)
        self._choices = (
            Actions(reader, actions, baseline) if range is None else Numbers(range, baseline)
        )
        self.actions, self.range, self.baseline = actions, range, self._choices.baseline
        self.reward_range = None if reward_range is None else _bounds(reward_range)
        self.searches = searches

    def init(self) -> PolicyState:
        totals = evaluation.blank()
        return PolicyState(
            learners.blank(self._choices.grid), Counts(), totals, totals, self.baseline
        )

    def reward(self, value: float, field: str = "reward") -> float:
        """A reward as the policy learns it. Refuses one that `learn` would."""
        low, high = self.reward_range or (-LIMIT, LIMIT)
        if not low <= value <= high:
            where = ", the policy's reward_range" if self.reward_range else ""
            detail = f"{field} must be a number from {low:g} to {high:g}{where}."
            raise Refused("out_of_range", field, detail)
        return float(value)

    def decide(
        self, state: PolicyState, features: Features, actions: Sequence[Action] | None, draw: float
    ) -> Decision:
        """Choose from `actions`, or the usual ones. `draw` is a uniform random number in [0, 1)."""
        learner = state.learner
        menu = self._choices.menu(learner.action_features, actions)
        row = learner.inputs(learner.read(self._reader, features))
        chosen, estimates, chances = _weigh(learner, row, menu, draw)
        if self.range is None:
            ranking = list(map(Ranked, menu.actions, chances.tolist(), estimates[0].tolist()))
            first = ranking.pop(chosen)
            ranking.sort(key=_EXPECTED_REWARD, reverse=True)
        else:
            first = Ranked(menu.actions[chosen], chances.item(chosen), estimates.item(0, chosen))
            ranking = []

        _, baseline, uniform = _weights(menu, chosen, 1.0, first.probability)
        record: dict[str, Any] = {"against": self.baseline, "baseline": baseline}
        record["uniform"] = uniform
        if menu.features and menu.features[chosen]:
            record["features"] = menu.features[chosen]
        return Decision(first.action, first.probability, [first, *ranking], record)

    def warnings(self, state: PolicyState, features: Features) -> list[Caution]:
        """Of names that the policy does not know, and of usual features that are left out."""
        learner = state.learner
        return cautions(self._reader, features, learner.context.vocabulary, learner.profiler)

    def learn(self, state: PolicyState, outcomes: Sequence[Outcome]) -> PolicyState:
        """The state after these outcomes. `RefusedExample.index` tells which was at fault."""
        state = self._rebased(state)
        for index, outcome in enumerate(outcomes):
            try:
                state = self._learn(state, outcome)
            except Refused as refusal:
                raise RefusedExample.of(refusal, index) from None
        return state

    def evaluation(
        self,
        state: PolicyState,
        from_log: bool | None = None,
        outstanding: int = 0,
        intervals: bool = True,
    ) -> Evaluation:
        """Of the policy's own decisions, or of logged rows; by default, its own if it has any.

        The intervals allow for any rewards of the `outstanding` decisions that it has yet to learn.
        Without `intervals` there are only the estimates, which cost far less.
        """
        state = self._rebased(state)
        if from_log is None:
            from_log = not state.live.decisions and state.counts.logged > 0
        totals, outstanding = (state.logged, 0) if from_log else (state.live, outstanding)
        return evaluation.evaluate(totals, self.reward_range, from_log, outstanding, intervals)

    def metrics(self, state: PolicyState) -> RewardMetrics:
        return reports.metrics(self._rebased(state))

    def action_reports(self, state: PolicyState) -> list[ActionReport]:
        """The remembered actions, the most taken first; numbers are in rising order."""
        return reports.actions(state, numeric=self.range is not None)

    def curve(self, state: PolicyState, features: Features | None = None) -> list[Point]:
        """The reward over a range, in a context or else the average one. Empty with no range."""
        if self.range is None:
            return []
        learner = state.learner
        context = learner.typical_inputs()
        if features is not None:
            context = learner.inputs(learner.read(self._reader, features))
        menu = self._choices.menu(learner.action_features, None)
        _, (means, bonuses), chances = _weigh(learner, context, menu)
        points = np.column_stack([menu.actions, means, means + bonuses, chances])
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

    def _rebased(self, state: PolicyState) -> PolicyState:
        """What was measured of another baseline says nothing of this one."""
        if state.baseline == self.baseline:
            return state
        live, logged = map(evaluation.without_baseline, (state.live, state.logged))
        counts = state.counts._replace(baseline_rounds=0)
        return PolicyState(state.learner, counts, live, logged, self.baseline)

    def _learn(self, state: PolicyState, outcome: Outcome) -> PolicyState:
        learner, counts, live, logged, _ = state
        reward, record = self.reward(outcome.reward), outcome.record
        context = learner.read(self._reader, outcome.features, to_learn=True)
        if record is None:
            taken = self._choices.logged(learner.action_features, outcome.action, outcome.actions)
            weights, counts = self._weigh_row(state, context, outcome)
            if weights:
                logged = evaluation.entered(logged, weights, reward, self.reward_range)
        else:
            taken = self._choices.taken(
                learner.action_features, outcome.action, record.get("features")
            )
            baseline = record["baseline"] if record["against"] == self.baseline else None
            weights = Weights(1.0, baseline, record["uniform"])
            live = evaluation.entered(live, weights, reward, self.reward_range)

        rounds = state.rounds + 1
        counts = Counts(
            counts.mean_reward + (reward - counts.mean_reward) / rounds,
            counts.recent_reward + (reward - counts.recent_reward) / min(rounds, RECENT),
            int(counts.varied or (rounds > 1 and reward != counts.mean_reward)),
            counts.defaulted + outcome.defaulted,
            *counts[4:-1],
            counts.baseline_rounds + bool(weights and weights.baseline),
        )
        learner = learners.learned(learner, self._choices.grid, context, taken, reward)
        if learner.window.terms and not self.searches:
            learner = learner._replace(window=ErrorWindow())
        return PolicyState(learner, counts, live, logged, self.baseline)

    def _weigh_row(
        self, state: PolicyState, context: Context, row: Outcome
    ) -> tuple[Weights | None, Counts]:
        """The weights of a logged row, from what the policy would do before it learns the row."""
        learner, counts = state.learner, state.counts._replace(logged=state.counts.logged + 1)
        probability = row.probability or 0.0
        if not 0.0 <= probability <= 1.0:
            detail = "probability must be from 0 to 1: the chance that the action had. Leave it out"
            raise Refused("out_of_range", "probability", f"{detail} if it is not known.")
        if probability < LEAST_PROBABILITY:
            return None, counts._replace(without_probability=counts.without_probability + 1)
        if row.actions is None and self.actions is None and self.range is None:
            return None, counts._replace(without_actions=counts.without_actions + 1)
        menu = self._choices.menu(learner.action_features, row.actions)
        place = self._choices.place(menu, row.action)
        if place is None:
            weights = Weights(0.0, None if menu.baseline is None else 0.0, 0.0)
            return weights, counts._replace(unmatched=counts.unmatched + 1)
        _, _, chances = _weigh(learner, learner.inputs(context), menu)
        return _weights(menu, place, chances[place].item(), probability), counts


def _weigh(
    learner: Learner, context: Floats, menu: Menu, draw: float = 0.0
) -> tuple[int, Floats, Floats]:
    """The action that is drawn, the estimator's two rows, and the probabilities."""
    estimates = estimator.predict(learner.estimator, learner.layout, menu.ids, context, menu.inputs)
    chosen, chances = exploration.choose(estimates, menu.baseline if menu.named else None, draw)
    if chosen < 0:
        detail = "The policy's state is out of the range of numbers. Restore an unedited snapshot."
        raise Refused("overflow", "features", detail)
    return chosen, estimates, chances


def _weights(menu: Menu, place: int, ours: float, actual: float) -> Weights:
    baseline = None if menu.baseline is None else (place == menu.baseline) / actual
    uniform = 1.0 / len(menu.ids) if menu.uniform is None else menu.uniform[place].item()
    return Weights(ours / actual, baseline, uniform / actual)


def _bounds(reward_range: Sequence[float]) -> tuple[float, float]:
    if len(reward_range) == 2:
        least, most = reward_range
        if -LIMIT <= least < most <= LIMIT and most - least >= 1.0 / LIMIT:
            return float(least), float(most)
    raise misconfigured("reward_range", "must be [least, most], with least below most")


def is_compiled() -> bool:
    """Whether Numba's cache has all that `warm_up` needs. Imports no Numba."""
    modules = (estimator, evaluation, exploration, basis, regression)
    return all(jit.is_compiled(module.__name__) for module in modules)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, so that no later call has to."""
    policy = Policy(["first", "second"])
    rows = [Outcome({"x": reward}, "first", reward, probability=0.5) for reward in (0.0, 1.0, 2.0)]
    policy.learn(policy.init(), rows)
