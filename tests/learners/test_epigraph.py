"""The projection onto y ≥ ψ(x), and learners on a ψ that is not a power."""

import math

import numpy as np
import pytest

from app.learners import Convex, Power, build, scalar_learner
from benchmarks.regret.players import StreamPlayer
from benchmarks.regret.sequences import FAMILIES
from benchmarks.regret.sweep import comparators
from tests.learners.support import feed

COSH = Convex(lambda x: 2 * math.sinh(x / 2) ** 2, math.sinh)  # cosh x − 1
KINKED = Convex(lambda x: max(x / 10, x - 0.09) + x * x, lambda x: (0.1 if x < 0.1 else 1) + 2 * x)


@pytest.mark.parametrize(
    ("x_hat", "y_hat", "hint", "expected"), [(2, 0, 3, 1.3957538), (5, 9, 1, 3.0526953)]
)
def test_projection_where_the_printed_formula_fails(x_hat, y_hat, hint, expected):
    x = scalar_learner().epigraph.project(x_hat, y_hat, 1 / hint)
    assert x == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("psi", [Power(0.01), Power(0.5), Power(1.0), Power(6.0), COSH, KINKED])
def test_projection_is_nearest_and_its_normal_points_back(psi):
    rng = np.random.default_rng(0)
    epigraph = scalar_learner(psi=psi).epigraph
    for _ in range(100):
        x_hat, aspect = 10 ** rng.uniform(-2, 1), 10 ** rng.uniform(-2, 2)
        y_hat = psi.value(x_hat) * rng.uniform(-1, 0.9)
        x = epigraph.project(x_hat, y_hat, aspect)
        squares = [
            (other - x_hat) ** 2 + (aspect * (psi.value(other) - y_hat)) ** 2
            for other in [x, x * 0.999, x * 1.001, *np.linspace(0, x_hat, 50)]
        ]
        assert squares[0] <= min(squares) * (1 + 1e-12)
        slope = epigraph.normal_slope(x, x_hat, y_hat, aspect)
        off_normal = slope * aspect**2 * (psi.value(x) - y_hat) - (x_hat - x)
        assert abs(off_normal) <= 1e-12 * x_hat * (1 + (aspect * slope) ** 2)  # x to 12 digits


def test_projection_across_many_orders_of_magnitude():
    project = scalar_learner().epigraph.project
    assert project(1e90, 0.0, 1.0) == pytest.approx((1e90 / 2) ** (1 / 3), rel=1e-12)
    assert project(1.0, -1e80, 1.0) == pytest.approx(0.5e-80, rel=1e-12, abs=0)


def test_conjugates():
    for slope in (0.01, 1.0, 300.0):
        exact = slope * math.asinh(slope) - math.hypot(1, slope) + 1
        assert COSH.conjugate(slope) == pytest.approx(exact, rel=1e-9)
        cube = Convex(lambda x: x**3, lambda x: 3 * x * x)
        assert Power(2.0).conjugate(slope) == pytest.approx(cube.conjugate(slope), rel=1e-12)
    assert Convex(abs, lambda _: 1.0).conjugate(2.0) == math.inf


def test_a_power_given_as_a_function_plays_the_same():
    gradients = np.random.default_rng(1).normal(1, 2, (300, 2))
    given = build(2, psi=Convex(lambda x: x**1.5, lambda x: 1.5 * x**0.5))
    expected = feed(build(2, q=0.5), gradients).iterate
    np.testing.assert_allclose(feed(given, gradients).iterate, expected, rtol=1e-9)


@pytest.mark.parametrize("psi", [COSH, KINKED], ids=["cosh", "kinked"])
@pytest.mark.parametrize(
    ("dimension", "learner", "method"),
    [(2, "unconstrained", None), (1, "regularized", None), (1, "regularized", "full_matrix")],
)
def test_any_psi_keeps_the_bound(psi, dimension, learner, method):
    rng = np.random.default_rng(2)
    rounds = 40 if method else 300
    for family in FAMILIES:
        player = StreamPlayer(build(dimension, learner, psi=psi, method=method, gamma=0.3))
        gradients = family(rng, dimension, rounds)
        for t in range(rounds):
            player.learn(gradients(t, player.predict()), rng.random())
        for comparator in comparators(player.stream, player.state):
            _, regret, bound = player.stream.certificate(player.state, comparator)
            assert regret <= bound
        assert player.stream.certificate(player.state, np.zeros(dimension)).bound < math.inf


@pytest.mark.parametrize(("method", "rounds"), [("epigraph", 3000), ("full_matrix", 300)])
def test_regularized_settles_at_the_penalised_minimum(method, rounds):
    player = StreamPlayer(build(1, "regularized", method=method, gamma=0.25))
    for _ in range(rounds):
        player.learn(np.array([-1.0]), 1.0)
    assert player.predict()[0] == pytest.approx(2.0, rel=0.2)  # the minimum of −x + x²/4
