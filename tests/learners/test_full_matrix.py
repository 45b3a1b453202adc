"""The full-matrix learner against the appendix's own formulas, worked out here with SciPy."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import lambertw

from app.learners import Ball, Box, Simplex, build
from app.learners.full_matrix import polytope
from app.learners.full_matrix.ftrl import CONDITIONING
from app.learners.full_matrix.potential import INFLATION, RHO, regularizer
from app.learners.full_matrix.roots import increasing_root
from benchmarks.regret.conditioning import DIMENSION, regret
from benchmarks.regret.players import StreamPlayer
from tests.learners.support import feed

SETTINGS = {
    "no domain": {},
    "box": {"domain": Box([-0.05, 0.0, None], [0.1, None, 0.02])},
    "ball": {"domain": Ball(0.1)},
    "ball, from its edge": {"domain": Ball(0.5), "start": [0.3, 0.0, -0.4]},
    "simplex": {"domain": Simplex(), "start": [0.9, 0.1, 0.0]},
}


def printed_phi(point, matrix, z, prior):
    """Φ as the paper defines it, where `prior` is ε/√det(Σ/σ²)."""
    if not point.any():
        return -prior

    def negated(ridge):
        square = point @ matrix @ point + ridge * (point @ point)
        lambert = lambertw(square * math.exp(-ridge * z) / prior**2).real
        return -math.sqrt(square) * (lambert - 1) / math.sqrt(lambert)

    best = minimize_scalar(negated, bounds=(0, 300 / z), options={"xatol": 1e-9})
    return -min(best.fun, negated(0.0))


def objective(ftrl, state, point):
    """⟨G, w⟩ + Φ(w). Its minimum over the domain is minus the potential."""
    products, hint = state.outer_products, state.hint
    diagonal = ftrl.h1**2 + CONDITIONING * (hint**2 + np.trace(products))
    matrix = diagonal * np.eye(len(point)) + INFLATION * products
    prior = ftrl.epsilon * ftrl.h1 / math.sqrt(np.linalg.det(matrix / ftrl.h1**2))
    return state.gradient_sum @ point + printed_phi(point, matrix, (RHO / hint) ** 2, prior)


def check_potential(ftrl, gradients, project, rng):
    """Assert the lemma each round, and that no nearby point of the set beats the one played."""
    state = ftrl.init()
    potential = -objective(ftrl, state, state.solution.point)
    for t, gradient in enumerate(gradients):
        loss = gradient @ state.solution.point
        state = ftrl.update(state, gradient, state.hint * (1.2 if t % 25 == 24 else 1.0))
        point, before = state.solution.point, potential
        potential = -objective(ftrl, state, point)
        rounding = 1e-9 * (abs(before) + abs(potential))
        assert loss <= before - potential + rounding, f"round {t + 1}"
        np.testing.assert_allclose(project(point), point, rtol=1e-9, atol=1e-12)
        for share in (1e-3, 0.1):
            other = project(point + share * np.linalg.norm(point) * rng.normal(size=len(point)))
            assert objective(ftrl, state, other) >= -potential - rounding, f"round {t + 1}"


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("noise", [0.05, 1.0])
def test_the_potential_inequality_holds_round_by_round(name, noise):
    rng = np.random.default_rng(0)
    learner = build(3, "full_matrix", epsilon=3.0, h1=2.0, **SETTINGS[name]).learner
    domain, start = learner.domain, learner.start
    gradients = rng.normal([0.5, -0.7, 0.2], noise, (80, 3))
    gradients[50:] *= -1
    if domain:
        gradients = np.array([domain.tangent(gradient) for gradient in gradients])
    gradients *= 2.0 / np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 0.8)

    def project(offset):
        return domain.project(start + offset) - start if domain else offset

    check_potential(learner.ftrl, gradients, project, rng)


@pytest.mark.parametrize("q", [0.5, 1.0, 3.0])
def test_the_potential_inequality_holds_on_the_epigraph(q):
    rng = np.random.default_rng(1)
    ftrl = build(1, "regularized", method="full_matrix", q=q, epsilon=5.0).learner.scalar.ftrl
    gradients = rng.uniform([-1.0, 0.0], [0.2, 1.0], (80, 2))
    gradients[50:, 0] *= -1

    def lift(point):
        return np.array([point[0], max(point[1], abs(point[0]) ** (1 + q))])

    check_potential(ftrl, gradients, lift, rng)


def test_the_lemma_holds_for_every_step_that_rho_allows():
    """The inequality the proof ends in, over |r| ≤ ρ; the printed proof covers only ρ/√2."""
    r, z = np.meshgrid(np.linspace(-RHO, RHO, 400), np.geomspace(1e-9, 1e9, 400))
    grown = 1 + INFLATION * z
    assert (2 * r - INFLATION * r**2 <= grown * (np.log(grown) + 2 * np.log1p(r)) - z).all()


def test_the_bound_uses_the_printed_regularizer():
    rng = np.random.default_rng(2)
    for length, curvature, prior in 10 ** rng.uniform([-4, -1, -8], [4, 4, 1], (100, 3)):
        expected = printed_phi(np.array([length]), np.array([[curvature]]), RHO**2, prior)
        assert regularizer(length, curvature, math.log(prior)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("greedy_steps", [0, polytope.GREEDY_STEPS])
@pytest.mark.parametrize("balanced", [False, True])
def test_the_active_set_method_reaches_the_minimum(greedy_steps, balanced, monkeypatch):
    monkeypatch.setattr(polytope, "GREEDY_STEPS", greedy_steps)
    rng = np.random.default_rng(3)
    for size in (2, 5, 20, 64) * 4:
        factor = rng.normal(size=(size, size)) * np.geomspace(1, 1e-4, size)
        matrix, linear = factor @ factor.T + 1e-8 * np.eye(size), rng.normal(size=size) / 10
        lower, upper = -rng.random(size), np.full(size, np.inf if balanced else 1.0)
        point = polytope.Polytope(lower, upper, balanced).descend(matrix, linear, np.zeros(size))
        slope = linear + matrix @ point
        if balanced:
            best_corner = lower - lower.sum() * np.eye(size)[slope.argmin()]
        else:
            best_corner = np.where(slope > 0, lower, upper)
        assert (lower <= point).all() and (point <= upper).all()
        assert slope @ (point - best_corner) < 1e-9  # at least the distance from the minimum


@pytest.mark.parametrize("root", [1e-200, 0.3, 1.0, 7e150])
def test_roots_at_any_scale_take_few_evaluations(root):
    calls = []

    def function(x):
        calls.append(x)
        return math.log(x) - math.log(root)

    assert increasing_root(function, 1.0, 1e-250, 1e250) == pytest.approx(root, rel=1e-12, abs=0)
    assert len(calls) < 30


def test_the_learner_turns_with_the_problem():
    rng = np.random.default_rng(4)
    rotation, _ = np.linalg.qr(rng.normal(size=(4, 4)))
    gradients, stream = rng.normal(0.5, 1, (100, 4)), build(4, "full_matrix")
    expected = feed(stream, gradients).iterate @ rotation
    np.testing.assert_allclose(feed(stream, gradients @ rotation).iterate, expected, rtol=1e-8)


def test_it_gains_on_a_badly_conditioned_problem():
    full_matrix, unconstrained = (
        regret(StreamPlayer(build(DIMENSION, name)), 10.0, seed=0, rounds=4000)
        for name in ("full_matrix", "unconstrained")
    )
    assert full_matrix < unconstrained / 3
