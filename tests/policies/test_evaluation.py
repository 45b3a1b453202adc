import numpy as np
import pytest
from estimators.bandits import cs, snips
from scipy import optimize, special

from app.policies import Outcome, Policy, Range
from app.policies.confidence import lower_bound
from benchmarks.decisions import coverage
from tests.policies.support import clicks, run

RATES = {"old": 0.2, "new": 0.8}


def log(count, low=0.0, high=1.0):
    """It begins calmly: `vw-estimators` lets its guess pass 1, where the proof does not hold."""
    rng = np.random.default_rng(0)
    chances = {"old": 0.6, "new": 0.4}
    actions = ["new", "old"] * 5 + rng.choice(list(chances), count - 10, p=[0.6, 0.4]).tolist()
    rewards = [0.5] * 10 + [rng.beta(4 * RATES[one], 4 - 4 * RATES[one]) for one in actions[10:]]
    return [
        Outcome({}, action, low + (high - low) * reward, probability=chances[action])
        for action, reward in zip(actions, rewards, strict=True)
    ]


@pytest.mark.parametrize(("count", "low", "high"), [(60, 0, 1), (1500, 0, 1), (300, -2e6, -1e6)])
def test_the_arithmetic_agrees_with_vw_estimators(count, low, high):
    policy, rows = Policy(list(RATES), reward_range=[low, high]), log(count, low, high)
    found = policy.evaluation(policy.learn(policy.init(), rows))
    for ours, rule in (
        (found.baseline, lambda one: one == "old"),
        (found.uniform, lambda one: 0.5),
    ):
        interval, mean = cs.Interval(low, high), snips.Estimator()
        for row in rows:
            interval.add_example(row.probability, row.reward, rule(row.action))
            mean.add_example(row.probability, row.reward, rule(row.action))
        assert list(ours) == pytest.approx([mean.get(), *interval.get()], abs=1e-6 * (high - low))


@pytest.mark.parametrize("variation", [0.0, 0.3, 10.0, 199.0, 201.0, 1e4, 1e8])
def test_the_bound_solves_its_equation(variation):
    def excess(s):
        a = variation + 1.0
        gamma = np.log(special.gammainc(a, s + a)) + special.gammaln(a)
        return s + variation - a * np.log(s + a) + gamma - np.log(1 - np.exp(-1)) - np.log(40.0)

    surplus = optimize.brentq(excess, 0.0, 1e6)
    assert 1e6 - lower_bound(1.0, 1e6, variation, 0.025) == pytest.approx(surplus, rel=1e-6)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("world", coverage.WORLDS)
def test_intervals_hold_whenever_they_are_read(world, declared):
    runs = [coverage.misses(world, declared, seed, 200, 20) for seed in range(20)]
    assert np.mean(runs, axis=0).max() <= 0.05


def test_a_real_lift_is_shown_and_a_new_baseline_starts_afresh():
    policy = Policy(list(RATES), baseline="old", reward_range=[0, 1])
    state, _ = run(policy, 4000, clicks(RATES))
    found = policy.evaluation(state)
    assert found.exact and not found.from_log
    assert 0.0 < found.lift.lower < 0.6 < found.lift.upper
    assert found.lift.estimate == pytest.approx(found.served.estimate - found.baseline.estimate)
    assert found.served.estimate == pytest.approx(policy.metrics(state).mean_reward)

    waiting = policy.decide(state, {}, None, 0.0)
    patched = Policy(list(RATES), baseline="new", reward_range=[0, 1])
    assert patched.evaluation(state).served == found.served
    state = patched.learn(state, [Outcome({}, waiting.action, 0.0, record=waiting.record)])
    assert (
        patched.evaluation(state).lift == patched.evaluation(state).baseline == (None, None, None)
    )

    state, _ = run(patched, 300, clicks(RATES), state=state)
    assert patched.evaluation(state).baseline.estimate == pytest.approx(0.8, abs=0.07)
    assert patched.evaluation(state).lift.estimate == pytest.approx(0.0, abs=0.02)


def test_a_log_tells_what_the_policy_would_have_earned_and_stays_apart_from_its_own_record():
    policy = Policy(list(RATES))
    state = policy.learn(policy.init(), log(600))
    found = policy.evaluation(state)
    assert found.from_log and found.observed == pytest.approx(0.44, abs=0.04)
    assert found.observed < found.served.lower < 0.78 < found.served.upper

    state, _ = run(policy, 5, clicks(RATES), state=state)
    assert policy.evaluation(state).decisions == 5
    assert policy.evaluation(state, from_log=True) == found


def test_rows_that_cannot_be_evaluated_are_counted():
    row = Outcome({}, "retired", 1.0, probability=0.5)
    assert Policy().metrics(Policy().learn(Policy().init(), [row])).without_actions == 1
    policy = Policy(list(RATES))
    assert policy.metrics(policy.learn(policy.init(), [row])).unmatched == 1


def test_uniform_on_a_range_is_uniform_over_the_numbers_not_the_points():
    policy = Policy(range=Range(1, 1000))
    state = policy.init()
    made = [policy.decide(state, {}, None, (draw + 0.5) / 128) for draw in range(128)]
    state = policy.learn(
        state, [Outcome({}, one.action, one.action, record=one.record) for one in made]
    )
    found = policy.evaluation(state)
    assert found.uniform.estimate == pytest.approx(500.5, rel=0.01)
    assert found.baseline == found.lift == (None, None, None)


def test_rewards_that_are_still_to_come_could_be_anything():
    policy = Policy(list(RATES), reward_range=[0, 1])
    state, _ = run(policy, 300, clicks(RATES))
    waiting = policy.evaluation(state, outstanding=100).served
    for reward in (0.0, 1.0):
        later, _ = run(policy, 100, lambda *_, reward=reward: reward, state=state)
        assert waiting.lower < policy.evaluation(later).served.estimate < waiting.upper
    assert policy.evaluation(state, intervals=False).served == (waiting.estimate, None, None)


def test_a_minute_probability_in_a_log_gives_a_wide_interval():
    policy = Policy(list(RATES), reward_range=[0, 1])
    state = policy.learn(policy.init(), [Outcome({}, "new", 1.0, probability=1e-12)] * 3)
    assert policy.evaluation(state).uniform[1:] == (0.0, 1.0)
