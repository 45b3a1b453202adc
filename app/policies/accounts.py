"""Enters finished decisions and logged rows in a policy's counts, evaluation and segments."""

from typing import Literal, NamedTuple

from app.features.encoder import Terms
from app.jit.records import Floats
from app.learners import Refused
from app.policies import baseline_share, exploration, records, segments, totals
from app.policies.choices import Choices, Menu
from app.policies.evaluation import Bounds, Evaluator, Outstanding
from app.policies.learner import Learner
from app.policies.outcomes import Outcome
from app.policies.state import PolicyState, bounds_of
from app.policies.totals import BASELINE

LEAST_PROBABILITY = 1e-12
"""A logged probability below this counts as 0."""


class Settings(NamedTuple):
    reward_range: Bounds | None
    share: float | Literal["auto"]  # the baseline's


def has_probability(row: Outcome) -> bool:
    if not 0.0 <= (probability := row.probability or 0.0) <= 1.0:
        detail = "probability must be from 0 to 1: the chance that the action had. Leave it out"
        raise Refused("out_of_range", "probability", f"{detail} if it is not known.")
    return probability >= LEAST_PROBABILITY


class Accounts:
    """A working copy of those parts of a state, for one mini-batch."""

    def __init__(self, state: PolicyState, settings: Settings, from_log: bool) -> None:
        self._state, self._settings = state, settings
        self._rounds, self._counts, self._extent = state.rounds, state.counts, state.extent
        self._live = state.live if from_log else totals.copied(state.live)
        self._logged = totals.copied(state.logged) if from_log else state.logged
        self._segments = state.segments if from_log else segments.copied(state.segments)

    def enter_decision(self, outcome: Outcome, context: Terms, action: str) -> None:
        """One of the policy's own."""
        record, reward, counts = outcome.record or {}, float(outcome.reward), self._counts
        is_current, share = record["against"] == self._state.baseline, self._settings.share
        round = records.live(record, is_current, self._fixed_guess(reward))
        self._live = totals.entered(self._live, round, reward, outcome.time)
        # The baseline's least share is no choice of the policy's.
        least = counts.automatic_share if isinstance(share, str) else share
        chosen = max(1.0 - least * (record["baseline"] or 0.0), 0.0)
        segments.count(self._segments, context, action, chosen, reward)
        counts = counts.weighed(round.weights[BASELINE]) if is_current else counts
        if self._live.decisions % baseline_share.INTERVAL == 0:
            outstanding = Outstanding(*outcome.outstanding)
            evaluator = Evaluator(self._live, self._settings.reward_range, False, outstanding)
            counts = counts._replace(automatic_share=baseline_share.automatic(evaluator))
        self._counts = counts
        self._count(outcome)

    def enter_row(
        self, row: Outcome, choices: Choices, menu: Menu | None, estimates: Floats
    ) -> None:
        """A row of a log, by what the policy would have done just before it learned that."""
        counts = self._counts.plus("logged")
        if not has_probability(row):
            counts = counts.plus("without_probability")
        elif menu is None:
            counts = counts.plus("without_actions")
        else:
            if (place := choices.place(menu, row.action)) is None:
                counts = counts.plus("unmatched")
            # A log tries the baseline by itself, so the policy need not be generous to it.
            share, reward = self._settings.share, float(row.reward)
            share = baseline_share.SMALL if isinstance(share, str) else share
            _, chances = exploration.choose(estimates, menu.baseline, share, 0.0)
            bounds = bounds_of(self._settings.reward_range, self._live, self._logged)
            guesses = estimates[0], counts.mean_reward, bounds or (reward, reward)
            round = records.logged(menu, place, row.probability or 0.0, chances, *guesses)
            self._logged = totals.entered(self._logged, round, reward)
            counts = counts.weighed(round.weights[BASELINE])
        self._counts = counts
        self._count(row)

    def closed(self, learner: Learner) -> PolicyState:
        """The state after the mini-batch, which left this learner."""
        shown = self._segments
        if learner.clock.refitted == learner.rounds:
            shown = segments.renewed(shown, learner.context)
        parts = self._counts, self._live, self._logged, self._state.baseline
        return PolicyState(learner, *parts, shown, self._extent)

    def _count(self, outcome: Outcome) -> None:
        self._rounds, reward = self._rounds + 1, float(outcome.reward)
        self._counts = self._counts.rewarded(self._rounds, reward, outcome.defaulted)
        self._extent = self._extent.after(self._rounds, reward)

    def _fixed_guess(self, reward: float) -> float:
        """Stands in for the predictions of a decision that was made before there were any.

        A running mean would follow the order in which rewards arrive, and that can depend on them.
        """
        if (usual := self._state.learner.estimator.usual) is not None:
            return usual
        return self._live.origin if self._live.decisions else reward
