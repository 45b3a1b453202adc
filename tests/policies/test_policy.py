"""The promises of a policy's methods, whatever it has learned."""

import doctest
import json
import math

import numpy as np
import pytest

import app.policies
from app.learners import Refused
from app.policies import MAX_OFFERED, REMEMBERED, Outcome, Policy, Range
from app.policies.grid import POINTS
from tests.policies.support import chances, clicks, run, same

RATES = {"a": 0.2, "b": 0.5, "c": 0.3}


@pytest.fixture(scope="module")
def trained():
    policy = Policy(list(RATES))
    return policy, run(policy, 40, clicks(RATES), context=lambda rng: {"x": rng.normal()})[0]


def test_the_example_in_the_docstring_runs():
    failed, attempted = doctest.testmod(app.policies)
    assert attempted and not failed


def test_a_new_policy_is_uniform():
    policy = Policy([{"id": "a", "features": {"size": 3}}, "b", "c", "d"])
    assert chances(policy, policy.init(), {"x": 1}) == pytest.approx(dict.fromkeys("abcd", 0.25))


def test_the_order_of_actions_does_not_matter(trained):
    policy, state = trained
    forward = chances(policy, state, {"x": 0.3}, ["a", "b", "c", "new"])
    assert chances(policy, state, {"x": 0.3}, ["new", "c", "b", "a"]) == pytest.approx(forward)


def test_each_action_is_drawn_with_the_probability_that_is_reported(trained):
    policy, state = trained
    made = [policy.decide(state, {"x": 0.0}, None, (draw + 0.5) / 2000) for draw in range(2000)]
    stated = chances(policy, state, {"x": 0.0})
    assert sum(stated.values()) == pytest.approx(1.0)
    for action, probability in stated.items():
        taken = [one for one in made if one.action == action]
        assert len(taken) / 2000 == pytest.approx(probability, abs=1 / 2000)
        assert taken[0].probability == probability > 0.0
        first, *rest = taken[0].ranking
        assert first.action == action
        assert rest[0].expected_reward >= rest[1].expected_reward


def test_a_batch_equals_the_loop_and_changes_no_state_it_is_given():
    policy, rng = Policy(["a", {"id": "b", "features": {"k": 2}}]), np.random.default_rng(0)
    rows = [
        Outcome({"x": rng.normal(), "c": f"c{turn % 7}"}, "ab"[turn % 2], reward, probability=0.5)
        for turn, reward in enumerate(rng.choice([0.0, 0.0, 1.5, 4.0], 120).tolist())
    ]
    states = [policy.init()]
    for row in rows:
        states.append(policy.learn(states[-1], [row]))
    for count in (0, 3, 70, 120):
        assert same(policy, states[count], policy.learn(policy.init(), rows[:count]))


def test_a_record_is_small_json_and_is_all_that_learning_needs():
    policy = Policy()
    offered = [{"id": f"a{place}", "features": {"size": place}} for place in range(200)]
    made = policy.decide(policy.init(), {}, offered, 0.5)
    text = json.dumps(made.record)
    assert len(text) < 200
    state = policy.learn(policy.init(), [Outcome({}, made.action, 1.0, record=json.loads(text))])
    assert policy.dump(state)[0]["action_features"] == ["size", ""]


def test_state_is_bounded_however_many_actions_and_terms_come_and_go():
    policy, rng = Policy(), np.random.default_rng(0)
    rows = [
        Outcome(
            {"user": f"u{turn}", "city": f"c{rng.integers(40)}"},
            "regular" if turn % 10 == 0 else {"id": f"a{turn}", "features": {"tag": f"t{turn}"}},
            float(rng.integers(3)),
        )
        for turn in range(3200)
    ]
    state = policy.learn(policy.init(), rows)
    reports = policy.action_reports(state)
    assert REMEMBERED <= len(reports) < 2600
    assert reports[0][:2] == ("regular", 320)
    names, arrays = policy.dump(state)
    stored = sum(array.nbytes for array in arrays.values()) + sum(map(len, names["actions"]))
    assert stored <= policy.size(state) < min(1.2 * stored, 10e6)
    assert same(policy, state, policy.load(names, arrays))


def test_a_policy_that_does_not_search_keeps_no_context():
    rows = [Outcome({"x": 0.5 + turn}, "a", float(turn % 2)) for turn in range(100)]
    searching, private = Policy(["a"]), Policy(["a"], searches=False)
    state = searching.learn(searching.init(), rows)
    assert 90.5 in searching.dump(state)[1]["window"]
    assert not private.dump(private.learn(state, rows))[1]["window"].size


