import json

import numpy as np
import pytest

from app.learners import Refused
from app.policies import Outcome, Policy, Range
from tests.policies.support import run, same

POLICIES = {
    "actions": Policy(["a", {"id": "b", "features": {"size": 2, "tags": ["x"]}}], baseline="a"),
    "range": Policy(range=Range(1, 5, 1), baseline=2),
}


def play(policy, rounds, state=None):
    return run(
        policy,
        rounds,
        lambda rng, features, action: float(rng.random() < 0.5) * rng.exponential(),
        context=lambda rng: {"x": rng.normal(), "zone": f"z{rng.integers(3)}"},
        state=state,
    )[0]


@pytest.mark.parametrize("rounds", [0, 1, 100])
@pytest.mark.parametrize("policy", POLICIES.values(), ids=POLICIES)
def test_a_resumed_run_equals_an_uninterrupted_one(policy, rounds):
    state = play(policy, rounds)
    names, arrays = policy.dump(state)
    floats = {name: np.array(array.tolist(), float) for name, array in arrays.items()}
    resumed = policy.load(json.loads(json.dumps(names)), floats)
    assert same(policy, play(policy, 30, state), play(policy, 30, resumed))


def test_rules_and_unmeasured_numbers_are_resumed():
    policy, rng = POLICIES["actions"], np.random.default_rng(0)
    rows = [
        Outcome({"x": x, "y": y, "z": z if z > 0 else None}, "a", x * y)
        for x, y, z in rng.normal(size=(600, 3)).tolist()
    ]
    state = policy.learn(policy.init(), rows[:300])
    names, arrays = policy.dump(state)
    assert names["rules"][:4] in (["x", "", "y", ""], ["y", "", "x", ""]) and len(arrays["window"])
    resumed = policy.load(names, arrays)
    assert same(policy, policy.learn(state, rows[300:]), policy.learn(resumed, rows[300:]))


def test_an_edited_dump_is_refused_or_harmless():
    policy = POLICIES["actions"]
    names, arrays = policy.dump(play(policy, 40))
    for name, array in arrays.items():
        with pytest.raises(Refused):
            policy.load(names, arrays | {name: np.append(array, np.nan)})
        for value in (-1.0, 0.0, 1e120):
            try:
                state = policy.load(names, arrays | {name: np.full(array.shape, value)})
                state = play(policy, 2, state)
            except Refused as refusal:
                assert "snapshot" in refusal.detail
            else:
                assert all(np.isfinite(part).all() for part in policy.dump(state)[1].values()), name
                reports = (
                    policy.evaluation(state),
                    policy.metrics(state),
                    policy.action_reports(state),
                )
                json.dumps(reports, allow_nan=False)


@pytest.mark.parametrize(
    "edit",
    [
        {"actions": ["a", "a"]},
        {"actions": [1, 2]},
        {"context": ["x"]},
        {"context": ["x", "no=such"]},
    ],
)
def test_edited_names_are_refused(edit):
    policy = POLICIES["actions"]
    names, arrays = policy.dump(play(policy, 20))
    with pytest.raises(Refused):
        policy.load(names | edit, arrays)


def test_the_state_of_one_kind_of_policy_does_not_load_as_the_other():
    actions, numbers = POLICIES.values()
    for first, second in ((actions, numbers), (numbers, actions)):
        with pytest.raises(Refused):
            second.load(*first.dump(play(first, 20)))
