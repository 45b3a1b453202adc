"""What the policy has earned, what the baseline and a uniform choice would have, and who is ahead.

Each interval is the mean of a rule's terms (see `totals`), give or take their `confidence.margin`.
Rewards and predictions lie in one range, so a term whose weight is at most W deviates from its
guess by at most 1 + W times the length of that range.
"""

import math
from typing import Literal, NamedTuple

from app.policies import confidence
from app.policies.confidence import Deviations
from app.policies.totals import BASELINE, LIFT, SERVED, UNIFORM, Totals

FEWEST = 30
"""Without a declared range, the decisions that it takes for the rewards seen to stand for one."""
LEAST_MASS, PADDING = 4.0, 25.0
"""See `_seen_bounds`. Both are ours, and were set by simulating heavy tails."""

Bounds = tuple[float, float]
Verdict = Literal["ahead", "behind", "undecided"]


class Outstanding(NamedTuple):
    """The decisions that have no reward yet, though a later one has been entered."""

    decisions: float = 0.0
    baseline_weight: float = math.inf  # at least the sum of theirs
    uniform_weight: float = math.inf


NONE_OUTSTANDING = Outstanding()


class Estimate(NamedTuple):
    """Of the mean reward a decision. Each is None while there is nothing to go on."""

    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None

    @property
    def verdict(self) -> Verdict:
        """Of a lift."""
        if self.lower is None or self.upper is None or self.lower <= 0.0 <= self.upper:
            return "undecided"
        return "ahead" if self.lower > 0.0 else "behind"


class Recent(NamedTuple):
    decisions: int
    since: float | None  # the time of the first of them
    served: Estimate
    baseline: Estimate
    uniform: Estimate
    lift: Estimate


class Evaluation(NamedTuple):
    decisions: int
    served: Estimate
    baseline: Estimate
    uniform: Estimate
    lift: Estimate
    observed: float | None  # the plain mean of the rewards: in a log, what its own policy earned
    from_log: bool  # if so, `served` is what this policy would have earned on the logged rows
    exact: bool  # whether the intervals rest on a declared range of rewards
    decisions_to_verdict: int | None
    recent: Recent


class Evidence(NamedTuple):
    """A rule's terms, in lengths of the range of the rewards."""

    count: float  # type: ignore[assignment]  # hides tuple.count
    total: float
    deviations: Deviations
    unknown: float  # how far the total could be moved by rewards that have not been seen


