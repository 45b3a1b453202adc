"""Log loss, for the probability of a yes. The margin is its logit."""

import math

from app.learners.errors import Refused
from app.models.arithmetic import MAX_LOGIT, logit, sigmoid
from app.models.compiler import compiled
from app.models.labels import Frame, Labels
from app.models.losses.base import Belief, Evidence, Loss

LEAST_CURVATURE = 1e-6
"""Keeps the target of a label that was thought impossible within a million logits."""


class Logistic(Loss):
    learns_noise = False
    margin_step = 4.0  # the sigmoid's slope is at most ¼
    prior_variance = math.pi**2 / 3.0  # that of the logistic distribution
    prior_mass = 0.1  # a standard deviation of three logits

    def value(self, prediction: float, label: float) -> float:
        likelihood = prediction if label else 1.0 - prediction
        return -math.log(max(likelihood, math.exp(-MAX_LOGIT)))

    def slope(self, prediction: float, label: float) -> float:
        return prediction - label

    def link(self, margin: float) -> float:
        return sigmoid(margin)

    def unlink(self, prediction: float) -> float:
        return logit(prediction)

    def link_slope(self, prediction: float) -> float:
        return prediction * (1.0 - prediction)

    def pivot(self, origin: float) -> float:
        return 0.0

    def baseline(self, labels: Labels) -> float:
        """The rate, from half a yes and half a no (Krichevsky and Trofimov)."""
        return (labels.mean * labels.rounds + 0.5) / (labels.rounds + 1.0)

    def frame(self, labels: Labels) -> Frame:
        return Frame(logit(self.baseline(labels)), min(labels.rounds, 1.0))

    def observe(self, labels: Labels, label: float, weight: float) -> bool:
        return False

    def limits(self, labels: Labels, unit: float, error: float) -> tuple[float, float]:
        return -MAX_LOGIT, MAX_LOGIT

    def expected(self, belief: Belief) -> float:
        return belief.mean * _damping(belief)

    def evidence(self, belief: Belief, label: float, weight: float) -> Evidence:
        """The one that moves the belief's mean and variance as this label does."""
        kappa = _damping(belief)
        probability = sigmoid(kappa * belief.mean)
        slope = kappa * (label - probability)
        curvature = kappa * kappa * max(probability * (1.0 - probability), LEAST_CURVATURE)
        precision = curvature / (1.0 - curvature * belief.variance)
        return Evidence(belief.mean + slope / curvature, weight * precision)

    def label(self, value: float) -> float:
        if value not in (1, 0, -1):
            detail = "label must be 0 or 1, -1 or 1, or a boolean under logistic loss."
            raise Refused("invalid_label", "label", detail)
        return 1.0 if value == 1 else 0.0

    def can_predict(self, prediction: float) -> bool:
        return 0.0 <= prediction <= 1.0


@compiled
def _damping(belief: Belief) -> float:
    """The κ for which the mean of sigmoid(margin) is close to sigmoid(κ·mean) (MacKay 1992)."""
    return 1.0 / math.sqrt(1.0 + math.pi * belief.variance / 8.0)
