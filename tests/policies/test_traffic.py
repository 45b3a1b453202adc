"""Traffic as a site gets it: a level that swings, rewards in batches, bugs, and many values."""

import itertools
import math

import numpy as np
import pytest

from app.policies import Outcome, Policy, categories
from benchmarks.decisions import measure, problems
from benchmarks.decisions.problems import Problem, click, offer
from tests.policies.support import chances, clicks, run, same

RATES = np.array([0.2, 0.3, 0.45])


def played(rates_at, rounds, seed, player=measure.untuned, batch=1):
    def turns(rng):
        return (offer({}, rates_at(turn)) for turn in itertools.count())

    return measure.play(Problem("", turns, click, rounds, batch=batch), player, seed)


@pytest.mark.parametrize(
    "level",
    [
        lambda turn: 0.2 if turn // 100 % 2 else 1.6,
        lambda turn: 0.9 + 0.7 * math.sin(turn * math.pi / 100),
        lambda turn: turn % 400 < 300,
    ],
    ids=["square", "wave", "crawler"],
)
def test_a_level_that_all_actions_share_may_swing(level):
    runs = [played(lambda turn: RATES * level(turn), 2000, seed, batch=20) for seed in range(3)]
    assert np.mean([measure.share(each[:, 1000:]) for each in runs]) >= 0.95


def test_a_swap_is_followed_while_the_level_swings():
    problem = Problem("", problems.swinging(1000), click, 3000)
    runs = [measure.play(problem, measure.untuned, seed) for seed in range(3)]
    assert np.mean([measure.last_third(each) for each in runs]) >= 0.9


def test_segments_that_swap_their_favourites_are_followed():
    policy = Policy(["a", "b", "c"])

    def liking(**favourites):
        return lambda rng, features, action: float(
            rng.random() < (0.5 if action == favourites[features["segment"]] else 0.15)
        )

    def context(rng):
        return {"segment": "xy"[rng.integers(2)]}

    state, _ = run(policy, 1200, liking(x="a", y="b"), context=context)
    state, _ = run(policy, 1200, liking(x="b", y="a"), context=context, state=state)
    assert chances(policy, state, {"segment": "x"})["b"] > 0.8
    assert chances(policy, state, {"segment": "y"})["a"] > 0.8


def test_rewards_in_batches_earn_as_much_as_thompson_sampling():
    def earned(player):
        runs = (played(lambda _: [0.05, 0.08, 0.15], 600, s, player, 100) for s in range(12))
        return np.mean([measure.share(each[:, 100:]) for each in runs])

    assert earned(measure.untuned) >= earned(measure.thompson) - 0.02


@pytest.mark.parametrize("factor", [-1.0, 100.0])
def test_a_spell_of_wrong_rewards_is_noticed_and_got_over(factor):
    honest = clicks({"a": 0.1, "b": 0.15, "c": 0.2, "d": 0.3})
    policy = Policy(list("abcd"))
    healthy, _ = run(policy, 3000, honest)
    assert not healthy.extent.is_strange
    for seed in range(2):
        state, _ = run(policy, 30, lambda *turn: factor * honest(*turn), state=healthy, seed=seed)
        assert state.extent.is_strange
        state, _ = run(policy, 270, lambda *turn: factor * honest(*turn), state=state, seed=seed)
        state, _ = run(policy, 700, honest, state=state, seed=seed)
        assert chances(policy, state)["d"] > 0.5


def test_a_long_tail_is_not_taken_for_wrong_rewards():
    extent, rng = Policy(["a"]).init().extent, np.random.default_rng(0)
    for rounds, reward in enumerate(rng.lognormal(0.0, 1.5, 50_000).tolist(), 1):
        extent = extent.after(rounds, reward)
        assert not extent.is_strange


def stores(count, order):
    pairs = list(itertools.product(range(count), "ab"))
    pairs = pairs * 5 if order == "in turns" else sorted(pairs * 5)
    if order == "shuffled":
        pairs = [pairs[place] for place in np.random.default_rng(0).permutation(len(pairs))]
    return [
        Outcome({"store": f"s{n}"}, action, float(action == "ab"[n % 2])) for n, action in pairs
    ]


@pytest.mark.parametrize(
    ("count", "order"), [(200, "in turns"), (200, "sorted"), (1200, "shuffled")]
)
def test_every_store_gets_its_own_action(count, order):
    policy = Policy(["a", "b"])
    state = policy.load(*policy.dump(policy.learn(policy.init(), stores(count, order))))
    for n in range(count):
        assert chances(policy, state, {"store": f"s{n}"})["ab"[n % 2]] > 0.5


def test_users_who_do_not_differ_cost_no_exploration():
    policy = Policy(["poor", "good"])
    _, taken = run(
        policy,
        3000,
        clicks({"poor": 0.1, "good": 0.3}),
        context=lambda rng: {"user": f"u{rng.integers(500)}"},
    )
    assert np.mean([action == "good" for _, action in taken[-1000:]]) > 0.9


def test_values_that_never_recur_stay_within_the_limit(monkeypatch):
    monkeypatch.setattr(categories, "MAX_CELLS", 300)
    policy = Policy(["a", "b"])
    rows = [Outcome({"visit": f"v{n}"}, "ab"[n % 2], float(n % 3 == 0)) for n in range(2000)]
    state = policy.learn(policy.init(), rows)
    assert 300 <= len(state.learner.categories.cells) <= 300 + 257
    assert same(policy, state, policy.load(*policy.dump(state)))
