"""Models of several classes."""

import json

import numpy as np
import pytest

from app.features import eviction
from app.learners import Refused
from app.models import MAX_CLASSES, Example, Model, RefusedExample
from tests.models.data import bits, reloaded, trained

MODEL = Model("multiclass")
CLASSES = ("north", "east", 7)
SLOPES = np.array([[2.0, 0.0], [-1.0, 2.0], [-1.0, -2.0]])


def truth(a, b):
    odds = np.exp(SLOPES @ [a, b])
    return odds / odds.sum()


def sectors(count, seed=0):
    rng = np.random.default_rng(seed)
    return [
        Example({"a": a, "b": b}, CLASSES[rng.choice(3, p=truth(a, b))])
        for a, b in rng.normal(size=(count, 2)).tolist()
    ]


def stored_bytes(state):
    return sum(array.nbytes for array in MODEL.dump(state)[1].values())


@pytest.fixture(scope="module")
def taught():
    return trained(MODEL, sectors(1500))


@pytest.mark.parametrize("point", [(0.0, 0.0), (1.0, 0.5), (-0.5, -1.0)])
def test_it_learns_the_probabilities(taught, point):
    forecast = MODEL.forecast(taught, dict(zip("ab", point, strict=True)))
    probabilities = [forecast["probabilities"][str(label)] for label in CLASSES]
    assert probabilities == pytest.approx(truth(*point), abs=0.08)
    assert sum(probabilities) == pytest.approx(1.0, abs=1e-12)
    assert forecast["prediction"] == CLASSES[np.argmax(probabilities)]


def test_the_metrics_are_those_of_the_forecasts():
    model, examples = Model("multiclass", classes=CLASSES), sectors(200)
    state, forecasts = model.forecast_and_learn(model.init(), examples)
    pairs = list(zip(forecasts, [example.label for example in examples], strict=True))
    loss = np.mean([-np.log(forecast["probabilities"][str(label)]) for forecast, label in pairs])
    metrics = model.metrics(state)
    assert metrics.mean_loss == pytest.approx(loss)
    assert metrics.baseline_loss == pytest.approx(np.log(3.0), abs=0.05)
    right = [forecast["prediction"] == label for forecast, label in pairs]
    assert model.task_metrics(state)["accuracy"] == pytest.approx(np.mean(right))

    named = np.array([forecast["prediction"] == 7 for forecast in forecasts])
    was = np.array([label == 7 for _, label in pairs])
    expected = (7, was.sum(), was[named].mean(), named[was].mean())
    assert model.classes(state)[2] == pytest.approx(expected)


def test_effects_name_their_class_and_the_certificate_holds(taught):
    effects = {(each.label, each.feature): each.effect for each in MODEL.effects(taught)}
    assert effects["north", "a"] > 1.0 and effects["east", "b"] > 1.0 > -1.0 > effects[7, "b"]
    certificate = MODEL.certificate(taught)
    assert 0.0 < certificate.regret <= certificate.bound


def test_before_any_label_it_knows_only_the_declared_classes():
    assert MODEL.forecast(MODEL.init(), {"a": 1}) == {"prediction": None, "probabilities": {}}
    model = Model("multiclass", classes=["x", 2])
    assert model.forecast(model.init(), {})["probabilities"] == {"x": 0.5, "2": 0.5}
    state = trained(model, [Example({}, label) for label in ("2", 2.0, "y")])
    assert [report[:2] for report in model.classes(state)] == [("x", 0), (2, 2), ("y", 1)]


def test_one_stray_label_takes_little_and_a_new_class_is_soon_learned(taught):
    strayed, _ = MODEL.learn(taught, [Example({"a": 0.3, "b": 0.1}, "typo")])
    assert MODEL.forecast(strayed, {"a": 0.3, "b": 0.1})["probabilities"]["typo"] < 0.1
    strayed, _ = MODEL.learn(strayed, sectors(100, seed=2))
    assert MODEL.forecast(strayed, {"a": 0.3, "b": 0.1})["probabilities"]["typo"] < 0.01

    later = sectors(200, seed=1)
    later[::5] = [Example(e.features | {"new": True}, "west") for e in later[::5]]
    state, _ = MODEL.learn(taught, later)
    assert MODEL.forecast(state, {"a": 1, "b": 0, "new": True})["probabilities"]["west"] > 0.7
    assert MODEL.forecast(state, {"a": 1, "b": 0})["probabilities"]["west"] < 0.05


