"""Forecasts of time series."""

from datetime import date, timedelta

import numpy as np
import pytest

from app.learners import Refused
from app.models import Example, Model
from app.models.series import table

WEEK = np.array([1.0, 1.1, 1.0, 1.1, 1.3, 0.8, 0.7])
LEVELS = {"small": 5.0, "medium": 300.0, "large": 40_000.0}


def day(number):
    return (date(2024, 1, 1) + timedelta(number)).isoformat()


def usual(sku, number):
    return LEVELS[sku] * WEEK[number % 7]


def sales(days, noise=0.03, skus=LEVELS):
    rng = np.random.default_rng(0)
    return [
        Example({"sku": sku, "day": day(n)}, usual(sku, n) * (1.0 + noise * rng.normal()))
        for n in days
        for sku in skus
    ]


def ahead(model, state, sku, days, **more):
    asked = [{"sku": sku, "day": day(n), **more} for n in days]
    return np.array([each["prediction"] for each in model.forecasts(state, asked)])


def same(model, first, second):
    (names, arrays), (other_names, others) = model.dump(first), model.dump(second)
    return names == other_names and all(
        np.array_equal(arrays[k], others[k]) for k in arrays | others
    )


@pytest.fixture(scope="module")
def shop():
    model = Model(series="sku", interval=0.8)
    return model, model.learn(model.init(), sales(range(140)))[0]


def test_each_series_has_its_own_level_and_is_scored_against_the_seasonal_naive(shop):
    model, state = shop
    for sku in LEVELS:
        expected = [usual(sku, n) for n in range(140, 154)]
        assert ahead(model, state, sku, range(140, 154)) == pytest.approx(expected, rel=0.04)
    metrics = model.metrics(model.learn(state, sales(range(140, 200)))[0])
    assert metrics.count == 600 and 0.4 < metrics.recent_loss / metrics.recent_baseline_loss < 0.8
    assert model.warnings(state, {"sku": "never seen", "day": day(141)}) == []


def test_a_holiday_does_not_drag_the_level_and_a_lasting_change_moves_it(shop):
    model, state = shop
    before = ahead(model, state, "medium", range(141, 155))
    halved = [each._replace(label=each.label / 2) for each in sales(range(140, 168))]
    after = ahead(model, model.learn(state, halved[:3])[0], "medium", range(141, 155))
    assert after == pytest.approx(before, rel=0.03)
    later = ahead(model, model.learn(state, halved)[0], "medium", range(169, 183))
    assert later == pytest.approx(before / 2, rel=0.12)


def test_a_short_series_borrows_its_week_and_the_width_of_its_interval(shop):
    model, state = shop
    rows = [Example({"sku": "new", "day": day(n)}, 70.0 * WEEK[n % 7]) for n in (140, 141)]
    state, _ = model.learn(state, rows)
    assert ahead(model, state, "new", range(147, 154)) == pytest.approx(70.0 * WEEK, rel=0.08)
    lower, upper = model.forecast(state, {"sku": "new", "day": day(147)})["interval"]
    assert 2.0 < upper - lower < 20.0


def test_the_effect_of_a_promotion_is_learned_across_series():
    model, rng = Model(series="sku"), np.random.default_rng(1)
    rows = []
    for features, label, _ in sales(range(200)):
        is_on = features["sku"] != "medium" and rng.random() < 0.15
        rows.append(Example(features | {"offer": is_on}, label * (1.0 + 0.6 * is_on)))
    state, _ = model.learn(model.init(), rows)
    for sku in LEVELS:
        off, on = (ahead(model, state, sku, range(200, 207), offer=each) for each in (False, True))
        assert off == pytest.approx([usual(sku, n) for n in range(200, 207)], rel=0.07)
        assert on / off == pytest.approx(1.6, abs=0.15)


def test_gaps_late_rows_and_corrections_are_ordinary():
    model, rng = Model(series=["sku", "shop"]), np.random.default_rng(0)
    days = [n for n in range(120) if rng.random() > 0.25]
    days = sorted(days, key=lambda n: n + 5 * (n % 10 == 0)) + days[-3:]
    rows = [each._replace(features=each.features | {"shop": 7}) for each in sales(days)]
    state, _ = model.learn(model.init(), rows)
    expected = [usual("large", n) for n in range(125, 132)]
    assert ahead(model, state, "large", range(125, 132), shop=7) == pytest.approx(
        expected, rel=0.08
    )
    times = [time for time, _ in model.series(state, "large/7").history]
    assert times == sorted(set(times)) and len(times) == 64


