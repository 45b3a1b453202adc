import numpy as np
import pytest
from estimators.bandits import snips

from app.policies import Outcome, Policy, Range
from app.policies.confidence import Deviations, margin
from benchmarks.proof import coverage, verdicts
from tests.policies.support import clicks, run

RATES = {"old": 0.2, "new": 0.8}


def log(count, low=0.0, high=1.0):
    rng = np.random.default_rng(0)
    chances = {"old": 0.6, "new": 0.4}
    actions = rng.choice(list(chances), count, p=[0.6, 0.4]).tolist()
    rewards = [rng.beta(4 * RATES[one], 4 - 4 * RATES[one]) for one in actions]
    return [
        Outcome({}, action, low + (high - low) * reward, probability=chances[action])
        for action, reward in zip(actions, rewards, strict=True)
    ]


@pytest.mark.parametrize(("count", "low", "high"), [(60, 0, 1), (1500, 0, 1), (300, -2e6, -1e6)])
def test_the_estimates_of_a_log_agree_with_vw_estimators(count, low, high):
    policy, rows = Policy(list(RATES), reward_range=[low, high]), log(count, low, high)
    found = policy.evaluation(policy.learn(policy.init(), rows))
    for ours, rule in (
        (found.baseline, lambda one: one == "old"),
        (found.uniform, lambda one: 0.5),
    ):
        mean = snips.Estimator()
        for row in rows:
            mean.add_example(row.probability, row.reward, rule(row.action))
        assert ours.estimate == pytest.approx(mean.get(), abs=1e-9 * (high - low))


@pytest.mark.parametrize(("low", "span"), [(0.0, 1.0), (-2e6, 1e6)])
def test_the_lift_is_the_mean_of_its_terms_give_or_take_their_margin(low, span):
    """From just what a caller sees of each decision."""
    policy = Policy(list(RATES), baseline="old", reward_range=[low, low + span], baseline_share=0.2)
    state, rng, terms, limit = policy.init(), np.random.default_rng(0), [], 2.0
    for _ in range(400):
        made = policy.decide(state, {}, None, rng.random())
        reward = low + span * (rng.random() < RATES[made.action])
        state = policy.learn(state, [Outcome({}, made.action, reward, record=made.record)])
        [old] = (each for each in made.ranking if each.action == "old")
        weight = (made.action == "old") / old.probability
        terms.append((1 - weight) * (reward - np.clip(old.expected_reward, low, low + span)) / span)
        limit = max(limit, 1 / old.probability)
    reach = margin(Deviations(np.square(terms).sum(), np.abs(terms).max(), limit)) / len(terms)
    expected = span * (np.mean(terms) + np.array([-reach, reach]))
    assert policy.evaluation(state).lift[1:] == pytest.approx(expected)


@pytest.mark.parametrize("world", coverage.WORLDS.values(), ids=coverage.WORLDS)
def test_intervals_hold_whenever_they_are_read(world):
    runs = [coverage.misses(world, coverage.Greedy, 400, seed) for seed in range(19)]
    runs.append(coverage.misses(world, coverage.Real, 800, 0))
    assert np.mean(runs, axis=0).max() <= 0.05


def test_the_count_of_misses_shows_intervals_that_are_too_narrow(monkeypatch):
    monkeypatch.setattr("app.policies.confidence.margin", lambda found: found.squares**0.5)
    world = coverage.WORLDS["no true lift"]
    runs = [coverage.misses(world, coverage.Greedy, 400, seed) for seed in range(10)]
    assert np.mean(runs, axis=0).min() > 0.3


@pytest.mark.parametrize(
    ("rates", "runs", "most"),
    [((0.1, 0.3), 5, 1000), ((0.02, 0.025, 0.03, 0.04, 0.022), 3, 12_000)],
)
def test_a_verdict_comes_soon(rates, runs, most):
    counts = [
        verdicts.decisions_until_ahead(verdicts.banners(*rates), s, most) for s in range(runs)
    ]
    assert np.median(counts) <= most


def test_the_wait_for_a_verdict_is_foretold():
    traffic, ratios = verdicts.banners(0.2, 0.3), []
    for seed in range(5):
        state, _ = run(traffic.policy, 600, clicks({"0": 0.2, "1": 0.3}), seed=seed)
        found = traffic.policy.evaluation(state)
        if found.decisions_to_verdict:
            ratios.append((600 + found.decisions_to_verdict) / 1400)  # about the median wait
    assert len(ratios) >= 3 and 0.5 < np.median(ratios) < 2.0