@pytest.mark.parametrize("learner", ["guarded", "unconstrained"])
def test_a_batch_is_the_loop_and_resumes_while_classes_arrive(learner):
    model, rng = Model("multiclass", learner=learner), np.random.default_rng(0)
    examples = [
        Example({f"x{i}": x for i, x in enumerate(row)}, int(rng.integers(1 + index // 8)))
        for index, row in enumerate(rng.normal(size=(72, 45)).tolist())
    ]
    batched, forecasts = model.forecast_and_learn(model.init(), examples)
    state = model.init()
    for index, (example, forecast) in enumerate(zip(examples, forecasts, strict=True)):
        assert model.forecast(state, example.features) == forecast
        state, _ = model.learn(state if index % 12 else reloaded(model, state), [example])
    assert bits(model, state) == bits(model, batched)


def test_learning_leaves_the_old_state_alone(taught):
    before = bits(MODEL, taught)
    MODEL.learn(taught, [Example({"a": 1, "c": "new"}, "new"), *sectors(60)])
    assert bits(MODEL, taught) == before


def test_a_late_label_scores_what_was_served(taught):
    def loss_of(served, label):
        before, after = taught, MODEL.learn(taught, [Example({}, label, served)])[0]
        return MODEL.metrics(after).mean_loss * 1501 - MODEL.metrics(before).mean_loss * 1500

    served = {"prediction": "east", "probabilities": {"east": 0.9, "north": 0.1}}
    assert loss_of(served, "north") == pytest.approx(-np.log(0.1))
    assert loss_of(served, 7) == pytest.approx(np.log(3.0), abs=0.15)  # as the baseline


def test_many_classes_and_terms_keep_within_the_budget_and_go_on_learning():
    rng = np.random.default_rng(0)
    examples = [
        Example(
            {"clue": f"c{label}", "noise": [f"n{n}" for n in rng.integers(10**6, size=8)]}, label
        )
        for label in (np.arange(768) % 24).tolist()
    ]
    rng.shuffle(examples)
    state = trained(MODEL, examples)
    assert len(state.vocabulary.index) <= eviction.MAX_TERMS / 8  # a quarter of that without text
    assert stored_bytes(state) < 2e6
    state = reloaded(MODEL, state)
    assert [MODEL.predict(state, {"clue": f"c{label}"}) for label in range(24)] == list(range(24))


def test_one_class_too_many_is_refused():
    model = Model("multiclass", classes=range(MAX_CLASSES - 1))
    with pytest.raises(RefusedExample, match="one class more than") as refusal:
        trained(model, [Example({}, label) for label in (5, "last", "more")])
    assert (refusal.value.code, refusal.value.index) == ("too_many_classes", 2)


@pytest.mark.parametrize("label", [1.5, True, "", "x" * 257, 2.0**53, float("nan"), None])
def test_a_label_that_is_no_class_is_refused(label):
    with pytest.raises(Refused, match="label must be a string"):
        trained(MODEL, [Example({}, label)])


@pytest.mark.parametrize(
    "settings",
    [
        {"loss": "multiclass", "classes": [3, "3"]},
        {"loss": "multiclass", "classes": range(MAX_CLASSES + 1)},
        {"loss": "multiclass", "quantile": 0.5},
        {"loss": "multiclass", "interval": 0.5},
        {"loss": "logistic", "classes": ["a"]},
    ],
)
def test_settings_that_do_not_fit_are_refused_by_name(settings):
    with pytest.raises(Refused) as refusal:
        Model(**settings)
    assert refusal.value.field == list(settings)[1]


@pytest.mark.parametrize("labels", [["a", "b"], ["a", "b", "c", "d"], ["a", "a", "b"], {"a": 1}])
def test_a_state_whose_classes_do_not_match_its_heads_is_refused(taught, labels):
    names, arrays = MODEL.dump(taught)
    arrays["task.names"] = np.frombuffer(json.dumps(labels).encode(), np.uint8)
    with pytest.raises(Refused, match=r"task\."):
        MODEL.load(names, arrays)