def test_a_nested_feature_names_a_series_by_its_path():
    model = Model(series="item.sku")
    rows = [
        row._replace(features={"item": {"sku": row.features["sku"]}, "day": row.features["day"]})
        for row in sales(range(20))
    ]
    state, _ = model.learn(model.init(), rows)
    assert model.series_count(state) == 3 and len(model.series(state, "large").history) == 20
    assert model.warnings(state, rows[0].features) == [] and "sku" in rows[0].features["item"]


def test_rare_counts_are_forecast_by_their_mean_and_never_below_zero():
    model, rng = Model(series="sku", interval=0.8), np.random.default_rng(0)
    rates = {str(i): 0.3 * (i > 0) for i in range(20)}
    rows = [
        Example({"sku": sku, "day": day(n)}, rng.poisson(rate))
        for n in range(120)
        for sku, rate in rates.items()
    ]
    state, _ = model.learn(model.init(), rows)
    made = model.forecasts(state, [{"sku": sku, "day": day(125)} for sku in rates])
    assert made[0]["prediction"] < 1e-9 and min(each["interval"][0] for each in made) == 0.0
    assert np.mean([each["prediction"] for each in made[1:]]) == pytest.approx(0.3, abs=0.07)


@pytest.mark.parametrize("settings", [{"interval": 0.8}, {"loss": "quantile", "quantile": 0.8}])
def test_intervals_and_quantiles_fit_the_horizon_and_the_series(settings):
    model, rng = Model(series="sku", **settings), np.random.default_rng(0)
    sizes = np.repeat([1.0, 30.0], 8)
    walks = 5000.0 + (sizes[:, None] * rng.normal(size=(16, 420))).cumsum(axis=1)
    state, inside = model.init(), []
    for start in range(0, 400, 20):
        rows = [(i, n) for n in range(start, start + 20) for i in range(16)]
        state, _ = model.learn(
            state, [Example({"sku": i, "day": day(n)}, walks[i, n]) for i, n in rows]
        )
        asked = [(i, start + 20 + step) for i in range(16) for step in range(14)]
        made = model.forecasts(state, [{"sku": i, "day": day(n)} for i, n in asked])
        ends = [each.get("interval", [-np.inf, each["prediction"]]) for each in made]
        inside.append(
            [low <= walks[at] <= high for at, (low, high) in zip(asked, ends, strict=True)]
        )
    by_size_and_week = np.reshape(inside[4:], (-1, 2, 8, 2, 7)).mean(axis=(0, 2, 4))
    assert by_size_and_week == pytest.approx(0.8, abs=0.08)


def test_series_that_move_together_do_not_give_each_others_labels_away():
    model, rng = Model(series="sku", interval=0.8), np.random.default_rng(0)
    common = np.convolve(rng.normal(size=420), 0.6 ** np.arange(9), "same")
    values = 100.0 + 10.0 * common + rng.normal(size=(4, 420))
    state, inside = model.init(), []
    for start in range(0, 400, 10):
        rows = [(i, n) for n in range(start, start + 10) for i in range(4)]
        state, _ = model.learn(
            state, [Example({"sku": i, "day": day(n)}, values[i, n]) for i, n in rows]
        )
        for n in range(start + 10, start + 20):
            lower, upper = model.forecast(state, {"sku": 3, "day": day(n)})["interval"]
            inside.append(lower <= values[3, n] <= upper)
    assert np.mean(inside[100:]) == pytest.approx(0.8, abs=0.08)


def test_a_noisy_week_is_learned_over_more_than_the_values_that_are_kept():
    model, rows = Model(series="sku"), sales(range(500), noise=0.25)
    state, errors = model.init(), []
    for start in range(0, 490, 70):
        state, _ = model.learn(state, rows[3 * start : 3 * (start + 70)])
        for sku in LEVELS:
            week = ahead(model, state, sku, range(start + 70, start + 77))
            errors.append(np.std(week / WEEK) / LEVELS[sku])
    # The median of the nine weeks that are kept would be off by 0.25 * 1.25 / 3.
    assert np.mean(errors[-9:]) < 0.07


