import copy
import json
import random

import numpy as np
import pytest

from app.learners.leader import OPENING
from tests.support import deliveries, feed_all, model_batch, new, ok, refused

STREAMS = [
    {"dimension": 1},
    {"dimension": 3, "learner": "guarded", "domain": {"type": "simplex"}},
    {"dimension": 3, "learner": "full_matrix", "domain": {"type": "box", "lower": 0}},
    {"dimension": 2, "learner": "hinted", "start": [1, -1]},
    {"dimension": 1, "learner": "regularized", "method": "full_matrix"},
    {"dimension": 1500, "learner": "guarded"},
]
WRONG = [-1, 0, 0.5, 7, 1e-300, 1e99, 1e308, -1e308, 2**53, float("nan"), None, "x", True, [], {}]


@pytest.mark.parametrize("config", STREAMS, ids=lambda c: f"{c.get('learner')}-{c['dimension']}")
def test_a_restored_stream_goes_on_bit_for_bit(pair, name, config):
    first, second = pair
    gradients = np.random.default_rng(0).uniform(-0.5, 0.4, size=(200, config["dimension"]))
    original, restored = new(first, "stream", **config), f"/v1/streams/{name}"
    feed_all(first, original, gradients[:100])
    snapshot = first.get(f"{original}/snapshot").content
    assert ok(second.put(f"{restored}/snapshot", content=snapshot), 201)["round"] == 101
    assert first.get(f"{restored}/snapshot").content == snapshot
    refused(second.put(f"{restored}/snapshot", content=snapshot), 409, "name_taken")
    assert feed_all(second, restored, gradients[100:]) == feed_all(first, original, gradients[100:])


def test_the_largest_stream_fits_in_a_body(http, name):
    numbers = np.random.default_rng(0).normal(size=100_000)
    config = {
        "learner": "guarded",
        "start": numbers.tolist(),
        "domain": {"type": "box", "lower": (numbers - 1).tolist(), "upper": (numbers + 1).tolist()},
    }
    path, restored = new(http, "stream", dimension=100_000, **config), f"/v1/streams/{name}"
    binary = dict.fromkeys(("Content-Type", "Accept"), "application/octet-stream")
    for rounds in (1, OPENING + 1):  # each part of the leader has its turn
        for _ in range(rounds):
            http.post(f"{path}/feedback", content=numbers.tobytes(), headers=binary)
        snapshot = http.get(f"{path}/snapshot").content
        assert ok(http.put(f"{restored}/snapshot", content=snapshot), 201)["round"] > rounds
        assert http.get(f"{restored}/snapshot").content == snapshot
        http.delete(restored)


def test_a_restored_model_goes_on_bit_for_bit_with_its_waiting_examples(pair, name):
    first, second = pair
    original, restored, examples = new(first, "model"), f"/v1/models/{name}", deliveries(200)
    ok(model_batch(first, original, examples[:100]))
    ok(first.post(f"{original}/predict", json={"features": {"metres": 5}, "id": "a"}))
    snapshot = ok(first.get(f"{original}/snapshot"))
    ok(second.put(f"{restored}/snapshot", json=snapshot), 201)
    assert ok(first.get(f"{restored}/snapshot")) == snapshot
    outcomes = [
        (
            ok(first.post(f"{path}/feedback", json={"id": "a", "label": 9})),
            ok(model_batch(first, path, examples[100:])),
        )
        for path in (original, restored)
    ]
    assert outcomes[0] == outcomes[1]


def test_a_snapshot_of_another_kind_version_or_shape_is_refused(http, name):
    path = new(http, "stream", dimension=2)
    snapshot, [sample] = (
        ok(http.get(f"{path}/snapshot")),
        ok(http.get(f"{path}/history"))["samples"],
    )
    for change, naming in [
        ({"version": 99}, "version"),
        ({"kind": "model"}, "kind"),
        ({"config": {"dimension": 3}}, "iterate"),
        ({"config": {"dimension": 2, "learner": "guarded"}}, "state.learner"),
        ({"state": {}}, "state"),
        ({"history": [sample | {"bound": "48"}]}, "history[0].bound"),
        ({"history": [sample | {"round": 2}]}, "history"),
    ]:
        refused(
            http.put(f"/v1/streams/{name}/snapshot", json=snapshot | change), 422, naming=naming
        )
    refused(http.get(f"/v1/streams/{name}"), 404)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@pytest.mark.parametrize(
    "config",
    [*STREAMS[:5], {"loss": "logistic"}, {"loss": "quantile", "quantile": 0.8}],
    ids=range(7),
)
def test_a_damaged_snapshot_is_refused_or_works(pair, name, config):
    http, other = pair
    kind = "stream" if "dimension" in config else "model"
    source, path, chance = new(http, kind, **config), f"/v1/{kind}s/{name}", random.Random(0)
    if kind == "stream":
        lesson = {"gradient": [0.3] * config["dimension"]}
    else:
        lesson = {"features": {"x": 2.5, "c": "a"}, "label": 1}
        ok(model_batch(http, source, [{"features": {"x": i}, "label": i % 2} for i in range(40)]))
        ok(http.post(f"{source}/predict", json={"features": {"x": 1}, "id": "a"}))
    for _ in range(2):
        ok(http.post(f"{source}/feedback", json=lesson))
    snapshot, statuses = ok(http.get(f"{source}/snapshot")), set()
    del snapshot["history"][1:]
    for _ in range(150):
        damaged = copy.deepcopy(snapshot)
        parent, key = chance.choice(list(places(damaged)))
        parent[key] = chance.choice(WRONG)
        reply = http.put(f"{path}/snapshot", content=json.dumps(damaged))
        statuses.add(reply.status_code)
        if reply.status_code == 201:
            assert http.post(f"{path}/feedback", json=lesson).status_code in (200, 422)
            for view in ("", "/history", "/snapshot"):
                ok(other.get(path + view))
            ok(http.delete(path), 204)
    assert statuses == {201, 422}
