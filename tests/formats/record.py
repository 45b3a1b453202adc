"""Writes the fixture of the current format version: `python -m tests.formats.record`."""

import base64
import json
import tempfile
from pathlib import Path

import numpy as np

from app.state.formats import RELEASED
from harness.redis_servers import Redis
from harness.service import Service
from tests.support import deliveries, feed_all, model_batch, ok

BOX = {"type": "box", "lower": [0, None], "upper": 1}
RESOURCES = {
    "streams/line": {"dimension": 1},
    "streams/started": {"dimension": 2, "start": [3, -1], "p": 0, "q": 2},
    "streams/box": {"dimension": 2, "domain": BOX},
    "streams/guarded": {"dimension": 2, "learner": "guarded"},
    "streams/guarded-line": {"dimension": 1, "learner": "guarded"},
    "streams/simplex": {"dimension": 3, "learner": "guarded", "domain": {"type": "simplex"}},
    "streams/hinted": {
        "dimension": 2,
        "learner": "hinted",
        "domain": {"type": "ball", "radius": 2},
    },
    "streams/matrix": {"dimension": 2, "learner": "full_matrix"},
    "streams/matrix-box": {"dimension": 2, "learner": "full_matrix", "domain": BOX},
    "streams/regularized": {"dimension": 1, "learner": "regularized"},
    "streams/regularized-matrix": {
        "dimension": 1,
        "learner": "regularized",
        "method": "full_matrix",
    },
    "models/squared": {"interval": 0.8, "types": {"zone": "category"}},
    "models/logistic": {"loss": "logistic", "default_label": 0, "forest": False},
    "models/quantile": {"loss": "quantile", "quantile": 0.9, "forest": False},
    "models/unconstrained": {"learner": "unconstrained", "forest": False},
    "models/multiclass": {"loss": "multiclass", "forest": False},
    "models/series": {"series": "zone", "interval": 0.8, "forest": False},
    "policies/actions": {"actions": ["a", {"id": "b", "features": {"size": 2}}]},
    "policies/ranking": {"actions": ["a", "b"], "slots": 1},
    "policies/range": {"range": {"lower": 0, "upper": 4, "step": 1}, "baseline": 1},
}
NEVER = 9e11  # a deadline that does not pass while the fixture is in use


def teach(http, name, config):
    """Give a resource its past, and return the last call, which is keyed."""
    path = f"/v1/{name}"
    ok(http.put(path, json=config), 201)
    if "dimension" in config:
        feed_all(http, path, np.random.default_rng(0).uniform(-0.5, 0.3, (50, config["dimension"])))
        return {"gradient": [0.25] * config["dimension"], "loss": 0.5}
    examples = [e | {"label": int(e["label"] > 30)} for e in deliveries(150)]
    for day, example in enumerate(examples):
        example["features"] |= {"at": f"2025-01-{day % 28 + 1:02}", "note": f"ring {day % 3} times"}
        if "range" in config:  # whose state grows fast with its context
            example["features"] = {"rain": example["features"]["rain"]}
    if name.startswith("models/"):
        ok(model_batch(http, path, examples))
        last_call = examples[1]
    else:
        for id, example in enumerate(examples[:40]):
            ok(http.post(f"{path}/predict", json={"features": example["features"], "id": str(id)}))
            ok(http.post(f"{path}/feedback", json={"id": str(id), "reward": example["label"]}))
        last_call = {"id": "last", "reward": 1}
    waiting = {"features": examples[0]["features"], "id": "waiting"}
    ok(
        http.post(
            f"{path}/predict", json=waiting | {"subject": "ann"} if "id" in last_call else waiting
        )
    )
    snapshot = ok(http.get(f"{path}/snapshot"))
    snapshot["pending"][0]["deadline"] = NEVER
    for subject in snapshot.get("subjects", ()):
        subject["deadline"] = NEVER
    ok(http.delete(path), 204)
    ok(http.put(f"{path}/snapshot", json=snapshot), 201)
    if "id" in last_call:
        ok(http.post(f"{path}/predict", json={"id": "last"}))
    return last_call


def resume(http, path, last_call):
    """What a resource answers when it goes on."""
    if "reward" in last_call:
        calls = [("feedback", {"id": "waiting", "reward": 1}), ("predict", {"id": "next"})]
    else:
        calls = [("feedback", last_call)] * 3
        calls += [("feedback", {"id": "waiting", "label": 1})] * ("label" in last_call)
    return _values([ok(http.post(f"{path}/{verb}", json=body)) for verb, body in calls])


def _values(reply):
    if isinstance(reply, dict | list):
        parts = reply.values() if isinstance(reply, dict) else reply
        return [value for part in parts for value in _values(part)]
    return [reply]


def dump(redis):
    keys = {}
    for key in sorted(redis.call("KEYS", "*")):
        if redis.call("TYPE", key) == b"hash":
            command, words = "HSET", redis.call("HGETALL", key)
        else:
            command, words = "ZADD", redis.call("ZRANGE", key, 0, -1, "WITHSCORES")[::-1]
        keys[key.decode()] = [command, *(base64.b64encode(word).decode() for word in words)]
    return keys


def record(directory):
    with (
        Redis(directory) as redis,
        Service(directory, redis_url=redis.url, admin_key="a") as service,
    ):
        key = ok(service.http().post("/v1/tenants", json={"name": "acme", "max_streams": 99}), 201)
        http, resources = service.http(key["api_key"]), {}
        for name, config in RESOURCES.items():
            call = teach(http, name, config)
            reply = http.post(
                f"/v1/{name}/feedback", json=call, headers={"Idempotency-Key": "last"}
            )
            snapshot = ok(http.get(f"/v1/{name}/snapshot"))
            resources[name] = {"last_call": call, "last_reply": ok(reply), "snapshot": snapshot}
        keys = dump(redis)
        for name, resource in resources.items():
            resource["resumed"] = resume(http, f"/v1/{name}", resource["last_call"])
    return {"api_key": key["api_key"], "resources": resources, "redis": keys}


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        Path(__file__).with_name(f"version-{RELEASED}.json").open("x") as file,
    ):
        json.dump(record(Path(scratch)), file, separators=(",", ":"))
