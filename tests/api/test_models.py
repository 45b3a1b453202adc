import numpy as np
import pytest

from tests.support import deliveries, model_batch, new, ok, refused


def test_a_model_learns_from_raw_features(http):
    path = new(http, "model")
    assert ok(http.post(f"{path}/predict", json={"features": {}})) == {"prediction": 0, "round": 1}
    ok(model_batch(http, path, deliveries(1500)))
    question = {"features": {"metres": 5000, "rain": True, "zone": "north", "new": None}}
    assert ok(http.post(f"{path}/predict", json=question))["prediction"] == pytest.approx(36, abs=1)
    view = ok(http.get(path))
    assert view["metrics"]["mean_loss"] < view["metrics"]["baseline_loss"] / 10
    assert view["certificate"]["regret"] <= view["certificate"]["bound"]
    assert view["effects"][0]["feature"] == "metres"
    assert view["effects"][0]["effect"] == pytest.approx(0.003, rel=0.1)
    assert view["notes"] == []


@pytest.mark.parametrize(
    "config", [{}, {"loss": "quantile", "quantile": 0.9}, {"learner": "unconstrained"}]
)
def test_a_batch_is_the_loop_whichever_worker_takes_it(pair, config):
    first, second = pair
    batched, looped, examples = (
        new(first, "model", **config),
        new(first, "model", **config),
        deliveries(80),
    )
    replies = [ok(pair[i % 2].post(f"{looped}/feedback", json=e)) for i, e in enumerate(examples)]
    reply = ok(model_batch(second, batched, examples))
    assert reply == {"round": 81, "predictions": [each["prediction"] for each in replies]}
    snapshots = [ok(first.get(f"{path}/snapshot")) for path in (batched, looped)]
    assert snapshots[0]["state"]["arrays"] == snapshots[1]["state"]["arrays"]
    histories = [[sample | {"time": 0} for sample in each["history"]] for each in snapshots]
    assert histories[0] == histories[1]


def test_a_batch_is_all_or_nothing(http):
    path = new(http, "model")
    examples = [*deliveries(70), {"features": {"zone": 3}, "label": 1}]
    problem = refused(model_batch(http, path, examples), 422, "feature_type_changed")
    assert problem["field"] == "examples[70].features.zone"
    assert ok(http.get(f"{path}/snapshot"))["history"] == []
    assert ok(model_batch(http, path, []))["round"] == 1


@pytest.mark.parametrize("route", ["feedback", "batch"])
def test_an_idempotency_key_learns_once(http, route):
    path, examples = new(http, "model"), deliveries(300)
    body, other = (
        ({"examples": examples}, {"examples": examples[1:]}) if route == "batch" else examples[:2]
    )

    def send(content):
        return http.post(f"{path}/{route}", json=content, headers={"Idempotency-Key": "k"})

    first = ok(send(body))
    assert ok(send(body)) == first
    refused(send(other), 422, "idempotency_key_reused")
    assert ok(http.get(path))["round"] == first["round"]


def test_three_ways_of_writing_labels_give_one_model(http):
    examples, replies = deliveries(100), []
    for no, yes in ((0, 1), (-1, 1), (False, True)):
        coded = [e | {"label": yes if e["label"] > 30 else no} for e in examples]
        replies.append(ok(model_batch(http, new(http, "model", loss="logistic"), coded)))
    assert replies[0] == replies[1] == replies[2]


@pytest.mark.parametrize(
    ("body", "naming"),
    [
        ('{"features": {"x": NaN}, "label": 1}', "features.x"),
        ('{"features": {"x": 1e200}, "label": 1}', "features.x"),
        ('{"features": {"x": [1, {"y": NaN}]}, "label": 1}', "features.x"),
        ('{"features": {"x": 1}, "label": "yes"}', "label"),
        ('{"features": {"x": 1}, "label": null}', "label"),
        ('{"features": {"x": 1}, "label": 2}', "label"),
        ('{"features": {"x": 1}, "lable": 1}', "did you mean 'label'?"),
        ('{"label": 1}', "features and id"),
        ('{"label": 1, "features": {}, "id": "a"}', "features and id"),
    ],
)
def test_bad_feedback_is_explained(http, body, naming):
    path = new(http, "model", loss="logistic")
    refused(http.post(f"{path}/feedback", content=body), 422, naming=naming)


@pytest.mark.parametrize(
    ("config", "naming"),
    [
        ({"loss": "quantile"}, "quantile"),
        ({"quantile": 0.5}, "quantile"),
        ({"loss": "logistic", "default_label": 2}, "default_label"),
    ],
)
def test_a_bad_configuration_is_explained(http, name, config, naming):
    refused(http.put(f"/v1/models/{name}", json=config), 422, naming=naming)


def test_a_model_with_useless_features_says_so(http):
    path, noise = new(http, "model"), np.random.default_rng(0).normal(size=(600, 2)).tolist()
    ok(model_batch(http, path, [{"features": {"x": x}, "label": y} for x, y in noise]))
    assert [note["code"] for note in ok(http.get(path))["notes"]] == ["no_better_than_baseline"]
