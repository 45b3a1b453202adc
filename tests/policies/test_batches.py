"""However the outcomes are split into calls, the state is the same to the last bit."""

import numpy as np
import pytest

from app.features.limits import RefusedExample
from app.policies import Outcome, Policy, Range
from tests.policies.support import same

IDS = [f"item {i}" for i in range(6)]
DESCRIBED = [{"id": id, "features": {"size": i, "kind": "xy"[i % 2]}} for i, id in enumerate(IDS)]


def eventful(policy, count):
    """Decisions and logged rows, with codes, new terms, a change of the best and one of unit."""
    rng, outcomes = np.random.default_rng(0), []
    record = policy.decide(policy.init(), {}, None, 0.5).record
    for turn in range(count):
        user, code, place = rng.integers([1500, 4, 6]).tolist()
        features = {"x": rng.normal(), "code": code, "user": f"u{user}"} if turn > 20 else {}
        rate = 0.1 + 0.15 * (place if turn < count / 2 else 5 - place) * (code != 2)
        amount = (1.0 + place + rng.random()) * (100.0 if turn > 0.9 * count else 1.0)
        action, own = 5.0 + 8 * place if policy.range else IDS[place], turn // 150 % 2 and record
        outcomes.append(
            Outcome(features, action, amount * (rng.random() < rate), None, 1 / 6, own or None)
        )
    return outcomes


@pytest.mark.parametrize(
    "settings", [{"actions": IDS}, {"actions": DESCRIBED}, {"range": Range(5, 45, 8)}]
)
def test_a_batch_is_learned_as_its_outcomes_are_one_at_a_time(settings):
    policy = Policy(**settings)
    outcomes, state = eventful(policy, 900), policy.init()
    for outcome in outcomes:
        state = policy.learn(state, [outcome])
    assert state.learner.clock.changes
    assert same(policy, policy.learn(policy.init(), outcomes), state)


def test_a_refusal_deep_in_a_batch_names_its_row():
    policy = Policy(IDS)
    outcomes = eventful(policy, 300)
    outcomes[131] = outcomes[131]._replace(probability=2.0)
    with pytest.raises(RefusedExample) as refusal:
        policy.learn(policy.init(), outcomes)
    assert refusal.value.index == 131
