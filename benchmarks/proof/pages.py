"""How often an interval misses when visitors come back, and when a decision is a ranking."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from app.features import Reader
from app.policies import Outcome, Policy, PolicyState, rankings
from app.policies.choices import Actions
from benchmarks.decisions.rankings import Shop

READINGS = 20
SHOPS = {
    "rankings, clicks by position": Shop(4, 2, 400, False, False),
    "rankings, the first click": Shop(4, 2, 400, False, True),
}
_APPEALS = {"a": 0.3, "b": 0.2, "c": 0.5, "d": 0.1}
_RATES = {"a": 0.2, "b": 0.3, "c": 0.15}
_SUBJECTS, _WINDOWS, _MOST_VISITS = 50, 400, 4


def of_returning_subjects(seed: int) -> list[bool]:
    """Each subject has tastes of its own, and comes back in many windows, several times in each.

    A window is one decision, whose reward is the sum of its visits' clicks.
    """
    rng, policy = np.random.default_rng(seed), Policy(list(_RATES), None, "a", (0, _MOST_VISITS))
    tastes = rng.beta(0.5, 1.5, (_SUBJECTS, len(_RATES))) * 2.0 * list(_RATES.values())
    visits, run = rng.integers(1, _MOST_VISITS + 1, _SUBJECTS), _Run(policy)
    for _ in range(READINGS):
        outcomes = []
        for subject in rng.choice(_SUBJECTS, _WINDOWS // READINGS, replace=False).tolist():
            made = policy.decide(run.state, {}, None, rng.random())
            rates, count = dict(zip(_RATES, tastes[subject], strict=True)), visits[subject]
            served = sum(each.probability * rates[str(each.action)] for each in made.ranking)
            run.add(count * served, count * rates["a"])
            clicks = float(rng.binomial(count, rates[str(made.action)]))
            outcomes.append(Outcome({}, made.action, clicks, record=made.record))
        run.read(outcomes)
    return run.missed


def of_rankings(shop: Shop, seed: int) -> list[bool]:
    """The truth for `served` is the mean over all lists, each at its probability."""
    ids, appeals = list(_APPEALS), np.array(list(_APPEALS.values()))
    policy = Policy(ids, None, ids[: shop.slots], (0, 1), slots=shop.slots)
    rng, run = np.random.default_rng(seed), _Run(policy)
    for _ in range(READINGS):
        outcomes, served = [], _expected_clicks(shop, policy, run.state)
        for _ in range(shop.pages // READINGS):
            made = policy.decide(run.state, {}, None, rng.random())
            clicks = shop.clicks(np.array([_APPEALS[str(each.action)] for each in made.slots]), rng)
            slots = [each._replace(reward=x) for each, x in zip(made.slots, clicks, strict=True)]
            outcomes.append(Outcome({}, made.action, sum(clicks), record=made.record, slots=slots))
            run.add(served, shop.expected(appeals[: shop.slots]))
        run.read(outcomes)
    return run.missed


def _expected_clicks(shop: Shop, policy: Policy, state: PolicyState) -> float:
    learner, choices = state.learner, Actions(Reader(), list(_APPEALS), None)
    menu = choices.menu(learner.action_features, None)
    [estimates] = learner.predict(Reader(), None, [{}], menu).estimates
    appeals, baseline = np.array(list(_APPEALS.values())), list(range(shop.slots))
    share, total = policy.baseline_share(state), 0.0
    for places in itertools.permutations(range(shop.items), shop.slots):
        chance = math.prod(rankings.replayed(estimates, baseline, share, places).probabilities)
        total += chance * shop.expected(appeals[list(places)])
    return total


class _Run:
    """A policy's state, beside the true totals of what it served and of the baseline."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self.state = policy, policy.init()
        self._served = self._baseline = 0.0
        self.missed = [False] * 3

    def add(self, served: float, baseline: float) -> None:
        self._served, self._baseline = self._served + served, self._baseline + baseline

    def read(self, outcomes: Sequence[Outcome]) -> None:
        self.state = self._policy.learn(self.state, outcomes)
        served, baseline, _, lift = self._policy.evaluator(self.state).estimates()
        truths = self._served, self._baseline, self._served - self._baseline
        for rule, (_, lower, upper) in enumerate((served, baseline, lift)):
            truth = truths[rule] / self.state.rounds
            self.missed[rule] |= (
                lower is not None and upper is not None and not lower <= truth <= upper
            )
