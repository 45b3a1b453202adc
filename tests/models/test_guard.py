"""The guard is the paper's learner, and its certificate says what it claims to."""

import numpy as np
import pytest

from app.learners import Feedback, build
from app.models import Example, Model
from tests.models.data import linear, trained


def test_without_a_leader_a_model_is_the_papers_learner_and_certificate():
    """With one category an example, x is known: its indicator and the constant, over √2."""
    model, stream = Model("logistic", learner="unconstrained"), build(4)
    rng = np.random.default_rng(0)
    categories = rng.integers(3, size=3000).tolist()
    labels = (rng.random(3000) < np.take([0.05, 0.5, 0.95], categories)).tolist()
    state, made = model.learn(
        model.init(), [Example({"c": str(c)}, y) for c, y in zip(categories, labels, strict=True)]
    )

    reference, gradient_sum = stream.init(), np.zeros(4)
    for t in range(1, 3000):
        x = np.array([0.0, 0.0, 0.0, 1.0])
        x[categories[t]] = categories[t] in categories[:t]
        x /= np.linalg.norm(x)
        rate = (sum(labels[:t]) + 0.5) / (t + 1)
        margin = np.log(rate / (1.0 - rate)) + stream.predict(reference) @ x
        assert made[t] == pytest.approx(1.0 / (1.0 + np.exp(-margin)), rel=1e-9)
        gradient = (made[t] - labels[t]) * x
        reference = stream.update(reference, Feedback(gradient))
        gradient_sum += gradient

    expected = stream.certificate(reference, -gradient_sum / np.linalg.norm(gradient_sum))
    assert model.certificate(state)[1:3] == pytest.approx(expected[1:3], rel=1e-9)


def test_the_bounds_hold_against_labels_chosen_to_hurt(any_model):
    state, rng = any_model.init(), np.random.default_rng(0)
    for features, _, _ in linear(count=1000):
        prediction = any_model.predict(state, features)
        if any_model.loss == "logistic":
            label = prediction < 0.5
        else:
            label = -np.copysign(rng.pareto(1.0), prediction)
        state, _ = any_model.learn(state, [Example(features, label)])
        certificate = any_model.certificate(state)
        assert certificate.regret <= certificate.bound
        assert certificate.leader_regret <= certificate.leader_bound
    assert certificate.rounds == 1000


def test_the_cost_of_guarding_does_not_grow_with_the_rounds(model):
    examples = linear(model.loss, 20_000)
    young, old = (model.certificate(trained(model, examples[:n])) for n in (2000, 20_000))
    assert old.leader_regret <= old.leader_bound < 2.0 * young.leader_bound
