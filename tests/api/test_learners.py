"""Every learner and domain, over HTTP."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest

from app import streams
from app.learners import LEARNERS, Box, Feedback, build
from harness.processes import wait_for
from tests.support import feed, feed_all, new, ok, refused

DOMAINS = [
    None,
    {"type": "box", "lower": [0, None, -1], "upper": 2},
    {"type": "ball", "radius": 0.5},
    {"type": "simplex"},
]


@pytest.mark.parametrize("domain", DOMAINS, ids=lambda domain: domain and domain["type"])
@pytest.mark.parametrize("learner", sorted(set(LEARNERS) - {"regularized"}))
def test_regret_is_exact_and_within_its_bound(http, learner, domain):
    path = new(http, "stream", dimension=3, learner=learner, domain=domain, h1=2)
    comparator = np.array([1, 0, 0] if domain == DOMAINS[3] else [0.3, 0.1, -0.2])
    step, regret = ok(http.get(f"{path}/predict")), 0.0
    for gradient in np.random.default_rng(0).uniform(-1, 0.5, size=(40, 3)):
        regret += gradient @ (step["iterate"] - comparator)
        step = ok(feed(http, path, gradient))
    certificate = ok(http.post(f"{path}/regret", json={"comparator": comparator.tolist()}))
    assert certificate["rounds"] == 40
    assert certificate["regret"] == pytest.approx(regret)
    assert certificate["regret"] <= certificate["bound"]


@pytest.mark.skipif(sys.platform != "linux", reason="it looks in /proc")
def test_a_busy_guarded_stream_goes_over_to_compiled_code_unnoticed(start):
    streams.warm_up()  # so that the service finds it in the cache
    service, stream = start(), build(2, "guarded", domain=Box(lower=-3))
    http, state, rng = service.http(), stream.init(), np.random.default_rng(1)
    path = new(http, "stream", dimension=2, learner="guarded", domain={"type": "box", "lower": -3})

    def learn(rounds):
        nonlocal state
        for gradient in (gradients := rng.normal([0.1, 0], size=(rounds, 2))):
            state = stream.update(state, Feedback(gradient))
        assert feed_all(http, path, gradients.tolist())["iterate"] == state.iterate.tolist()

    def has_numba():
        return "llvmlite" in Path(f"/proc/{service.popen.pid}/maps").read_text()

    learn(900)
    time.sleep(0.5)
    assert not has_numba()
    wait_for(lambda: learn(100) or has_numba(), "the compiled code to be loaded")
    for _ in range(15):
        time.sleep(0.2)
        learn(20)


def test_a_comparator_must_fit(http):
    path = new(http, "stream", dimension=2, domain={"type": "ball", "radius": 1})
    for comparator in ([3, 0], [0]):
        reply = http.post(f"{path}/regret", json={"comparator": comparator})
        refused(reply, 422, naming="comparator")


def test_each_broken_promise_has_its_own_code(http):
    path = new(http, "stream", dimension=1, learner="regularized")
    ok(feed(http, path, [1], penalty=0.5, next_hint=2))
    problems = [
        refused(feed(http, path, [3]), 422, naming="gradient"),
        refused(feed(http, path, [1], next_hint=1), 422, naming="next_hint"),
        refused(feed(http, path, [2], penalty=5), 422, naming="penalty"),
        refused(feed(http, path, [1], penalty=0.5), 422, naming="penalty"),
    ]
    assert len({problem["code"] for problem in problems}) == 4
    assert ok(http.get(path))["statistics"]["hint"] == 2


def test_the_full_matrix_method_takes_a_penalty_on_any_round(http):
    path = new(http, "stream", dimension=1, learner="regularized", method="full_matrix")
    assert ok(feed(http, path, [0.25], penalty=0.5))["round"] == 2


def test_a_gradient_over_the_limit_is_refused(http):
    path = new(http, "stream", dimension=2, gradient_limit=5)
    refused(feed(http, path, [4, 4]), 422, naming="gradient_limit")
    assert ok(feed(http, path, [3, 4]))["round"] == 2


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("first", [1e200, 1e100, 0.0, 1e-170, 5e-324])
def test_an_extreme_first_gradient_leaves_the_stream_usable(http, learner, first):
    dimension = 1 if learner == "regularized" else 2
    path = new(http, "stream", dimension=dimension, learner=learner)
    reply = feed(http, path, [first, min(first, 1)][:dimension])
    assert reply.status_code in ((422,) if first > 1e100 else (200, 422) if first > 1 else (200,))
    last = feed_all(http, path, [[0.7] * dimension] * 30)
    assert last["round"] == 31 + (reply.status_code == 200)
    assert np.isfinite(last["iterate"]).all()
    if reply.status_code == 422 or first < 1:
        assert max(last["iterate"]) < 0
    ok(http.get(path))
    ok(http.get(f"{path}/history"))
