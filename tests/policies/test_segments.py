"""What a policy says that it chooses for whom, and for the average context."""

import pytest

from app.policies import Outcome, Policy, Range
from app.policies.segments import MAX_SEGMENTS
from tests.policies.support import run, same


def visitor(rng):
    device, colour = rng.choice(["phone", "desktop"]), rng.choice(["red", "green", "blue"])
    return {"device": str(device), "colour": str(colour), "age": rng.uniform(20, 70)}


def test_it_names_the_category_that_moves_the_choice_and_no_other():
    def reward(rng, features, action):
        return float(rng.random() < (0.6 if action == features["device"] else 0.2))

    policy = Policy(["phone", "desktop", "old"], baseline="old", baseline_share=0.5)
    state, played = run(policy, 1500, reward, context=visitor)
    found = policy.segments(state)
    assert {each[:2] for each in found} == {("device", "phone"), ("device", "desktop")}
    for each in found:
        taken = sum(features["device"] == action == each.value for features, action in played)
        assert each.action == each.value and each.share > 0.7
        assert each.count == pytest.approx(taken, abs=10)
        assert each.mean_reward == pytest.approx(0.6, abs=0.08)
    resumed = policy.load(*policy.dump(state))
    assert policy.segments(resumed) == found and same(policy, state, resumed)


def test_a_number_is_told_in_bands_and_a_range_in_numbers():
    policy = Policy(range=Range(1, 5, 1))
    state, _ = run(policy, 1200, lambda rng, f, x: -((x - f["age"] / 14) ** 2), context=visitor)
    bands = policy.segments(state)
    assert [(band.feature, band.value) for band in bands] == [("age", None)] * 4
    ends = [end for band in bands for end in (band.lower, band.upper)]
    assert ends == sorted(ends) and 20 <= ends[0] < 21 and 69 < ends[-1] <= 70
    assert bands[0].action <= 2 and bands[-1].action >= 4


def test_with_one_best_action_there_are_none_and_the_state_is_bounded():
    policy = Policy(["a", "b"])
    state, _ = run(
        policy,
        1000,
        lambda rng, features, action: float(rng.random() < (0.7 if action == "a" else 0.2)),
        context=lambda rng: visitor(rng) | {"shop": str(rng.integers(100))},
    )
    assert policy.segments(state) == []
    assert MAX_SEGMENTS / 2 < len(state.segments.table) <= MAX_SEGMENTS


def test_the_average_context_of_a_time_has_the_mean_reward():
    policy, rows = Policy(range=Range(1, 3, 1)), []
    for turn in range(1500):
        hour = turn * 7 % 24
        reward = 10 + (6 - abs(hour - 6) if hour < 18 else hour - 24) + turn % 5 / 10 - 0.2
        rows.append(
            Outcome({"at": f"2025-03-{1 + turn % 28:02}T{hour:02}:30"}, 1 + turn // 7 % 3, reward)
        )
    curve = policy.curve(policy.learn(policy.init(), rows))
    assert [point.expected_reward for point in curve] == pytest.approx([10] * 3, abs=0.4)