def test_there_is_no_telling_the_wait_without_a_lift():
    policy = Policy(["a", "b"], baseline="a", reward_range=[0, 1])
    assert policy.evaluation(policy.init()).decisions_to_verdict is None
    found = policy.evaluation(run(policy, 300, lambda *_: 0.0)[0])
    assert (found.lift.verdict, found.decisions_to_verdict) == ("undecided", None)


def test_a_policy_that_does_worse_than_its_baseline_is_behind():
    policy = Policy(list(RATES), baseline="new", reward_range=[0, 1])
    state = policy.init()  # it never learns in time, and so goes on choosing evenly
    made = [policy.decide(state, {}, None, turn * 0.618 % 1) for turn in range(300)]
    outcomes = [Outcome({}, one.action, one.action == "new", record=one.record) for one in made]
    found = policy.evaluation(policy.learn(state, outcomes))
    assert (found.lift.verdict, found.decisions_to_verdict) == ("behind", 0)
    assert found.lift.lower < -0.5 < found.lift.upper


def test_predictions_take_out_what_the_context_explains():
    def width(context):
        policy = Policy(["a", "b"], baseline="a", reward_range=[0, 1], baseline_share=0.5)
        state, rng = policy.init(), np.random.default_rng(0)
        for rich in rng.integers(2, size=2000).tolist():
            made = policy.decide(state, context(rich), None, rng.random())
            reward = 0.85 * rich + 0.1 * (made.action == "b") + 0.05 * rng.random()
            state = policy.learn(
                state, [Outcome(context(rich), made.action, reward, record=made.record)]
            )
        lift = policy.evaluation(state).lift
        return lift.upper - lift.lower

    assert width(lambda rich: {"rich": str(rich)}) < 0.5 * width(lambda rich: {})


def test_what_is_recent_forgets_the_past():
    policy = Policy(list(RATES), baseline="old", reward_range=[0, 1], baseline_share=0.3)
    state, _ = run(policy, 2000, clicks(RATES))
    found = policy.evaluation(run(policy, 700, clicks({"old": 0.1, "new": 0.1}), state=state)[0])
    assert 2700 / 8 <= found.recent.decisions <= 2700 / 4
    assert found.recent.served.lower < 0.1 < found.recent.served.upper < found.served.lower
    assert (found.lift.verdict, found.recent.lift.verdict) == ("ahead", "undecided")


def test_calls_that_do_not_offer_the_baseline_stay_out_of_its_figures():
    policy, rates = Policy(baseline="old", reward_range=[0, 1]), RATES | {"x": 1.0, "y": 0.0}
    state, _ = run(policy, 200, clicks(rates), actions=lambda rng: ["x", "y"])
    assert policy.evaluation(state).baseline == policy.evaluation(state).lift == (None, None, None)
    state, _ = run(policy, 600, clicks(rates), actions=lambda rng: ["new", "old"], state=state)
    found = policy.evaluation(state)
    assert policy.metrics(state).without_baseline == 200 and found.decisions == 800
    assert found.baseline.estimate == pytest.approx(0.2, abs=0.1)


def test_a_log_that_could_not_take_the_baseline_everywhere_proves_nothing_there():
    """At night the log never shows the baseline, which would then have earned the most."""
    rng, rows = np.random.default_rng(0), []
    for is_day, draw in rng.integers(2, size=(2000, 2)).tolist():
        action = "old" if is_day and draw else "new"
        rows.append(
            Outcome({}, action, 0.3 * (action == "new"), probability=0.5 if is_day else 1.0)
        )
    policy = Policy(list(RATES), reward_range=[0, 1])
    found = policy.evaluation(policy.learn(policy.init(), rows))
    assert found.baseline.upper > 0.5
    assert (found.lift.verdict, found.decisions_to_verdict) == ("undecided", None)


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
    waiting = policy.evaluation(state, outstanding=[100]).served
    for reward in (0.0, 1.0):
        later, _ = run(policy, 100, lambda *_, reward=reward: reward, state=state)
        assert waiting.lower < policy.evaluation(later).served.estimate < waiting.upper


def test_a_minute_probability_in_a_log_gives_a_wide_interval():
    policy = Policy(list(RATES), reward_range=[0, 1])
    state = policy.learn(policy.init(), [Outcome({}, "new", 1.0, probability=1e-12)] * 3)
    assert policy.evaluation(state).uniform[1:] == (0.0, 1.0)
