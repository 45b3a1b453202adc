"""Nothing that a policy has accepted can stop it deciding, learning or being stored."""

import json
import random
import warnings

import numpy as np
import pytest

from app.learners import Refused
from app.policies import Outcome, Policy, Range
from tests.policies.support import chances, clicks, run

VALUES = [
    *(0, 1, -1, 900, -999, 1e100, -1e100, 1e-100, 5e-324, 0.5, True, None),
    *("1,200", "03/04/2025", "2025-04-03", "12:30", "$5", "red", "", "NA", "some more words"),
    *(["a", "b"], [1, 2.5], {"inner": 3}, {"inner": "1,200"}),
]
REWARDS = [
    (0.0, 1.0),
    (1e100, -1e100, 1e-100),
    (1e100, -1e100, 1e-100, 0.0, -1e-100, 1.0),
    (0.0, 5e-324, 1e-300, 1e-160),
    (1e100, 1e100 * (1 - 2**-52), 3.0),
]


def features(rng):
    return {name: rng.choice(VALUES) for name in rng.sample("xyz", rng.randrange(4))}


def features_of_visitor(rng):
    return {"x": rng.normal()}


def described(rng):
    return [{"id": id, "features": features(rng)} for id in rng.sample("abcde", 3)]


def some_policy(rng):
    if rng.random() < 0.3:
        upper = rng.choice([1e-90, 1.0, 1e100])
        return Policy(range=Range(0.0, upper, upper / 8), baseline=0.0)
    actions = described(rng)
    return Policy(actions, baseline=actions[0]["id"])


def step(policy, state, rng, waiting, reward):
    """One call, of any kind. Only one that brings something new may be refused."""
    offer = described(rng) if policy.actions and rng.random() < 0.3 else None
    context, kind = features(rng), rng.choice(["predict", "feedback", "batch"])
    if kind == "feedback" and waiting:
        context, made = waiting.pop(rng.randrange(len(waiting)))
        return policy.learn(state, [Outcome(context, made.action, reward, record=made.record)])
    try:
        made = policy.decide(state, context, offer, rng.random())
        if kind == "batch":
            probability = rng.choice([None, 1e-12, 0.5, 1.0])
            return policy.learn(state, [Outcome(context, made.action, reward, offer, probability)])
        waiting.append((context, made))
    except Refused as refusal:
        assert "two readings" in refusal.detail and (context or offer)
    return state


@pytest.mark.parametrize("seed", range(20))
def test_after_any_calls_it_still_decides_and_can_be_restored(seed):
    rng, waiting = random.Random(seed), []
    policy, rewards = some_policy(rng), REWARDS[seed % len(REWARDS)]
    state = policy.init()
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for turn in range(1, 151):
            state = step(policy, state, rng, waiting, rng.choice(rewards))
            made = policy.decide(state, {}, None, rng.random())
            assert made.probability > 0
            if turn % 30 == 0:
                names, arrays = policy.dump(state)
                assert all(np.isfinite(array).all() for array in arrays.values())
                state = policy.load(names, arrays)
                reports = policy.evaluation(state), policy.curve(state), policy.segments(state)
                json.dumps([made, *reports], allow_nan=False)


def test_rewards_of_wildly_different_sizes_leave_a_finite_state():
    policy = Policy(["a", "b"])
    for seed in range(100):
        rng = random.Random(seed)
        rows = [Outcome({}, rng.choice("ab"), rng.choice(REWARDS[2])) for _ in range(12)]
        with np.errstate(over="raise"):
            policy.load(*policy.dump(policy.learn(policy.init(), rows)))


def test_a_regression_that_was_stored_overflowed_starts_afresh():
    policy, rates = Policy(["a", "b"]), {"a": 0.1, "b": 0.9}
    names, arrays = policy.dump(run(policy, 50, clicks(rates), context=features_of_visitor)[0])
    arrays["chance.shared.mean"][:] = np.nan
    state = policy.load(names, arrays, trusted=True)
    assert chances(policy, state) == {"a": 0.5, "b": 0.5}
    state, _ = run(policy, 200, clicks(rates), context=features_of_visitor, state=state)
    assert chances(policy, policy.load(*policy.dump(state)))["b"] > 0.9


@pytest.mark.parametrize("odd", ["1,200", "03/04/2025"])
def test_an_action_whose_feature_becomes_ambiguous_is_served_without_it(odd):
    policy = Policy([{"id": id, "features": {"price": x}} for id, x in (("a", 900), ("b", odd))])
    state = policy.init()
    for turn in range(60):
        made = policy.decide(state, {}, None, turn * 0.618 % 1)
        state = policy.learn(
            state, [Outcome({}, made.action, made.action == "b", record=made.record)]
        )
    assert policy.decide(state, {}, None, 0.5).action == "b"


def test_a_waiting_decision_loses_only_the_feature_that_is_now_refused():
    policy, context = Policy(["a", "b"]), {"basket": "1,200", "device": "phone"}
    made = policy.decide(policy.init(), context, None, 0.5)
    state = policy.learn(policy.init(), [Outcome({"basket": 30}, "a", 0.0)])
    with pytest.raises(Refused, match="two readings"):
        policy.decide(state, context, None, 0.5)
    state = policy.learn(state, [Outcome(context, made.action, 1.0, record=made.record)])
    assert list(state.learner.context.vocabulary.index) == ["basket", ("device", "phone")]
