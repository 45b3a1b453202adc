"""Small helpers that many tests share."""

import asyncio
import os
import shutil
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app import learners
from app.service.root import running
from app.settings import Settings

# Set it to check that the tests' bounds hold for other draws of the policies too.
POLICY_SEED = int(os.environ.get("TEST_POLICY_SEED", 0))


def tool(*names):
    """The path of a program that is not a Python package. CI must have them all."""
    for name in names:
        if path := shutil.which(name):
            return path
    if os.environ.get("TEST_EVERYTHING"):
        pytest.fail(f"{names[0]} is not installed, and TEST_EVERYTHING forbids skipping")
    pytest.skip(f"{names[0]} is not installed")


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refused(response, status, code=None, naming=None):
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    assert code is None or problem["code"] == code, problem
    assert naming is None or naming in problem["detail"], problem
    return problem


def new(http, kind, **config):
    """Create a stream, model or policy under a fresh name, and return its path."""
    path = f"/v1/{kind.replace('policy', 'policie')}s/n{uuid.uuid4().hex[:12]}"
    ok(http.put(path, json=config), 201)
    return path


def with_seed(snapshot):
    """A policy's snapshot, changed so that the restored policy draws the same on every run."""
    snapshot["state"]["traffic"]["seed"] = POLICY_SEED
    return snapshot


def seeded_policy(http, path=None, **config):
    """Create a policy whose draws are the same on every run, and return its path."""
    unseeded = new(http, "policy", **config)
    snapshot, path = ok(http.get(f"{unseeded}/snapshot")), path or unseeded
    ok(http.delete(unseeded), 204)
    ok(http.put(f"{path}/snapshot", json=with_seed(snapshot)), 201)
    return path


def feed(http, path, gradient, key=None, **fields):
    headers = {"Idempotency-Key": key} if key else {}
    body = {"gradient": np.asarray(gradient).tolist(), **fields}
    return http.post(f"{path}/feedback", json=body, headers=headers)


def feed_all(http, path, gradients):
    """Send the gradients through the batch route, and return the last result."""
    stream = path.rpartition("/")[2]
    items = [{"stream": stream, "gradient": g} for g in np.asarray(gradients).tolist()]
    return ok(http.post("/v1/batch/feedback", json={"items": items}))["results"][-1]


def iterate_after(gradients, **config):
    learner = learners.build(len(gradients[0]), **config)
    state = learner.init()
    for gradient in gradients:
        state = learner.update(state, learners.Feedback(np.array(gradient, dtype=float)))
    return learner.predict(state).tolist()


def concurrently(function, items, threads=16):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def deliveries(count):
    """Examples whose label is 10 + 3 a kilometre + 6 in rain + 5 in the north, with noise."""
    random, examples = np.random.default_rng(0), []
    for _ in range(count):
        metres, rain = random.uniform(0, 10_000), random.random() < 0.3
        zone = ["north", "south", "centre"][random.integers(3)]
        minutes = 10 + 0.003 * metres + 6 * rain + 5 * (zone == "north") + random.normal()
        examples.append(
            {"features": {"metres": metres, "rain": rain, "zone": zone}, "label": minutes}
        )
    return examples


def model_batch(http, path, examples):
    return http.post(f"{path}/batch", json={"examples": examples})


def in_process(redis, scenario, **settings):
    """Run `scenario` on the service's core, without HTTP."""

    async def main():
        async with running(Settings(**settings), redis.url) as service:
            await scenario(service)

    asyncio.run(main())
