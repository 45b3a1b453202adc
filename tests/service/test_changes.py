"""PATCH: the settings that are not part of what was learned."""

from harness.processes import wait_for
from tests.support import deliveries, feed, iterate_after, model_batch, new, ok, refused


def test_a_new_gradient_limit_holds_on_every_worker_and_nothing_is_unlearned(pair):
    first, second = pair
    path = new(first, "stream", dimension=1, gradient_limit=2)
    ok(feed(second, path, [1], key="k"))
    refused(feed(second, path, [5]), 422, "gradient_limit")
    assert ok(first.patch(path, json={"gradient_limit": None}))["config"]["gradient_limit"] is None
    assert ok(feed(second, path, [5]))["iterate"] == iterate_after([[1], [5]])
    assert ok(feed(first, path, [1], key="k"))["round"] == 2
    ok(second.patch(path, json={"gradient_limit": 3}))
    refused(feed(first, path, [5]), 422, "gradient_limit")
    ok(first.put(path, json={"dimension": 1, "gradient_limit": 3}))


def test_a_shorter_wait_and_a_default_label_take_effect(pair):
    first, second = pair
    path = new(first, "model", max_pending=7)
    ok(model_batch(first, path, deliveries(5)))
    ok(first.post(f"{path}/predict", json={"features": {}, "id": "before"}))
    view = ok(second.patch(path, json={"label_wait_seconds": 0.2, "default_label": 1}))
    assert (view["round"], view["config"]["max_pending"]) == (6, 7)
    ok(first.post(f"{path}/predict", json={"features": {}, "id": "after"}))
    wait_for(lambda: ok(first.get(path))["labels"]["defaulted"] == 1, "the shorter wait to end")
    ok(first.post(f"{path}/feedback", json={"id": "before", "label": 2}))  # its deadline stood


def test_other_settings_are_refused_by_name_and_nothing_changes(http):
    path = new(http, "model", loss="logistic")
    before = ok(http.get(path))
    problem = refused(
        http.patch(path, json={"max_pending": 5, "loss": "squared"}), 422, "fixed_setting"
    )
    assert problem["field"] == "loss"
    refused(http.patch(path, json={"max_pendng": 5}), 422, naming="did you mean 'max_pending'")
    refused(http.patch(path, json={"label_wait_seconds": None}), 422, naming="label_wait_seconds")
    refused(http.patch(path, json={"max_pending": 0}), 422, naming="max_pending")
    refused(http.patch(path, json={"default_label": 7}), 422, naming="default_label")
    refused(http.patch("/v1/models/absent", json={}), 404)
    assert ok(http.patch(path, json={})) == before
