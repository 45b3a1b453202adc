"""What a policy learns with nothing set. benchmarks/decisions has the long forms."""

import numpy as np
import pytest

from app.policies import Outcome, Policy
from benchmarks.decisions import measure, problems
from tests.policies.support import chances, clicks, run, share

PROBLEMS = {problem.name: problem for problem in problems.ACTIONS + problems.PRICES}
RATES = {"poor": 0.1, "fair": 0.3, "good": 0.6}


@pytest.mark.parametrize(
    ("name", "rounds"),
    [
        ("3 segments", 1500),
        ("bands", 1500),
        ("crossed", 1200),
        ("quadrants", 1200),
        ("topics", 1500),
        ("price", 1500),
        ("price at the edge", 300),
        ("price before a cliff", 3000),
        ("price in few steps", 900),
        ("price by segment", 4500),
        ("dose", 900),
    ],
)
def test_the_last_third_earns_nearly_the_best(name, rounds):
    played = measure.play(PROBLEMS[name]._replace(length=rounds), measure.untuned, seed=0)
    assert measure.last_third(played) >= 0.95


def test_segments_that_are_sent_as_numbers_are_told_apart():
    runs = (
        measure.play(PROBLEMS["codes"]._replace(length=3000), measure.untuned, s) for s in range(3)
    )
    assert np.mean([measure.last_third(played) for played in runs]) >= 0.95


@pytest.mark.parametrize("seed", range(3))
def test_four_per_cent_is_told_from_three(seed):
    _, played = run(
        Policy(["three", "four"]), 6000, clicks({"three": 0.03, "four": 0.04}), seed=seed
    )
    assert 0.03 + 0.01 * share(played[-2000:], "four") >= 0.95 * 0.04


def test_opposite_contexts_each_get_their_own_action():
    policy = Policy(["tea", "coffee"])
    state, _ = run(
        policy,
        400,
        lambda rng, features, action: float(
            rng.random() < (0.7 if action == features["likes"] else 0.3)
        ),
        context=lambda rng: {"likes": str(rng.choice(["tea", "coffee"]))},
    )
    for drink in ("tea", "coffee"):
        assert chances(policy, state, {"likes": drink})[drink] > 0.9


@pytest.mark.parametrize("noise", [problems.click, problems.normal])
@pytest.mark.parametrize(
    ("scale", "shift"),
    [(1e-3, 0.0), (1e3, 0.0), (1e-40, 0.0), (1e40, 0.0), (1.0, 1e6), (5.0, -100.0)],
)
def test_the_unit_and_offset_of_rewards_do_not_matter(noise, scale, shift):
    policy = Policy(list(RATES))

    def reward(rng, features, action):
        return (
            scale * noise(rng, action, RATES[action] * (1 if noise is problems.click else 3))
            + shift
        )

    state, played = run(policy, 300, reward)
    assert share(played[-100:], "good") >= 0.9
    best = policy.decide(state, {}, None, 0.5).ranking[0]
    truth = 0.6 if noise is problems.click else 1.8
    assert (best.expected_reward - shift) / scale == pytest.approx(truth, rel=0.2)


def test_rewards_without_noise_do_not_hide_the_best():
    worth = {f"a{place}": float(place) for place in range(8)}
    for seed in range(4):
        _, played = run(Policy(list(worth)), 150, lambda rng, _, action: worth[action], seed=seed)
        assert share(played[-50:], "a7") >= 0.9


def test_a_random_subset_keeps_what_was_learned():
    policy, rates = Policy(), {f"a{place}": 0.1 * place for place in range(8)}
    state, _ = run(
        policy, 800, clicks(rates), actions=lambda rng: rng.permutation(list(rates))[:3].tolist()
    )
    assert chances(policy, state, actions=["a2", "a7", "a0"])["a7"] > 0.95
    assert chances(policy, state, actions=["a0", "a4"]).keys() == {"a0", "a4"}
    assert chances(policy, state, actions=["a0", "a4"])["a4"] > 0.95


