import pytest

from app.learners import Refused
from app.policies import Outcome, Policy, Range
from tests.policies.support import chances, clicks, run

RATES = {"poor": 0.1, "good": 0.5, "fair": 0.2}


def policy(baseline="poor", **settings):
    return Policy(list(RATES), baseline=baseline, reward_range=[0, 1], **settings)


@pytest.mark.parametrize("share", [0.02, 0.2, 0.5])
@pytest.mark.parametrize("baseline", ["poor", None])
def test_a_share_is_the_least_that_the_baseline_gets(baseline, share):
    fixed = policy(baseline, baseline_share=share)
    state, _ = run(fixed, 500, clicks(RATES))
    assert chances(fixed, state)["poor"] == pytest.approx(share)
    assert sum(chances(fixed, state).values()) == pytest.approx(1)


def test_a_baseline_that_is_best_gets_more_and_one_that_is_not_named_gets_no_share():
    best, unnamed = policy("good"), policy(None)
    assert chances(best, run(best, 500, clicks(RATES))[0])["good"] > 0.9
    assert chances(unnamed, run(unnamed, 500, clicks(RATES))[0])["poor"] < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_the_automatic_share_is_generous_until_a_verdict_which_then_stands(seed):
    automatic, state, history = policy(), None, []
    for step in range(60):
        state, _ = run(automatic, 50, clicks(RATES), state=state, seed=[seed, step])
        history.append((automatic.evaluator(state).lift().verdict, automatic.baseline_share(state)))
    assert history[0][1] == 0.3 and history[-1] == ("ahead", 0.02)
    assert all(verdict == "ahead" for verdict, share in history if share < 0.3)
    assert chances(automatic, state)["poor"] == pytest.approx(0.02)
    assert policy("fair").baseline_share(state) == 0.3  # another baseline has its own case to hear


def test_it_stays_generous_while_outstanding_rewards_could_undo_the_verdict():
    automatic, shares = policy(), []
    played, _ = run(automatic, 120, clicks({"poor": 0, "good": 1, "fair": 0}))
    made = [automatic.decide(played, {}, None, turn * 0.618 % 1) for turn in range(200)]
    for outstanding in ((), (500, 500, 500)):
        outcomes = [
            Outcome(
                {}, one.action, one.action == "good", record=one.record, outstanding=outstanding
            )
            for one in made
        ]
        shares.append(automatic.baseline_share(automatic.learn(played, outcomes)))
    assert shares[0] < shares[1] == 0.3


@pytest.mark.parametrize("share", [0.0, 0.009, 0.51])
def test_a_share_out_of_range_is_refused(share):
    with pytest.raises(Refused, match="baseline_share"):
        policy(baseline_share=share)


def test_a_baseline_between_the_points_of_a_range_is_counted_as_itself():
    prices = Policy(range=Range(1, 9, 1), baseline=2.4)
    state, played = run(prices, 50, lambda rng, features, price: price)
    counts = {each.action: each.count for each in prices.action_reports(state)}
    assert counts[2.4] == sum(price == 2.4 for _, price in played) > 0
