"""Classes, intervals, weights and predictions in bulk, through the service."""

import pytest

from harness.processes import wait_for
from tests.support import deliveries, model_batch, new, ok, refused


def speeds(count):
    """The deliveries, with a class for a label."""
    classes = ["fast", "usual", 3]
    return [
        e | {"label": classes[(e["label"] > 22) + (e["label"] > 34)]} for e in deliveries(count)
    ]


KINDS = {
    "plain": ({}, deliveries, {}),
    "interval": ({"interval": 0.8}, deliveries, {"interval": "intervals"}),
    "multiclass": ({"loss": "multiclass"}, speeds, {"probabilities": "probabilities"}),
}
every_kind = pytest.mark.parametrize(("config", "make", "lists"), KINDS.values(), ids=KINDS)


def post(http, path, route, **body):
    return http.post(f"{path}/{route}", json=body)


def learned(http, path):
    state = ok(http.get(f"{path}/snapshot"))["state"]
    return state["names"], state["arrays"], state["recent"]


def as_lists(replies, lists, round):
    names = {"prediction": "predictions"} | lists
    return {"round": round} | {many: [r[one] for r in replies] for one, many in names.items()}


def test_classes_are_learned_and_reported(http):
    path = new(http, "model", loss="multiclass", classes=["never"])
    ok(model_batch(http, path, speeds(400)))
    far = ok(post(http, path, "predict", features={"metres": 9900, "rain": True, "zone": "north"}))
    assert far["prediction"] == 3 and far["probabilities"]["3"] > 0.9
    assert far["probabilities"].keys() == {"never", "fast", "usual", "3"}
    view = ok(http.get(path))
    assert view["metrics"]["recent_accuracy"] > 0.85 and view["gain"] > 0.5
    assert view["classes"][0] | {"precision": 0} == {
        "label": "never",
        "count": 0,
        "precision": 0,
        "recall": None,
    }
    slopes = {e["label"]: e["effect"] for e in view["effects"] if e["feature"] == "metres"}
    assert slopes["fast"] < 0 < slopes[3]
    assert [each["label"] for each in view["recent"]] == [e["label"] for e in speeds(400)[-100:]]
    assert 0.3 < ok(http.get(f"{path}/history"))["samples"][-1]["iterate"][0] <= 1


@every_kind
def test_a_batch_is_the_loop_on_any_worker_and_a_snapshot_resumes(pair, config, make, lists):
    first, second = pair
    batched, looped = new(first, "model", **config), new(first, "model", **config)
    examples = [example | {"weight": 1 + i % 3} for i, example in enumerate(make(30))]
    replies = [ok(post(pair[i % 2], looped, "feedback", **e)) for i, e in enumerate(examples)]
    ok(model_batch(first, batched, examples[:20]))
    ok(first.put(f"{batched}.2/snapshot", json=ok(first.get(f"{batched}/snapshot"))), 201)
    assert ok(model_batch(second, f"{batched}.2", examples[20:])) == as_lists(
        replies[20:], lists, 31
    )
    assert learned(first, f"{batched}.2") == learned(first, looped)


@every_kind
def test_predictions_are_those_of_predict_and_change_nothing(http, config, make, lists):
    path, examples = new(http, "model", **config), make(60)
    assert ok(post(http, path, "predictions", examples=[])) == as_lists([], lists, 1)
    ok(model_batch(http, path, examples))
    before, asked = (
        ok(http.get(f"{path}/snapshot")),
        [{"features": e["features"]} for e in examples],
    )
    singly = [ok(post(http, path, "predict", **question)) for question in asked[:5]]
    assert ok(post(http, path, "predictions", examples=asked[:5])) == as_lists(singly, lists, 61)
    assert len(ok(post(http, path, "predictions", examples=asked * 5))["predictions"]) == 300
    assert ok(http.get(f"{path}/snapshot")) == before


def test_predictions_name_the_example_at_fault_and_warn_of_a_misspelt_name(http):
    path = new(http, "model")
    ok(model_batch(http, path, deliveries(60)))
    asked = [{"features": {"meters": 5, "rain": True, "zone": "north"}}, {"features": {"zone": 3}}]
    problem = refused(post(http, path, "predictions", examples=asked), 422, "feature_type_changed")
    assert problem["field"] == "examples[1].features.zone"
    warnings = ok(post(http, path, "predictions", examples=asked[:1]))["warnings"]
    assert "metres" in warnings[0]["message"]