class Evaluator:
    """Reads totals, over their whole life or over what is `recent`."""

    def __init__(
        self,
        totals: Totals,
        declared: Bounds | None,
        from_log: bool = False,
        outstanding: Outstanding = NONE_OUTSTANDING,
        recent: bool = False,
    ) -> None:
        if declared and totals.decisions:  # it may have been wider for the earlier rewards
            declared = min(declared[0], totals.lowest), max(declared[1], totals.highest)
        self._totals, self._declared, self._from_log = totals, declared, from_log
        self._outstanding, self._bounds = outstanding, declared or _seen_bounds(totals)
        self.sums = totals.over(recent)

    def evaluation(self) -> Evaluation:
        totals, count = self._totals, self._totals.decisions
        served, baseline, uniform, lift = self.estimates()
        lately = Evaluator(totals, self._declared, self._from_log, self._outstanding, recent=True)
        since = totals.starts.item(0) or None
        recent = Recent(int(lately.sums[SERVED].count), since, *lately.estimates())
        observed = totals.origin + totals.total / count if count else None
        wait = self._decisions_to_verdict() if lift.verdict == "undecided" else 0
        exact = bool(self._declared)
        return Evaluation(
            count, served, baseline, uniform, lift, observed, self._from_log, exact, wait, recent
        )

    def estimates(self) -> list[Estimate]:
        return [self.estimate(rule) for rule in (SERVED, BASELINE, UNIFORM, LIFT)]

    def lift(self) -> Estimate:
        return self.estimate(LIFT)

    def estimate(self, rule: int) -> Estimate:
        centre = self.centre(rule)
        if not (self._bounds and (evidence := self.evidence(rule))):
            return Estimate(centre)
        low, high = self._bounds
        span, mean = high - low, evidence.total / evidence.count
        reach = (confidence.margin(evidence.deviations) + evidence.unknown) / evidence.count
        origin, low, high = (0.0, -span, span) if rule == LIFT else (self._totals.origin, low, high)
        lower, upper = (
            min(max(origin + span * x, low), high) for x in (mean - reach, mean + reach)
        )
        return Estimate(centre if centre is None else min(max(centre, lower), upper), lower, upper)

    def centre(self, rule: int) -> float | None:
        """The estimate. Dividing the corrections by their own weights makes it steadier.

        That of a log is the weighted mean reward, which for an arm of an A/B test is its own mean.
        """
        sums = self.sums[rule]
        if not (sums.count and sums.weights):
            return None
        mean = sums.predictions / sums.count + sums.corrections / sums.weights
        mean = sums.earnings / sums.weights if self._from_log else mean
        if rule != LIFT:
            return self._totals.origin + mean
        baseline = self.centre(BASELINE)
        return None if baseline is None else self._totals.origin + mean - baseline

    def evidence(self, rule: int) -> Evidence | None:
        """An outstanding decision counts as if its reward were the worst for each end."""
        sums, baseline, waiting = self.sums[rule], self.sums[BASELINE], self._outstanding
        if not (self._bounds and sums.count):
            return None
        low, high = self._bounds
        span, limit = high - low, 1.0 + sums.weight_limit
        total = sums.predictions + sums.corrections
        if rule == LIFT:
            total -= baseline.predictions + baseline.corrections
        else:  # an outstanding term is put in the middle of the range
            total += waiting.decisions * ((low + high) / 2.0 - self._totals.origin)
        weight = (0.0, *waiting[1:], waiting.baseline_weight)[rule]
        weight = min(weight, waiting.decisions * limit)
        unknown = waiting.decisions * (1.0 if rule == LIFT else 0.5) + weight
        squares = sums.squares / span / span + limit * (waiting.decisions + weight)
        largest = limit if waiting.decisions else sums.largest / span
        if self._from_log:
            unknown += sum(map(self._uncovered, (SERVED, BASELINE) if rule == LIFT else (rule,)))
        deviations = Deviations(squares, largest, limit)
        return Evidence(sums.count + waiting.decisions, total / span, deviations, unknown)

    def _uncovered(self, rule: int) -> float:
        """The most rows of a log in which it could not have done as the rule would.

        Weights average 1 where it could. They are believed until their sum shows otherwise.
        """
        sums = self.sums[rule]
        shortfall, limit = abs(sums.count - sums.weights), max(sums.weight_limit, 1.0)
        margin = confidence.margin(Deviations(sums.weight_squares, limit, limit))
        return shortfall + margin if shortfall > margin else 0.0

    def _decisions_to_verdict(self) -> int | None:
        """If the lift and its noise stay as they are. None while the lift is within the noise."""
        lift = self.evidence(LIFT)
        if not lift or self.centre(LIFT) is None or lift.total**2 <= lift.deviations.squares:
            return None
        if self._from_log and lift.unknown:  # more of such a log would not help
            return None
        growth = confidence.growth_needed(abs(lift.total), lift.deviations, lift.unknown)
        return max(math.ceil(lift.count * (growth - 1.0)), 1) if growth < 1e6 else None


def _seen_bounds(totals: Totals) -> Bounds | None:
    """The range of the rewards so far, widened at an end that only a few rewards have come near.

    An end's *mass* is the sum of all distances from the other end, in lengths of the range: for
    clicks, their number. With little mass, a far larger reward may well be yet to come.
    """
    count, span = totals.decisions, totals.highest - totals.lowest
    if count < FEWEST or span < 1e-100:
        return None
    upper_mass = (totals.total + count * (totals.origin - totals.lowest)) / span
    lower_mass = count - upper_mass
    if min(lower_mass, upper_mass) < LEAST_MASS:
        return None
    padding = totals.graded * span * PADDING
    return totals.lowest - padding / lower_mass, totals.highest + padding / upper_mass
