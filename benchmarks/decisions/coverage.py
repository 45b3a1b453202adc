"""How often an interval misses the truth at any time in a run."""

import numpy as np

from app.policies import evaluation
from app.policies.evaluation import Weights

RULES = ("served", "baseline", "uniform", "lift")
WORLDS = ("clicks", "revenue")


def misses(world: str, declared: bool, seed: int, rounds: int, every: int) -> list[bool]:
    """For each rule, whether its interval missed when read after each `every` rounds.

    Three actions are chosen by how well they have done so far, down to a probability of 2%. The
    truth is each rule's expected reward, averaged over the rounds so far.
    """
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.05, 0.6, 3)
    means, most = (rates, 1.0) if world == "clicks" else (rates * 100.0 / 6.0, 100.0)
    sizes = np.ones(rounds) if world == "clicks" else 100.0 * rng.beta(0.6, 3.0, rounds)
    bounds = (0.0, most) if declared else None
    ledger, served, missed = evaluation.blank(), 0.0, [False] * len(RULES)
    earned, taken, expected = [most] * 3, [1.0] * 3, means.tolist()
    for turn, (draw, luck) in enumerate(rng.random((rounds, 2)).tolist(), 1):
        floor = max(turn**-0.5 / 3.0, 0.02)
        chances = [floor] * 3
        chances[max(range(3), key=lambda one: earned[one] / taken[one])] = 1.0 - 2.0 * floor
        action = (draw >= chances[0]) + (draw >= chances[0] + chances[1])
        reward = sizes.item(turn - 1) if luck < rates[action] else 0.0
        earned[action] += reward
        taken[action] += 1.0
        served += sum(chance * mean for chance, mean in zip(chances, expected, strict=True))

        weights = Weights(1.0, (action == 0) / chances[action], 1.0 / 3.0 / chances[action])
        ledger = evaluation.entered(ledger, weights, reward, bounds)
        if turn % every == 0:
            found = evaluation.evaluate(ledger, bounds, from_log=False)
            truths = (served / turn, expected[0], sum(expected) / 3.0, served / turn - expected[0])
            for place, (rule, truth) in enumerate(zip(RULES, truths, strict=True)):
                _, lower, upper = getattr(found, rule)
                missed[place] |= lower is not None and not lower <= truth <= upper
    return missed
