"""All that a policy has learned and counted."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from app.policies.baseline_share import GENEROUS, SMALL
from app.policies.choices import Baseline
from app.policies.evaluation import Bounds
from app.policies.extent import Extent
from app.policies.learner import Learner
from app.policies.segments import Segments
from app.policies.slots import MAX_SLOTS
from app.policies.tallies import RECENT
from app.policies.totals import Totals, without_baseline
from app.state.limits import Whole, Within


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
    without_baseline: Whole = 0
    forced: Whole = 0  # not evaluated: they could not have gone otherwise, or a slot heard nothing
    extra_slots: Whole = 0  # those after the first of each ranking, which are not rounds
    widest: Annotated[Whole, Within(1, MAX_SLOTS)] = 1  # the most slots that a ranking has had
    automatic_share: Annotated[float, Within(SMALL, GENEROUS)] = GENEROUS  # of the baseline

    def plus(self, **more: int) -> "Counts":
        added = {name: getattr(self, name) + count for name, count in more.items() if count}
        return self._replace(**added) if added else self

    def ranked(self, slots: int) -> "Counts":
        return self._replace(widest=slots) if slots > self.widest else self

    def weighed(self, baseline_weights: Sequence[float]) -> "Counts":
        """After rounds in which the baseline had these weights, each NaN if it was absent."""
        return self.plus(
            without_baseline=sum(map(math.isnan, baseline_weights)),
            baseline_rounds=sum([weight > 0.0 for weight in baseline_weights]),
        )

    def rewarded(self, rounds: int, rewards: Sequence[float]) -> tuple["Counts", list[float]]:
        """After the rewards that follow so many rounds. Also gives the mean before each."""
        mean, recent, varied, means = self.mean_reward, self.recent_reward, self.varied, []
        for count, reward in enumerate(rewards, rounds + 1):
            means.append(mean)
            varied = varied or int(count > 1 and reward != mean)
            mean += (reward - mean) / count
            recent += (reward - recent) / (count if count < RECENT else RECENT)
        return self._replace(mean_reward=mean, recent_reward=recent, varied=varied), means


class PolicyState(NamedTuple):
    learner: Learner
    counts: Counts
    live: Totals  # evaluates the policy's own decisions
    logged: Totals  # and rows from a log
    baseline: Baseline  # the setting that both have evaluated
    segments: Segments = Segments()
    extent: Extent = Extent()

    @property
    def rounds(self) -> int:
        return self.learner.rounds - self.counts.extra_slots

    def rebased(self, baseline: Baseline) -> "PolicyState":
        """What was measured of another baseline says nothing of this one."""
        if baseline == self.baseline:
            return self
        live, logged = map(without_baseline, (self.live, self.logged))
        counts = self.counts._replace(
            baseline_rounds=0, without_baseline=0, automatic_share=GENEROUS
        )
        return self._replace(counts=counts, live=live, logged=logged, baseline=baseline)


def of_total(declared: Bounds | None, slots: int) -> Bounds | None:
    """The range of the total of up to so many rewards."""
    if declared is None or slots == 1:
        return declared
    low, high = declared
    return min(low, slots * low), max(high, slots * high)


def bounds_of(declared: Bounds | None, live: Totals, logged: Totals) -> Bounds | None:
    """What predictions are held to: the declared range of the rewards, or else that seen."""
    seen = live if live.decisions else logged
    return declared or ((seen.lowest, seen.highest) if seen.decisions else None)
