"""The mixture, over any number of margins."""

import numpy as np
import pytest

from app.models import mixture
from app.models.labels import WeightedLabel
from app.models.losses.squared import Squared
from app.models.mixture import Mixture, Offers


def mixed(margins, labels):
    """The mixture after these rounds, and its errors."""
    state, loss, errors = Mixture.blank(margins.shape[1]), Squared(), []
    mixture.restart(state, (0.0,) * margins.shape[1])
    for row, label in zip(margins.tolist(), labels.tolist(), strict=True):
        offers = Offers(tuple(row), 1.0)
        margin = mixture.propose(state, loss, offers)
        mixture.learn(state, margin, loss, offers, WeightedLabel(label, 1.0), 1.0)
        errors.append(margin - label)
    return state, np.array(errors)


@pytest.mark.parametrize("experts", [1, 2, 6])
def test_the_best_expert_gets_nearly_all_the_weight(experts):
    margins = np.random.default_rng(0).normal(size=(80, experts))
    state, errors = mixed(margins, margins[:, -1])
    assert state.shares().sum() == pytest.approx(1.0)
    assert state.shares()[-1] > 0.9
    assert np.mean(errors[40:] ** 2) < 0.02


def test_a_blend_beats_each_of_its_experts():
    labels, noise = np.random.default_rng(0).normal(size=(2, 150))
    _, errors = mixed(np.column_stack([labels + noise, labels - noise]), labels)
    assert np.mean(errors[75:] ** 2) < 0.2 * np.mean(noise**2)


def test_an_error_that_all_the_experts_share_is_tracked():
    labels = np.random.default_rng(0).normal(size=60)
    _, errors = mixed(labels[:, None] + 5.0, labels)
    assert abs(errors[-1]) < 0.05
