"""Prediction intervals, and the jumps in level that they must survive."""

from statistics import NormalDist

import numpy as np
import pytest

from app.learners import Refused
from app.models import Example, Model
from app.models.tasks import noise
from tests.models.data import NOISE, bits, linear, predictions, reloaded, trained

MODEL = Model(interval=0.9)
IDEAL = 2.0 * NormalDist().inv_cdf(0.95) * NOISE


def ends(examples, model=MODEL):
    forecasts = model.forecast_and_learn(model.init(), examples)[1]
    return np.array([forecast["interval"] for forecast in forecasts]).T


def covered(examples, lower, upper):
    labels = np.array([example.label for example in examples])
    return (lower <= labels) & (labels <= upper)


def shifted(examples, start, shift, stop=None):
    moved = [example._replace(label=example.label + shift) for example in examples[start:stop]]
    return examples[:start] + moved + examples[start + len(moved) :]


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95])
@pytest.mark.parametrize("shape", ["normal", "standard_cauchy", "lognormal"])
def test_it_covers_what_was_asked_whatever_the_noise(level, shape):
    rng, model = np.random.default_rng(0), Model(interval=level, forest=False)
    pairs = zip(rng.normal(size=1500).tolist(), getattr(rng, shape)(size=1500), strict=True)
    examples = [Example({"x": x}, 3.0 * x + error) for x, error in pairs]
    assert covered(examples, *ends(examples, model)).mean() == pytest.approx(level, abs=0.02)


def test_the_prediction_is_that_of_a_plain_model_and_the_metrics_are_true():
    examples = linear(count=250)
    assert predictions(MODEL, examples).tolist() == predictions(Model(), examples).tolist()
    (lower, upper), metrics = ends(examples), MODEL.task_metrics(trained(MODEL, examples))
    assert metrics["coverage"] == pytest.approx(covered(examples, lower, upper).mean())
    assert metrics["recent_width"] == pytest.approx((upper - lower).mean())


def test_it_is_wider_where_the_noise_is():
    rng, sizes = np.random.default_rng(0), {"calm": 1.0, "noisy": 4.0}
    zones = rng.choice(list(sizes), 2000)
    examples = [Example({"zone": zone}, sizes[zone] * rng.normal()) for zone in zones.tolist()]
    hits = covered(examples, *ends(examples))
    assert [hits[zones == zone].mean() for zone in sizes] == pytest.approx([0.9, 0.9], abs=0.04)


@pytest.mark.parametrize("start", [200, 1000])
@pytest.mark.parametrize("shift", [2.0, 5.0, -15.0, 500.0])
def test_it_is_narrow_again_soon_after_a_jump_in_level(start, shift):
    examples = shifted(linear(count=start + 245), start, shift)
    lower, upper = ends(examples)
    assert (upper - lower)[start + 45 : start + 65].mean() < 1.6 * IDEAL
    assert covered(examples, lower, upper)[start + 45 :].mean() > 0.8


@pytest.mark.parametrize("loss", ["squared", "quantile"])
@pytest.mark.parametrize(("stop", "most"), [(None, 1.3), (302, 1.3), (310, 1.3**2)])
def test_any_model_of_a_number_keeps_what_it_knows_through_a_jump(loss, stop, most):
    """One that stays, one too short to count, and one there and back, which is two."""
    model, examples = Model(loss, 0.5 if loss == "quantile" else None), linear(count=400)
    moved = shifted(examples, 300, 100.0, stop)
    errors = predictions(model, moved) - [example.label for example in moved]
    assert np.sqrt(np.mean(errors[320:] ** 2)) < most * NOISE


@pytest.mark.parametrize("factor", [0.001, 0.2, 5.0, 1000.0])
def test_the_size_of_errors_follows_a_change_but_not_an_outlier(factor):
    errors, sizes = np.random.default_rng(0).laplace(size=700), np.empty(700)
    errors[300], errors[600:] = 1e6, factor * errors[600:]
    noise.track(noise.Noise.blank(), errors, sizes)
    assert sizes[303:320] == pytest.approx(sizes[300], rel=0.1)
    assert np.quantile(sizes[100:600], [0.05, 0.95]) == pytest.approx(1.0, rel=0.25)
    assert np.median(sizes[640:660]) == pytest.approx(factor, rel=0.35)


def test_labels_that_are_never_negative_get_no_negative_end():
    labels = np.random.default_rng(0).exponential(size=300).tolist()
    assert ends([Example({}, label) for label in labels])[0].min() == 0.0


def test_labels_that_are_predicted_exactly_are_covered_until_they_change():
    examples = [Example({}, 5.0)] * 300 + linear(count=400)
    hits = covered(examples, *ends(examples))
    assert hits[1:300].all() and hits[400:].mean() > 0.8


def test_late_labels_are_covered_too():
    examples, state, hits = linear(count=3000), MODEL.init(), []
    for start in range(0, 3000, 200):
        some = examples[start : start + 200]
        served = MODEL.forecasts(state, [example.features for example in some])
        hits += covered(some, *np.array([each["interval"] for each in served]).T).tolist()
        state, _ = MODEL.learn(
            state, [Example(*e[:2], s) for e, s in zip(some, served, strict=True)]
        )
    assert MODEL.task_metrics(state)["coverage"] == pytest.approx(np.mean(hits))
    assert np.mean(hits[1400:]) == pytest.approx(0.9, abs=0.03)


def test_a_batch_is_the_loop_and_resumes():
    examples, state = shifted(linear(count=100), 60, 30.0), MODEL.init()
    batched, forecasts = MODEL.forecast_and_learn(state, examples)
    for index, (example, forecast) in enumerate(zip(examples, forecasts, strict=True)):
        assert MODEL.forecast(state, example.features) == forecast
        state, _ = MODEL.learn(state if index % 31 else reloaded(MODEL, state), [example])
    assert bits(MODEL, state) == bits(MODEL, batched)


@pytest.mark.parametrize(
    "settings", [{"interval": 1.0}, {"interval": 80}, {"loss": "logistic", "interval": 0.8}]
)
def test_an_interval_that_cannot_be_given_is_refused(settings):
    with pytest.raises(Refused, match=r"^interval "):
        Model(**settings)
