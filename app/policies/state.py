"""All that a policy has learned and counted."""

from typing import NamedTuple

from app.policies.evaluation import Totals
from app.policies.learner import Learner
from app.state.limits import Whole


class Counts(NamedTuple):
    mean_reward: float = 0.0
    recent_reward: float = 0.0
    varied: Whole = 0  # 1 once two rewards have differed
    defaulted: Whole = 0
    logged: Whole = 0
    without_probability: Whole = 0
    without_actions: Whole = 0
    unmatched: Whole = 0
    baseline_rounds: Whole = 0


class PolicyState(NamedTuple):
    learner: Learner
    counts: Counts
    live: Totals  # evaluates the policy's own decisions
    logged: Totals  # and rows from a log
    baseline: str | float | None  # the setting that both have evaluated

    @property
    def rounds(self) -> int:
        return self.learner.rounds
