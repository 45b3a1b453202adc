"""Modes, a range for one call, and ranges that change."""

import math

import pytest

from app.learners import Refused
from app.policies import Outcome, Policy, Range
from tests.policies.support import clicks, run, same

WILLING = {"student": 18, "regular": 28, "business": 45}


def visitor(rng):
    return {"segment": list(WILLING)[rng.integers(3)]}


def margin(rng, features, price):
    return (price - 10) * (
        rng.random() < 1 / (1 + math.exp((price - WILLING[features["segment"]]) / 3))
    )


def best(policy, state):
    curves = (policy.curve(state, {"segment": segment}) for segment in WILLING)
    return [max(curve, key=lambda point: point.expected_reward).action for curve in curves]


@pytest.fixture(scope="module", params=[1.0, 0.25, None])
def trained(request):
    policy = Policy(range=Range(12, 60, request.param))
    return policy, run(policy, 1200, margin, context=visitor)[0]


@pytest.mark.parametrize("ends", [(12, 80), (5, 120), (0, 600), (13, 50)])
def test_the_best_numbers_stay_when_the_range_changes(trained, ends):
    policy, state = trained
    other = Policy(range=Range(*ends, policy.range.step))
    moved = other.carried_over(state)
    assert best(other, moved) == pytest.approx(
        best(policy, state), abs=2 * (other.range.step or 0.5)
    )
    assert same(other, other.load(*policy.dump(state)), moved)  # a snapshot whose range was edited
    assert policy.curve(moved) == policy.curve(state)


def test_it_finds_a_best_number_that_a_wider_range_has_let_in():
    narrow, wide = Policy(range=Range(12, 25, 1)), Policy(range=Range(12, 70, 1))
    state = wide.carried_over(run(narrow, 600, margin, context=visitor)[0])
    state, _ = run(wide, 1500, margin, state=state, context=visitor)
    assert best(wide, state) == pytest.approx([17, 24, 38], abs=5)


def test_a_decision_is_learned_though_its_number_has_left_the_range():
    wide, narrow = Policy(range=Range(0, 100, 1)), Policy(range=Range(0, 10, 1))
    made = wide.decide(state := wide.init(), {}, Range(90, 90), 0.5)
    state = narrow.learn(state, [Outcome({}, made.action, 1.0, record=made.record)])
    assert [report.action for report in narrow.action_reports(state)] == [90.0]


def test_a_call_may_have_a_part_of_the_range():
    policy = Policy(range=Range(10, 1000, 0.5), baseline=20)
    curve = policy.curve(state := policy.init(), {}, Range(700.2, 702.4))
    assert {700.5, 702.0} <= {point.action for point in curve} <= {700.5, 701.0, 701.5, 702.0}
    assert sum(point.probability for point in curve) == pytest.approx(1.0)
    assert policy.decide(state, {}, Range(700.2, 702.4), 0.3).record["baseline"] is None
    for ends in ((5, 20), (30, 20), (20.1, 20.2)):
        with pytest.raises(Refused, match="range"):
            policy.decide(state, {}, Range(*ends), 0.3)


@pytest.mark.parametrize(("mode", "taken"), [("best", "b"), ("baseline", "a")])
def test_a_mode_that_does_not_explore_learns_and_leaves_the_evaluation_alone(mode, taken):
    settings, rates = {"actions": ["c", "b", "a"], "baseline": "a"}, {"a": 0.2, "b": 0.8, "c": 0.2}
    state, _ = run(learning := Policy(**settings), 300, clicks(rates))
    later, played = run(Policy(**settings, mode=mode), 50, clicks(rates), state=state)
    assert {action for _, action in played} == {taken} and later.rounds == 350
    assert learning.evaluation(later) == learning.evaluation(state)


def test_a_paused_policy_takes_what_is_nearest_to_a_baseline_that_is_not_on_offer():
    prices = Policy(range=Range(10, 50, 1), baseline=20, mode="baseline")
    assert prices.decide(prices.init(), {}, Range(30, 40), 0.9).action == 30
    banners = Policy(baseline="old", mode="baseline")
    assert banners.decide(banners.init(), {}, ["x", "y"], 0.9).action == "x"