@pytest.mark.parametrize("after", [1000, 5000])
def test_a_swap_and_a_newcomer_take_over_about_as_soon_at_any_age(after):
    policy = Policy(list(RATES))
    state, _ = run(policy, after, clicks(RATES))
    assert policy.metrics(state).changes == 0

    swapped = clicks({**RATES, "poor": 0.6, "good": 0.1})
    runs = [run(policy, 400, swapped, state=state, seed=seed)[1] for seed in range(4)]
    assert np.mean([share(played[-200:], "poor") for played in runs]) > 0.9

    improved = [Outcome({}, name, float(name == "poor")) for name in ["poor", "good"] * 30]
    assert after < policy.metrics(policy.learn(state, improved)).last_change < after + 60

    rates = {**RATES, "new": 0.85}
    _, played = run(policy, 400, clicks(rates), state=state, actions=lambda rng: list(rates))
    assert share(played[-200:], "new") > 0.9


def test_new_actions_with_features_are_good_from_the_first_call():
    problem = PROBLEMS["new items"]._replace(length=2000)
    played = measure.play(problem, measure.untuned, seed=0)
    assert measure.share(played[:, 1000::50]) >= 0.9  # the first round of each new set


def test_features_that_change_with_each_call_are_followed():
    policy = Policy()
    rng, state, right = np.random.default_rng(0), policy.init(), []
    for _ in range(600):
        costs = dict(zip("abc", rng.uniform(10.0, 20.0, 3).tolist(), strict=True))
        worth = {name: 3.0 * (name == "b") - cost for name, cost in costs.items()}
        offered = [{"id": name, "features": {"cost": cost}} for name, cost in costs.items()]
        made = policy.decide(state, {}, offered, rng.random())
        reward = worth[made.action] + rng.normal()
        state = policy.learn(state, [Outcome({}, made.action, reward, record=made.record)])
        right.append(made.action == max(worth, key=worth.get))
    assert np.mean(right[-200:]) > 0.9


def test_rewards_that_come_in_late_batches_are_enough():
    policy = Policy(list(RATES))
    rng, state = np.random.default_rng(0), policy.init()
    for _ in range(8):
        made = [policy.decide(state, {}, None, rng.random()) for _ in range(100)]
        outcomes = [
            Outcome({}, one.action, clicks(RATES)(rng, {}, one.action), record=one.record)
            for one in made
        ]
        state = policy.learn(state, outcomes)
    assert chances(policy, state)["good"] > 0.95


@pytest.mark.parametrize("when", [0, 5, 300])
def test_one_wild_reward_is_got_over(when):
    policy = Policy(list(RATES))

    def reward(rng, features, action):
        return 3.0 * RATES[action] + rng.normal()

    state, _ = run(policy, when, reward)
    state = policy.learn(state, [Outcome({}, "poor", 1e12)])
    _, played = run(policy, 500, reward, state=state, seed=1)
    assert share(played[-200:], "good") > 0.9


def test_a_rare_large_reward_counts_in_full():
    def reward(rng, features, action):
        return 300.0 * (rng.random() < 0.1) if action == "lottery" else 10.0 + rng.normal()

    policy = Policy(["steady", "lottery"])
    rng = np.random.default_rng(0)
    rows = [Outcome({}, action, reward(rng, {}, action)) for action in policy.actions * 400]
    _, played = run(policy, 600, reward, state=policy.learn(policy.init(), rows))
    assert share(played, "lottery") > 0.9


def test_a_log_without_probabilities_warms_a_policy_up():
    policy, rng = Policy(list(RATES)), np.random.default_rng(0)
    rows = [Outcome({}, action, clicks(RATES)(rng, {}, action)) for action in list(RATES) * 100]
    rows[0] = rows[0]._replace(probability=0.0)
    state = policy.learn(policy.init(), rows)
    assert chances(policy, state)["good"] > 0.95
    assert policy.metrics(state).without_probability == 300
    assert policy.evaluation(state).served == (None, None, None)
