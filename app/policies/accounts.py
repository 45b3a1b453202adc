"""Enters finished decisions and logged rows in a policy's counts, evaluation and segments."""

import math

from app.features.encoder import Terms
from app.jit.records import Floats
from app.learners import Refused
from app.policies import baseline_share, exploration, rankings, records, segments, totals
from app.policies.choices import Actions, Choices, Menu
from app.policies.evaluation import Evaluator, Outstanding
from app.policies.learner import Learner
from app.policies.outcomes import Outcome
from app.policies.settings import Settings
from app.policies.state import Counts, PolicyState, bounds_of
from app.policies.totals import BASELINE
from app.stats.arithmetic import clip

LEAST_PROBABILITY = 1e-12
"""A logged probability below this counts as 0; that of a whole list, below its fifth power."""


def probability_of(row: Outcome) -> float:
    """That of its action, or of its whole list, in a log; 0 if it is not known."""
    if row.slots:
        whole = math.prod(each[1] or 0.0 for each in row.slots)
        return whole if whole >= LEAST_PROBABILITY**5 and _is_whole(row) else 0.0
    if not 0.0 <= (probability := row.probability or 0.0) <= 1.0:
        detail = "probability must be from 0 to 1: the chance that the action had. Leave it out"
        raise Refused("out_of_range", "probability", f"{detail} if it is not known.")
    return probability if probability >= LEAST_PROBABILITY else 0.0


def _is_whole(outcome: Outcome) -> bool:
    """Whether the reward of every slot is known."""
    return all(each[2] is not None for each in outcome.slots)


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
        if record.get("forced") or not _is_whole(outcome):
            return self._count(outcome, counts.plus("forced"))
        is_current, share = record["against"] == self._state.baseline, self._settings.share
        round = records.live(record, is_current, self._fixed_guess(reward))
        self._live = totals.entered(self._live, round, reward, outcome.time)
        # The baseline's least share is no choice of the policy's.
        least = counts.automatic_share if isinstance(share, str) else share
        chosen = max(1.0 - least * (record["baseline"] or 0.0), 0.0)
        segments.count(self._segments, context, action, chosen, reward)
        counts = counts.weighed(round.weights[BASELINE]) if is_current else counts
        if self._live.decisions % baseline_share.INTERVAL == 0:
            declared = self._settings.declared(counts.widest)
            evaluator = Evaluator(self._live, declared, False, Outstanding(*outcome.outstanding))
            counts = counts._replace(automatic_share=baseline_share.automatic(evaluator))
        return self._count(outcome, counts)

    def enter_row(
        self, row: Outcome, choices: Choices, menu: Menu | None, estimates: Floats
    ) -> None:
        """A row of a log, by what the policy would have done just before it learned that."""
        counts, reward = self._counts.plus("logged"), float(row.reward)
        if not (probability := probability_of(row)):
            return self._count(row, counts.plus("without_probability"))
        if menu is None:
            return self._count(row, counts.plus("without_actions"))
        # A log tries the baseline by itself, so the policy need not be generous to it.
        share = self._settings.share
        share = baseline_share.SMALL if isinstance(share, str) else share
        declared = self._settings.declared(len(row.slots))
        bounds = bounds_of(declared, self._live, self._logged) or (reward, reward)
        places = [choices.place(menu, each[0]) for each in row.slots or [(row.action,)]]
        if None in places:
            counts = counts.plus("unmatched")
        if len(places) > 1 and isinstance(choices, Actions):
            baseline, own = choices.baseline_list(menu, len(places)), 0.0
            if len(known := [place for place in places if place is not None]) == len(places):
                own = math.prod(rankings.replayed(estimates, baseline, share, known).probabilities)
            is_baseline, guess = known == baseline if baseline else None, counts.mean_reward
            round = records.logged_ranking(own, is_baseline, probability, clip(guess, *bounds))
        else:
            _, chances = exploration.choose(estimates, menu.baseline, share, 0.0)
            guesses = estimates[0], counts.mean_reward, bounds
            round = records.logged(menu, places[0], probability, chances, *guesses)
        self._logged = totals.entered(self._logged, round, reward)
        return self._count(row, counts.weighed(round.weights[BASELINE]))

    def enter_further_slot(self) -> None:
        """A ranking is entered whole with the first of its slots."""
        self._counts = self._counts.plus("extra_slots")

    def closed(self, learner: Learner) -> PolicyState:
        """The state after the mini-batch, which left this learner."""
        shown = self._segments
        if learner.clock.refitted == learner.rounds:
            shown = segments.renewed(shown, learner.context)
        parts = self._counts, self._live, self._logged, self._state.baseline
        return PolicyState(learner, *parts, shown, self._extent)

    def _count(self, outcome: Outcome, counts: Counts) -> None:
        self._rounds, reward = self._rounds + 1, float(outcome.reward)
        if len(outcome.slots) > counts.widest:
            counts = counts._replace(widest=len(outcome.slots))
        self._counts = counts.rewarded(self._rounds, reward, outcome.defaulted)
        self._extent = self._extent.after(self._rounds, reward)

    def _fixed_guess(self, reward: float) -> float:
        """Stands in for the predictions of a decision that was made before there were any.

        A running mean would follow the order in which rewards arrive, and that can depend on them.
        """
        if (usual := self._state.learner.estimator.usual) is not None:
            return usual
        return self._live.origin if self._live.decisions else reward
