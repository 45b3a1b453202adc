"""Several actions, in order."""

import math
from collections import Counter

import numpy as np
import pytest

from app.learners import Refused
from app.policies import Outcome, Policy, rankings
from tests.policies.support import same

RATES = {"a": 0.1, "b": 0.15, "c": 0.3, "d": 0.5, "e": 0.8, "f": 0.05}
SEEN = (1.0, 0.6, 0.3)


def play(policy, pages, seed=0):
    rng, state, outcomes = np.random.default_rng(seed), policy.init(), []
    for _ in range(pages):
        made = policy.decide(state, {}, None, rng.random())
        slots = [
            slot._replace(reward=float(rng.random() < RATES[slot.action] * seen))
            for slot, seen in zip(made.slots, SEEN, strict=True)
        ]
        total = sum(slot.reward for slot in slots)
        outcomes.append(Outcome({}, made.action, total, record=made.record, slots=slots))
        state = policy.learn(state, outcomes[-1:])
    return state, outcomes


@pytest.fixture(scope="module")
def shelf():
    policy = Policy(list(RATES), baseline=["a", "b", "c"], reward_range=[0, 1], slots=3)
    return policy, *play(policy, 1500)


def test_it_learns_the_best_list_and_what_each_position_does(shelf):
    policy, state, _ = shelf
    greedy = Policy(list(RATES), slots=3, mode="best").decide(state, {}, None, 0.0)
    assert [slot.action for slot in greedy.slots] == ["e", "d", "c"]
    assert [each.effect for each in policy.positions(state)] == pytest.approx(SEEN, abs=0.17)
    assert state.rounds == policy.metrics(state).count == 1500


def test_the_whole_page_is_compared_with_the_baseline_list(shelf):
    policy, state, _ = shelf
    found = policy.evaluation(state)
    assert found.baseline.lower < 0.1 + 0.15 * 0.6 + 0.3 * 0.3 < found.baseline.upper
    assert found.lift.verdict == "ahead" and found.uniform.estimate is None


def test_pages_are_learned_together_as_one_by_one_and_come_back_from_a_dump(shelf):
    policy, state, outcomes = shelf
    assert same(policy, policy.learn(policy.init(), outcomes), state)
    assert same(policy, policy.load(*policy.dump(state)), state)


def test_a_log_of_pages_is_evaluated(shelf):
    policy, _, outcomes = shelf
    state = policy.learn(policy.init(), [each._replace(record=None) for each in outcomes])
    found = policy.evaluation(state)
    assert found.from_log and found.baseline.lower < 0.28 < found.baseline.upper < 0.8


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_lists_come_as_often_as_their_stated_probabilities_say(share):
    estimates, baseline = np.array([[0.1, 0.2, 0.25, 0.3], [0.1, 0.1, 0.05, 0.1]]), [0, 2, 1]
    counts, stated, allowed = Counter(), {}, np.ones((3, 4))
    for draw in np.random.default_rng(0).random(20_000).tolist():
        places, probabilities, _ = rankings.filled(estimates, allowed, baseline, share, draw)
        counts[key := tuple(places)] += 1
        stated[key] = math.prod(probabilities)
    assert sum(stated.values()) == pytest.approx(1.0, abs=0.002) and stated[0, 2, 1] >= share
    for places, chance in stated.items():
        assert abs(counts[places] - 20_000 * chance) < 4 * math.sqrt(20_000 * chance) + 2
        again = rankings.replayed(estimates, baseline, share, places).probabilities
        assert math.prod(again) == chance


def test_there_must_be_an_action_for_each_slot():
    with pytest.raises(Refused, match="slots must be from 1 to 2"):
        Policy(["a", "b"], slots=3)
    with pytest.raises(Refused, match="slots must be from 1 to 1"):
        Policy(slots=2).decide(Policy().init(), {}, ["a"], 0.0)


def test_the_action_that_starts_on_top_is_not_credited_with_the_effect_of_being_there():
    policy, worth = Policy(["a", "b"], slots=2), {"a": 0.6, "b": 1.0}
    rng, state = np.random.default_rng(0), policy.init()
    for page in range(400):
        made = policy.decide(state, {}, None, rng.random())
        order = [slot.action for slot in made.slots] if page > 10 else ["a", "b"]
        slots = [
            (a, 0.5, float(rng.random() < worth[a] * seen))
            for a, seen in zip(order, (0.9, 0.2), strict=True)
        ]
        state = policy.learn(state, [Outcome({}, order[0], 0.0, record=made.record, slots=slots)])
    assert (
        max(policy.decide(state, {}, None, 0.5).ranking, key=lambda each: each.probability).action
        == "b"
    )
