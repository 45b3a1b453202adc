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


def taught(policy, draw, count=1500):
    """On a log in which `b` pays where `draw` says so, and `a` elsewhere."""
    rng, log = random.Random(0), []
    for _ in range(count):
        (features, likes_b), action = draw(rng), rng.choice("ab")
        reward = (action == "ab"[likes_b]) + rng.gauss(0, 0.3)
        log.append(Outcome(features, action, reward, probability=0.5))
    return policy.learn(policy.init(), log)


def preference(policy, state, features):
    """How much more it expects of `b` than of `a`."""
    ranking = policy.decide(state, features, None, 0.5).ranking
    return sum(each.expected_reward * (1 if each.action == "b" else -1) for each in ranking)


def test_a_sentinel_does_not_hide_the_effect_of_its_number():
    def visitor(rng):
        age = rng.uniform(20, 70)
        return {"age": -999 if rng.random() < 0.15 else age}, age > 45

    policy = Policy(["a", "b"])
    state = taught(policy, visitor)
    young, old = (preference(policy, state, {"age": age}) for age in (25, 65))
    assert young < -0.7 < 0.7 < old
    assert abs(preference(policy, state, {"age": -999})) < 0.4


def test_types_say_how_to_read_a_feature():
    policy = Policy(["a", "b"], types={"store": "category"})
    state = taught(policy, lambda rng: ({"store": (store := rng.randrange(40))}, store % 2))
    assert all((preference(policy, state, {"store": n}) > 0) == n % 2 for n in range(40))
    assert all(isinstance(term, tuple) for term in state.learner.context.vocabulary.index)
