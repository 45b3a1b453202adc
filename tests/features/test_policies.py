"""A policy reads its context as a model does."""

import random

import pytest

from app.policies import Outcome, Policy

CONTEXTS = {
    "text": lambda rng, kind: f"{['refund', 'thanks'][kind]} for order {rng.randrange(999)}",
    "time": lambda rng, kind: f"2024-01-{6 + kind + 7 * rng.randrange(4):02}",
    "tags": lambda rng, kind: [["new", "old"][kind], f"shelf-{rng.randrange(5)}"],
    "nested": lambda rng, kind: {"taste": [rng.random(), kind + rng.random() / 2]},
    "null": lambda rng, kind: None if kind else rng.random(),
}


@pytest.mark.parametrize("draw", CONTEXTS.values(), ids=CONTEXTS)
def test_each_context_gets_its_own_action(draw):
    rng, policy, log = random.Random(0), Policy(["a", "b"]), []
    for _ in range(600):
        kind, action = rng.randrange(2), rng.choice("ab")
        reward = (action == "ab"[kind]) + rng.gauss(0, 0.3)
        log.append(Outcome({"x": draw(rng, kind)}, action, reward, probability=0.5))
    state = policy.learn(policy.init(), log)
    for kind, best in enumerate("ab"):
        ranking = policy.decide(state, {"x": draw(rng, kind)}, None, 0.5).ranking
        assert {each.action: each.probability for each in ranking}[best] > 0.8