@every_kind
def test_a_late_label_scores_what_was_served_even_after_a_restore(http, config, make, lists):
    path, (late, *examples) = new(http, "model", **config), make(41)
    ok(model_batch(http, path, examples[:10]))
    served = ok(post(http, path, "predict", features=late["features"], id="a"))
    assert served.keys() == {"prediction", "round", *lists}
    ok(model_batch(http, path, examples[10:]))
    ok(http.put(f"{path}.2/snapshot", json=ok(http.get(f"{path}/snapshot"))), 201)
    for each in (path, f"{path}.2"):
        for _ in range(2):
            again = ok(post(http, each, "predict", features=late["features"], id="a"))
            reply = ok(post(http, each, "feedback", id="a", label=late["label"], weight=2))
            assert again | {"round": 42} == reply == served | {"round": 42}
        refused(post(http, each, "feedback", id="a", label=late["label"]), 409, "already_labelled")
    assert learned(http, path) == learned(http, f"{path}.2")
    shown = {name: served[name] for name in ("prediction", "interval") if name in served}
    assert ok(http.get(path))["recent"][-1] == shown | {"label": late["label"]}


def test_a_held_label_keeps_its_weight_and_the_default_may_be_a_class(http):
    path = new(http, "model", loss="multiclass", default_label="ignored", max_pending=2)
    for id in "ab":
        assert ok(post(http, path, "predict", features={}, id=id))["prediction"] is None
    ok(post(http, path, "feedback", id="b", label="bought", weight=5))
    ok(http.put(f"{path}.2/snapshot", json=ok(http.get(f"{path}/snapshot"))), 201)
    ok(post(http, f"{path}.2", "predict", features={}, id="c"))
    wait_for(lambda: ok(http.get(f"{path}.2"))["metrics"]["count"] == 2, "both are learned")
    counts = {each["label"]: each["count"] for each in ok(http.get(f"{path}.2"))["classes"]}
    assert counts == {"ignored": 1, "bought": 5}


def test_a_key_tells_weights_apart(http):
    path = new(http, "model")

    def send(**weight):
        body = {"features": {}, "label": 1, **weight}
        return http.post(f"{path}/feedback", json=body, headers={"Idempotency-Key": "k"})

    assert ok(send()) == ok(send(weight=1))
    refused(send(weight=2), 422, "idempotency_key_reused")


def test_a_model_without_a_forest_recalls_no_examples(http):
    path = new(http, "model", forest=False)
    ok(model_batch(http, path, deliveries(5)))
    assert ok(http.get(path))["recent"] == []


@pytest.mark.parametrize(
    ("config", "example", "naming"),
    [
        ({}, {"label": "cat"}, '"multiclass"'),
        ({}, {"label": 1, "weight": 0}, "weight"),
        ({"loss": "multiclass"}, {"label": 1.5}, "label must be a string"),
        ({"loss": "multiclass"}, {"label": True}, "label must be a string"),
        ({"loss": "multiclass", "classes": list(range(100))}, {"label": "x"}, "one class more"),
    ],
)
def test_a_bad_example_is_explained(http, config, example, naming):
    path, example = new(http, "model", **config), {"features": {}, **example}
    refused(post(http, path, "feedback", **example), 422, naming=naming)
    problem = refused(model_batch(http, path, [example]), 422, naming=naming)
    assert problem["field"].startswith("examples[0].")


@pytest.mark.parametrize("setting", [{"interval": 0.9}, {"classes": ["a"]}])
def test_these_settings_need_their_loss_and_cannot_be_changed(http, name, setting):
    (field,) = setting
    refused(http.put(f"/v1/models/{name}", json={"loss": "logistic", **setting}), 422, naming=field)
    refused(http.patch(new(http, "model"), json=setting), 422, "fixed_setting", field)


@pytest.mark.parametrize("served", [1.0, {"prediction": "a", "probabilities": {"a": 7.0}}])
def test_a_snapshot_whose_waiting_forecast_is_not_the_models_is_refused(http, served):
    path = new(http, "model", loss="multiclass", classes=["a"])
    ok(post(http, path, "predict", features={}, id="a"))
    snapshot = ok(http.get(f"{path}/snapshot"))
    snapshot["pending"][0]["served"] = served
    refused(http.put(f"{path}.2/snapshot", json=snapshot), 422, naming="served")
