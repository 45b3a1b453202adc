"""How many decisions it takes to show a lift: for a policy, and for an A/B test."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from app.features import Features
from app.policies import Outcome, Policy, Range

MOST_DECISIONS = 300_000
DEMAND = ((0.2, 17.0, 4.0), (0.1, 27.0, 6.0), (0.075, 48.0, 8.0))
"""By segment: the chance of a sale at a low price, the price that halves it, and how gently."""


class Traffic(NamedTuple):
    policy: Policy
    visitor: Callable[[Generator], Features]
    reward: Callable[[Generator, Features, str | float], float]


def banners(*rates: float) -> Traffic:
    """The first is the baseline."""
    policy = Policy(list(map(str, range(len(rates)))), baseline="0", reward_range=[0, 1])
    return Traffic(policy, lambda rng: {}, lambda rng, _, shown: rng.random() < rates[int(shown)])


def prices() -> Traffic:
    """From 12 to 60 at a cost of 10, against a fixed 25. About one visitor in twenty buys."""

    def margin(rng: Generator, visitor: Features, price: str | float) -> float:
        most, middle, width = DEMAND["xyz".index(str(visitor["segment"]))]
        sold = rng.random() < most / (1.0 + math.exp((float(price) - middle) / width))
        return sold * (float(price) - 10.0)

    policy = Policy(range=Range(12.0, 60.0), baseline=25.0)
    return Traffic(policy, lambda rng: {"segment": "xyz"[rng.integers(3)]}, margin)


def decisions_until_ahead(traffic: Traffic, seed: int, most: int = MOST_DECISIONS) -> float:
    """The lift is read after every 50 decisions. Infinite if it never comes ahead."""
    rng, policy = np.random.default_rng(seed), traffic.policy
    state = policy.init()
    for count in range(1, most + 1):
        visitor = traffic.visitor(rng)
        made = policy.decide(state, visitor, None, rng.random())
        reward = float(traffic.reward(rng, visitor, made.action))
        state = policy.learn(state, [Outcome(visitor, made.action, reward, record=made.record)])
        if count % 50 == 0 and policy.evaluator(state).lift().verdict == "ahead":
            return count
    return math.inf


def fixed_test(old: float, new: float) -> float:
    """The size to plan for an even split that is read once: two-sided at 5%, with 80% power."""
    score = NormalDist().inv_cdf(0.975) + NormalDist().inv_cdf(0.8)
    return 2.0 * score**2 * (old * (1.0 - old) + new * (1.0 - new)) / (new - old) ** 2


def sequential_test(old: float, new: float, seed: int) -> float:
    """When an even split stops under the mixture sequential probability ratio test at 5%.

    That is the test of Johari, Koomen, Pekelis and Walsh (2017). It is told the true variance, and
    its prior's deviation is the true lift.
    """
    rng, pairs = np.random.default_rng(seed), np.arange(1, 5 * int(fixed_test(old, new)))
    lead = np.cumsum(rng.binomial(1, new, len(pairs)) - rng.binomial(1, old, len(pairs)))
    noise, prior = old * (1.0 - old) + new * (1.0 - new), (new - old) ** 2
    spread = noise + pairs * prior
    evidence = np.log(noise / spread) / 2.0 + prior * lead**2 / (2.0 * noise * spread)
    stops = np.flatnonzero((evidence > math.log(20.0)) & (lead > 0))
    return 2.0 * (int(stops[0]) + 1) if len(stops) else math.inf
