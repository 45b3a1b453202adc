"""A policy as a caller meets it: settings, with pure methods over an immutable state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import jit
from app.features import Caution, Features, cautions
from app.policies import (
    basis,
    deciding,
    estimator,
    kernels,
    rankings,
    records,
    reports,
    search,
    segments,
    snapshot,
    totals,
    training,
    widening,
)
from app.policies import learner as learners
from app.policies.actions import Action
from app.policies.choices import Baseline, Offered
from app.policies.deciding import Appraisal
from app.policies.evaluation import Evaluation, Evaluator, Outstanding
from app.policies.grid import Grid, Range
from app.policies.outcomes import Decision, Outcome
from app.policies.rankings import Excluded
from app.policies.reports import ActionReport, Point, Position, RewardMetrics
from app.policies.segments import Segment
from app.policies.settings import Mode, Settings, Share
from app.policies.state import Counts, PolicyState


class Policy:
    """Chooses actions, and learns from their rewards. No method changes a state it is given.

    A state may pass between policies with the same `types`, if both have a range or neither does.
    It must be `carried_over` if the ranges differ. A policy that `searches` for interactions keeps
    its latest contexts in its state. By default a baseline that is named has the automatic share,
    and any other has no least share.
    """

    def __init__(
        self,
        actions: Sequence[Action] | None = None,
        range: Range | None = None,
        baseline: Baseline = None,
        reward_range: Sequence[float] | None = None,
        searches: bool = True,
        types: Mapping[str, str] | None = None,
        baseline_share: Share | None = None,
        mode: Mode = "learn",
        slots: int | None = None,
    ) -> None:
        self._settings = settings = Settings.checked(
            actions, range, baseline, reward_range, searches, types, baseline_share, mode, slots
        )
        self.actions, self.range, self.baseline = actions, range, settings.choices.baseline
        self.reward_range = settings.reward_range

    def init(self) -> PolicyState:
        learner = learners.blank(self._settings.choices.grid)
        return PolicyState(learner, Counts(), totals.blank(), totals.blank(), self.baseline)

    def carried_over(self, state: PolicyState) -> PolicyState:
        """A state that was learned over another range, made to cover this one too."""
        grid, old = self._settings.choices.grid, state.learner.frame
        if not (grid and old) or (new := old.covering(grid.span)) == old:
            return state
        grids = (Grid(Range(*old.first), None, frame) for frame in (old, new))
        return state._replace(learner=widening.widened(state.learner, *grids))

    def baseline_share(self, state: PolicyState) -> float:
        """The least probability that the baseline has in the next decision."""
        mode = self._settings.mode
        return self._settings.least_share(state) if mode == "learn" else float(mode == "baseline")

    def reward(self, value: float, field: str = "reward") -> float:
        """A reward as the policy learns it. Refuses one that it could not."""
        return self._settings.reward(value, field)

    def decide(
        self,
        state: PolicyState,
        features: Features,
        actions: Offered,
        draw: float,
        slots: int | None = None,
        excluded: Excluded = (),
    ) -> Decision:
        """Choose from `actions`, or the usual ones. `draw` is a uniform random number in [0, 1).

        What is `excluded` from the slots of a ranking must always leave each of them an action.
        """
        [appraisal] = self.appraise(state, [features], actions)
        return self.decide_on(state, appraisal, draw, slots, excluded)

    def appraise(
        self, state: PolicyState, contexts: Sequence[Features], actions: Offered
    ) -> list[Appraisal]:
        """The first half of `decide`, which is quicker for several contexts at once."""
        return deciding.appraise(self._settings, state, contexts, actions)

    def decide_on(
        self,
        state: PolicyState,
        appraisal: Appraisal,
        draw: float,
        slots: int | None = None,
        excluded: Excluded = (),
    ) -> Decision:
        """The second half."""
        slots = self._settings.slots if slots is None else slots
        return deciding.decide(self._settings, state, appraisal, float(draw), slots, excluded)

    def features_of(self, action: str | float, actions: Offered) -> Features:
        """Of one of these actions, as its decision's `record` has them under "features"."""
        offer = None if self.range else self._settings.choices.offer(actions)
        place = offer.places.get(str(action)) if offer else None
        return {} if offer is None or place is None else offer.features[place]

    def warnings(self, state: PolicyState, features: Features) -> list[Caution]:
        """Of features that look mistaken, such as a name that the policy does not know."""
        (known, _, statistics, _), profiler = state.learner.context, state.learner.profiler
        return cautions(self._settings.reader, features, known, profiler, statistics)

    def learn(self, state: PolicyState, outcomes: Sequence[Outcome]) -> PolicyState:
        """The state after these outcomes. `RefusedExample.index` tells which was at fault."""
        return training.learned(self._settings, state, outcomes)

    def evaluator(
        self, state: PolicyState, from_log: bool | None = None, outstanding: Sequence[float] = ()
    ) -> Evaluator:
        """Of the policy's own decisions, or of logged rows; by default, its own if it has any.

        The intervals allow for any rewards of the decisions that are `Outstanding`.
        """
        state = state.rebased(self.baseline)
        declared = self._settings.declared(state.counts.widest)
        if from_log is None:
            from_log = not state.live.decisions and state.counts.logged > 0
        if from_log:
            return Evaluator(state.logged, declared, from_log=True)
        return Evaluator(state.live, declared, outstanding=Outstanding(*outstanding))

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

    def positions(self, state: PolicyState) -> list[Position]:
        """What each slot of a ranking does to the reward. Empty if there has been no ranking."""
        return reports.positions(state)

    def curve(
        self, state: PolicyState, features: Features | None = None, within: Range | None = None
    ) -> list[Point]:
        """The reward over a range, in a context or else the average one. Empty with no range."""
        if self.range is None:
            return []
        contexts = None if features is None else [features]
        [appraisal] = deciding.appraise(self._settings, state, contexts, within)
        means, deviations = appraisal.estimates
        chances = deciding.chances(self._settings, state, appraisal)
        points = np.column_stack([appraisal.menu.actions, means, means + 2.0 * deviations, chances])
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
        return self.carried_over(snapshot.load(names, arrays, self._settings.choices.grid, trusted))


def is_compiled() -> bool:
    """Whether Numba's cache has all that `warm_up` needs. Imports no Numba."""
    modules = estimator, records, totals, segments, basis, kernels, rankings, search
    return all(jit.is_compiled(module.__name__) for module in modules)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, so that no later call has to."""
    policy = Policy(["first", "second"])
    contexts: list[Features] = [{"x": x, "y": str(x % 2)} for x in range(2 * search.LOOKS[0])]
    rows = [Outcome(each, "first", x % 3, probability=0.5) for x, each in enumerate(contexts)]
    state = policy.learn(policy.init(), rows)
    made = policy.decide(state, {}, None, 0.0)
    policy.learn(state, [Outcome({}, "first", 0.0, record=made.record)])
    policy.decide(state, {}, None, 0.0, slots=2)
