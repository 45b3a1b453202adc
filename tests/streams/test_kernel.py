"""Compiled rounds are the rounds of `app.learners`, to the last bit."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from app import streams
from app.jit import Kernel
from app.learners import Ball, Box, Feedback, Refused, Stream, build, vectors
from app.learners.leader import OPENING
from app.streams import FlatStream
from benchmarks.regret.sequences import FAMILIES
from harness.processes import ROOT

SETTINGS = {
    "line": {"dimension": 1},
    "line in a box": {"dimension": 1, "domain": Box(lower=0.5), "epsilon": 30.0},
    "nine": {"dimension": 9, "h1": 1e-3, "gamma": 7.0},
    "started": {"dimension": 2, "start": [3.0, -1e4], "p": 0.2, "q": 0.5},
    "box": {"dimension": 3, "domain": Box([0, None, -1], 2), "start": [1, 1, 1]},
    "longest": {"dimension": vectors.SHORT, "domain": Box(-5, 5)},
}


@pytest.fixture(scope="module", autouse=True)
def loaded():
    streams.warm_up()


@pytest.fixture
def plain_rounds(monkeypatch):
    """The rounds that `Stream.update` is asked for."""
    asked, update = [], Stream.update

    def counted(self, state, feedback):
        asked.append(int(state.rounds))
        return update(self, state, feedback)

    monkeypatch.setattr(Stream, "update", counted)
    return asked


def outcome(update, state, feedback):
    try:
        return update(state, feedback), None
    except Refused as refusal:
        return state, refusal.detail


def assert_the_same(stream, gradients, rounds):
    """Returns how many rounds were refused."""
    compiled, refusals = FlatStream(stream), 0
    state, numbers = stream.init(), compiled.init()
    for t in range(rounds):
        feedback = Feedback(np.array(gradients(t, state.iterate), float))
        state, expected = outcome(stream.update, state, feedback)
        numbers, refusal = outcome(compiled.update, numbers, feedback)
        assert refusal == expected
        assert numbers.tolist() == compiled.flat.numbers(state).tolist()
        refusals += refusal is not None
        if t % 20 == 0:
            rivals = stream.summary(state).average_iterate, stream.hindsight(state).comparator
            figures = [x for rival in rivals for x in stream.certificate(state, rival)[1:]]
            assert compiled.regrets(numbers) == pytest.approx(figures, rel=1e-12, abs=1e-250)
    return refusals


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", SETTINGS)
def test_every_number_of_every_state_is_the_same(name, family):
    stream = build(learner="guarded", **SETTINGS[name])
    assert_the_same(stream, family(np.random.default_rng(0), stream.dimension, 150), 150)


@pytest.mark.parametrize("name", SETTINGS)
def test_so_it_is_at_the_ends_of_the_range_of_numbers(name):
    stream, rng = build(learner="guarded", **SETTINGS[name]), np.random.default_rng(1)
    scales = [0.0, 5e-324, 1e-310, 1e-170, 1.0, 1e99, 1e100, 1e101, math.nan]

    def gradients(t, iterate):
        return rng.choice([-1, 0, 1], stream.dimension) * rng.choice(scales[: 1 + t // 15])

    assert assert_the_same(stream, gradients, 200) > 0


def test_an_overflow_and_a_gradient_over_the_limit_are_refused_alike():
    far = build(2, "guarded", epsilon=1e95, q=0.1)
    assert assert_the_same(far, lambda t, iterate: [-1.0, 1.0], 100) > 0
    limited = build(2, "guarded", gradient_limit=5)
    assert assert_the_same(limited, lambda t, iterate: [3.0, 3.0 + t % 3], 60) == 20


@pytest.mark.parametrize(
    "feedback",
    [Feedback(np.ones(3)), Feedback(np.ones(2), 1.0), Feedback(np.ones(2), penalty=0.0)],
    ids=["length", "hint", "penalty"],
)
def test_feedback_that_does_not_fit_is_refused(feedback):
    compiled = FlatStream(build(2, "guarded"))
    with pytest.raises(Refused):
        compiled.update(compiled.init(), feedback)


@pytest.mark.parametrize("name", SETTINGS)
def test_only_the_hand_over_is_left_to_python(name, plain_rounds):
    compiled = FlatStream(build(learner="guarded", **SETTINGS[name]))
    numbers = compiled.init()
    for gradient in np.random.default_rng(2).normal(size=(100, compiled.stream.dimension)):
        numbers = compiled.update(numbers, Feedback(gradient))
    assert plain_rounds == [OPENING - 1]


@pytest.mark.parametrize(
    "stream",
    [build(2), build(2, "guarded", domain=Ball(1.0)), build(vectors.SHORT + 1, "guarded")],
    ids=["the paper's", "ball", "long"],
)
def test_other_streams_are_left_to_python(stream, plain_rounds):
    flat = FlatStream(stream)
    flat.update(flat.init(), Feedback(np.ones(stream.dimension)))
    assert plain_rounds == [0]


def test_norms_round_as_pythons_do():
    norm = Kernel(lambda vector: vectors.norm(vector), cached=False)
    rng = np.random.default_rng(3)
    for length, exponent in zip(
        rng.integers(1, 30, 5000), rng.integers(-290, 290, 5000), strict=True
    ):
        vector = rng.normal(size=length) * 10.0**exponent
        assert norm(vector) == math.hypot(*vector)


def test_the_kernel_runs_as_plain_python():
    code = (
        "from tests.streams.test_kernel import *; streams.warm_up(); "
        "stream = build(learner='guarded', **SETTINGS['box']); "
        "assert_the_same(stream, lambda t, iterate: np.cos([t, 2 * t, 0]), 45)"
    )
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=env, check=True)