def test_reports_count_what_happened():
    policy = Policy(["a", "b"])
    state = policy.learn(policy.init(), [Outcome({}, "a", 2.0, defaulted=True)] * 3)
    assert not policy.metrics(state).varied
    state = policy.learn(state, [Outcome({}, "b", 6.0)])
    metrics = policy.metrics(state)
    assert (metrics.count, metrics.mean_reward, metrics.defaulted, metrics.varied) == (
        4,
        3,
        3,
        True,
    )
    first, second = policy.action_reports(state)
    assert (first[:3], second[:3]) == (("a", 3, 2.0), ("b", 1, 6.0))
    assert first.recent_share == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize(
    "span",
    [
        Range(0.1, 0.7, 0.1),
        Range(4.99, 49.99, 0.05),
        Range(0, 10, 3),
        Range(-1e-9, 1e-9),
        Range(1e12, 1e12 + 1),
        Range(1e-3, 1e9),
        Range(1.0, math.nextafter(1.0, 2.0)),
        Range(-1e100, 1e100, 1e-100),
    ],
)
def test_numbers_lie_in_the_range_and_on_its_steps(span):
    policy = Policy(range=span)
    points = policy.curve(policy.init())
    numbers = np.array([point.action for point in points])
    assert 2 <= len(numbers) <= POINTS
    assert numbers[0] == span.lower and numbers[-1] <= span.upper and (np.diff(numbers) > 0).all()
    assert sum(point.probability for point in points) == pytest.approx(1.0)
    if span.step and span.step > 0.01:
        steps = (numbers - span.lower) / span.step
        assert steps == pytest.approx(steps.round())
        assert numbers.tolist() == numbers.round(2).tolist()
    assert policy.decide(policy.init(), {}, None, math.nextafter(1.0, 0.0)).action == numbers[-1]


def test_the_curve_follows_a_log_of_any_numbers():
    policy, rng = Policy(range=Range(0, 10), baseline=3.14159), np.random.default_rng(0)
    rows = [
        Outcome({}, x, -((x - 4.0) ** 2) + rng.normal()) for x in rng.uniform(0, 10, 300).tolist()
    ]
    state = policy.learn(policy.init(), rows)
    curve = policy.curve(state)
    assert max(abs(point.expected_reward + (point.action - 4.0) ** 2) for point in curve) < 2.0
    assert {point.action: point.probability for point in curve}[3.14159] >= 0.02
    assert sum(report.count for report in policy.action_reports(state)) == 300


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"actions": []}, "actions"),
        ({"actions": ["a", "a"]}, "actions[1]"),
        ({"actions": ["a", {"features": {}}]}, "actions[1]"),
        ({"actions": [{"id": "a", "features": [1]}]}, "actions[0].features"),
        ({"actions": ["a"], "range": Range(0, 1)}, "range"),
        ({"actions": ["a"], "baseline": "b"}, "baseline"),
        ({"actions": ["a"], "baseline": 1.0}, "baseline"),
        ({"range": Range(1, 1)}, "range"),
        ({"range": Range(0, math.inf)}, "range"),
        ({"range": Range(0, 1, 0)}, "range.step"),
        ({"range": Range(0, 1, 2)}, "range.step"),
        ({"range": Range(0, 1), "baseline": 2}, "baseline"),
        ({"range": Range(0, 1), "baseline": "a"}, "baseline"),
        ({"reward_range": [1, 0]}, "reward_range"),
        ({"reward_range": [0, math.nan]}, "reward_range"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, field):
    with pytest.raises(Refused) as refusal:
        Policy(**settings)
    assert (refusal.value.code, refusal.value.field) == ("invalid_configuration", field)


@pytest.mark.parametrize(
    ("settings", "features", "actions", "field"),
    [
        ({}, {}, None, "actions"),
        ({}, {}, [str(place) for place in range(MAX_OFFERED + 1)], "actions"),
        ({}, {"x": math.inf}, ["a"], "features.x"),
        ({}, {}, ["a", {"id": "b", "features": {"x": 1e200}}], "actions[1].features.x"),
        ({"range": Range(0, 1)}, {}, ["a"], "actions"),
    ],
)
def test_a_bad_call_is_refused_by_name(settings, features, actions, field):
    policy = Policy(**settings)
    with pytest.raises(Refused) as refusal:
        policy.decide(policy.init(), features, actions, 0.5)
    assert refusal.value.field == field and field in refusal.value.detail


@pytest.mark.parametrize(
    ("row", "field"),
    [
        (Outcome({}, "a", 1.5), "reward"),
        (Outcome({}, "a", math.nan), "reward"),
        (Outcome({}, 3.0, 1.0), "action"),
        (Outcome({}, "a", 1.0, actions=["b"]), "action"),
        (Outcome({}, "a", 1.0, probability=1.5), "probability"),
    ],
)
def test_a_bad_row_is_refused_by_name_and_place(row, field):
    policy = Policy(["a", "b"], reward_range=[0, 1])
    with pytest.raises(Refused) as refusal:
        policy.learn(policy.init(), [Outcome({}, "a", 1.0), row])
    assert (refusal.value.field, refusal.value.index) == (field, 1)


@pytest.mark.parametrize("seed", range(6))
def test_no_mix_of_extreme_values_spoils_a_state(seed):
    rng = np.random.default_rng(seed)
    values = [0.0, 1.0, -1.0, 1e100, -1e100, 1e-300, 1e-100, 7.5, 1e15, 1e15 + 1]
    pool = rng.choice(values, 2 + seed).tolist()

    def anything(rng):
        return [*values, None, "word", "two words", "2024-01-27", ["a", "b"]][rng.integers(15)]

    def offered(rng):
        return [{"id": name, "features": {"f": anything(rng)}} for name in "abc"]

    policy = Policy(range=Range(0, 5, 1)) if seed % 2 else Policy()
    state, _ = run(
        policy,
        150,
        lambda rng, features, action: pool[rng.integers(len(pool))],
        context=lambda rng: {"x": anything(rng), "y": anything(rng)},
        actions=None if seed % 2 else offered,
    )
    assert same(policy, state, policy.load(*policy.dump(state)))
    json.dumps(policy.evaluation(state), allow_nan=False)
