import asyncio

import numpy as np
import pytest

from app.service.models.schemas import ModelConfig, Question
from app.service.tenant import DEFAULT
from harness.processes import wait_for
from tests.support import concurrently, deliveries, in_process, model_batch, new, ok, refused


def predict(http, path, id, **features):
    return http.post(f"{path}/predict", json={"features": features, "id": id})


def label(http, path, id, value):
    return http.post(f"{path}/feedback", json={"id": id, "label": value})


def counts(http, path):
    return ok(http.get(path))["labels"]


def test_each_label_joins_its_own_features_once(pair):
    first, second = pair
    path, twin = new(first, "model"), new(first, "model")
    warm_up, examples = deliveries(53)[:50], dict(zip("ABC", deliveries(53)[50:], strict=True))
    ok(model_batch(first, path, warm_up))
    before = ok(first.get(path))["metrics"]["mean_loss"]
    served = {
        i: ok(predict(first, path, i, **e["features"]))["prediction"] for i, e in examples.items()
    }
    replies = {i: ok(label(second, path, i, examples[i]["label"])) for i in "CAB"}
    assert replies["A"] == {"prediction": served["A"], "round": 53}
    assert ok(label(first, path, "A", examples["A"]["label"])) == replies["A"]
    refused(label(first, path, "A", 0), 409, "already_labelled")
    refused(label(first, path, "D", 0), 404, "unknown_id")

    ok(model_batch(first, twin, warm_up + [examples[i] for i in "CAB"]))
    question = {"features": examples["A"]["features"]}
    assert (
        first.post(f"{path}/predict", json=question).json()
        == first.post(f"{twin}/predict", json=question).json()
    )
    scored = sum((served[i] - examples[i]["label"]) ** 2 for i in "ABC")
    assert ok(first.get(path))["metrics"]["mean_loss"] == pytest.approx((50 * before + scored) / 53)


def test_a_redelivered_prediction_and_label_learn_nothing(http):
    path = new(http, "model")
    for _ in range(2):
        assert ok(predict(http, path, "a", x=1))["prediction"] == 0
        assert ok(label(http, path, "a", 5))["round"] == 2
    ok(predict(http, path, "a", x=2))  # other features: the id is being used afresh
    refused(predict(http, path, "a", x=3), 409, "id_in_use")
    assert ok(label(http, path, "a", 5))["round"] == 3


@pytest.mark.parametrize("default_label", [None, 0])
def test_racing_labels_are_learned_once(pair, default_label):
    path = new(pair[0], "model", default_label=default_label)
    concurrently(lambda i: ok(predict(pair[i % 2], path, str(i), x=i)), range(60))
    concurrently(lambda i: ok(label(pair[i % 2], path, str(i // 4), 1)), range(240))
    view = ok(pair[0].get(path))
    assert (view["round"], view["metrics"]["count"]) == (61, 60)
    assert view["labels"] == {"pending": 0, "joined": 60, "defaulted": 0, "dropped": 0}


def test_waiting_examples_survive_a_restart(start):
    service = start()
    http = service.http()
    path, brief = new(http, "model"), new(http, "model", label_wait_seconds=0.5, default_label=1)
    for each in (path, brief):
        ok(predict(http, each, "a", x=1))
    service.kill()
    service.start()
    assert ok(label(http, path, "a", 1))["round"] == 2
    wait_for(lambda: counts(http, brief)["defaulted"] == 1, "the default label")


def test_an_unlabelled_example_is_dropped_and_counted(http):
    path = new(http, "model", label_wait_seconds=0.1)
    ok(predict(http, path, "a", x=1))
    wait_for(lambda: counts(http, path)["dropped"] == 1, "the wait to end")
    refused(label(http, path, "a", 1), 404, "unknown_id")
    view = ok(http.get(path))
    assert (view["round"], [note["code"] for note in view["notes"]]) == (1, ["labels_expiring"])


def test_with_only_clicks_labelled_predictions_settle_near_the_click_rate(pair):
    path = new(pair[0], "model", loss="logistic", default_label=0, label_wait_seconds=3)
    clicks = np.random.default_rng(0).random(1000) < 0.2

    def show(i):
        ok(predict(pair[i % 2], path, str(i), slot="top"))
        return clicks[i] and label(pair[0], path, str(i), 1).status_code == 200

    joined = sum(concurrently(show, range(1000), 4))
    wait_for(lambda: counts(pair[0], path)["pending"] == 0, "the waits to end")
    view = ok(pair[0].get(path))
    assert (view["round"], view["metrics"]["count"]) == (1001, 1000)
    assert (view["labels"]["joined"], view["labels"]["defaulted"]) == (joined, 1000 - joined)
    assert ok(predict(pair[0], path, None, slot="top"))["prediction"] == pytest.approx(
        0.2, abs=0.05
    )


def test_the_oldest_wait_ends_early_over_the_cap(http):
    path = new(http, "model", max_pending=2)
    for id in "abc":
        ok(predict(http, path, id))
    assert [label(http, path, id, 1).status_code for id in "abc"] == [404, 200, 200]


def test_predictions_that_never_get_a_label_take_capped_and_then_no_memory(redis):
    async def scenario(service):
        models, ref = service.models, DEFAULT.ref("models", "m")
        await models.create(DEFAULT, "m", ModelConfig(max_pending=2000, label_wait_seconds=2))
        empty, most = (await service.backend.resources.sizes(ref)).lasting, 0
        for first in range(0, 30_000, 200):
            questions = (Question(features={"x": 1.0}, id=str(first + i)) for i in range(200))
            await asyncio.gather(*(models.predict(DEFAULT, "m", q) for q in questions))
            most = max(most, (await models.view(DEFAULT, "m"))["labels"]["pending"])
        assert most <= 2000
        async with asyncio.timeout(30):
            while (await models.view(DEFAULT, "m"))["labels"]["dropped"] < 30_000:
                await asyncio.sleep(0.05)
        assert (
            await service.backend.resources.sizes(ref)
        ).lasting < empty + 2**15  # what a log may hold
        assert redis.call("EXISTS", *ref.table_keys("pending")) == 0
        await models.delete(DEFAULT, "m")

    in_process(redis, scenario)
    assert redis.call("DBSIZE") == 0


def test_a_held_label_counts_once_though_a_feature_changes_its_type(http):
    path = new(http, "model", default_label=0)
    ok(predict(http, path, "first"))
    ok(predict(http, path, "held", x=1, y=2))
    ok(label(http, path, "held", 5))
    ok(http.post(f"{path}/feedback", json={"features": {"x": "now a category"}, "label": 1}))
    ok(label(http, path, "first", 1))
    view = ok(http.get(path))
    assert view["labels"] == {"pending": 0, "joined": 2, "defaulted": 0, "dropped": 0}
    assert (view["round"], view["metrics"]["count"], view["notes"]) == (4, 3, [])
    assert "y" in [effect["feature"] for effect in view["effects"]]