def test_one_series_needs_no_setting_and_other_dated_examples_are_left_alone():
    model, rng = Model(), np.random.default_rng(0)
    walk = 100.0 + rng.normal(size=200).cumsum()
    rows = [Example({"day": day(n)}, label) for n, label in enumerate(walk)]
    state, _ = model.learn(model.init(), rows)
    assert model.series_count(state) == 1
    assert model.predict(state, {"day": day(205)}) == pytest.approx(walk[-1], abs=2.0)
    for others in ([rows[n] for n in rng.permutation(200)], sales(range(60))):
        assert model.series_count(model.learn(model.init(), others)[0]) == 0
    private = Model(forest=False)
    assert not any(
        "series" in name for name in private.dump(private.learn(private.init(), rows)[0])[1]
    )


def test_features_that_explain_a_series_are_not_drowned_by_its_past():
    model, rng = Model(), np.random.default_rng(0)
    rows = [
        Example({"day": day(n), "x": x}, 3.0 * x + 0.05 * rng.normal())
        for n, x in enumerate(rng.normal(size=300).tolist())
    ]
    state, _ = model.learn(model.init(), rows)
    assert model.predict(state, {"day": day(310), "x": 2.0}) == pytest.approx(6.0, abs=0.15)


def test_a_monthly_series_has_a_season_of_a_year():
    model, months = Model(series="sku"), [date(2015 + n // 12, n % 12 + 1, 1) for n in range(72)]
    rows = [
        Example({"sku": "a", "at": str(m)}, 100.0 + n + 40.0 * (m.month == 12))
        for n, m in enumerate(months)
    ]
    state, _ = model.learn(model.init(), rows[:60])
    made = [
        each["prediction"] for each in model.forecasts(state, [row.features for row in rows[60:]])
    ]
    assert made == pytest.approx([row.label for row in rows[60:]], rel=0.05)


def test_a_batch_is_the_loop_and_a_dump_comes_back_whole():
    model = Model(series="sku", interval=0.8)
    rows = [
        row._replace(features=row.features | {"x": n % 5}) for n, row in enumerate(sales(range(30)))
    ]
    state = model.init()
    for row in rows:
        forecast = model.forecast(state, row.features)
        earlier, (state, [made]) = state, model.forecast_and_learn(state, [row])
        assert made["prediction"] == forecast["prediction"] == model.predict(earlier, row.features)
    assert same(model, state, model.learn(model.init(), rows)[0])
    copy = model.load(*model.dump(state))
    assert same(model, model.learn(copy, rows[:9])[0], model.learn(state, rows[:9])[0])


@pytest.mark.parametrize("name", ["lengths", "history", "texts", "moments", "skills.count"])
def test_an_edited_dump_is_refused(shop, name):
    model, state = shop
    names, arrays = model.dump(state)
    old = arrays[f"series.{name}"]
    with pytest.raises(Refused):
        model.load(
            names,
            arrays
            | {
                f"series.{name}": old[::-1] * 2 - 999 * (old.dtype != "uint8")
                if old.size
                else np.ones((1, 1))
            },
        )


def test_labels_of_any_size_leave_it_sound():
    model, rng = Model(series="sku", interval=0.8), np.random.default_rng(0)
    sizes = [0.0, 1e100, -1e100, 1e-100, 1.0]
    rows = [
        Example(
            {"sku": n % 2, "day": day(int(rng.integers(90))), "x": rng.choice(sizes)},
            rng.choice(sizes),
        )
        for n in range(300)
    ]
    state, forecasts = model.forecast_and_learn(model.init(), rows)
    assert np.isfinite([[each["prediction"], *each["interval"]] for each in forecasts]).all()
    assert same(model, model.load(*model.dump(state)), state)


def test_a_full_table_forgets_the_series_that_has_been_idle_longest(monkeypatch):
    monkeypatch.setattr(table, "BUCKET_SIZE", 2)
    model = Model(series="sku")
    rows = [Example({"sku": sku, "day": day(n)}, 1.0) for n in range(600) for sku in ("busy", n)]
    state, _ = model.learn(model.init(), rows)
    assert model.series_count(state) == 2 * table.BUCKETS
    assert model.series(state, "busy") and model.series(state, "599")


@pytest.mark.parametrize(
    ("features", "naming"), [({"day": day(0)}, "sku"), ({"sku": "a", "x": 1}, "date")]
)
def test_an_example_needs_its_series_and_its_date(shop, features, naming):
    model, state = shop
    with pytest.raises(Refused, match=naming):
        model.learn(state, [Example(features, 1.0)])
    with pytest.raises(Refused, match="series"):
        Model("logistic", series="sku")
