"""Log loss, for the probability of a yes. The margin is its logit."""

import math

from app.learners.errors import Refused
from app.models.labels import Frame, Labels
from app.models.losses.base import Loss, Normal, Observation
from app.stats.logistic import DEVIATION, MAX_LOGIT, as_normal, logit, moderation, sigmoid


class Logistic(Loss):
    learns_noise = False
    margin_step = 4.0  # the sigmoid's slope is at most ¼
    prior_variance = DEVIATION**2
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

    def expected(self, posterior: Normal) -> float:
        return posterior.mean * moderation(posterior.variance)

    def evidence(self, posterior: Normal, label: float, weight: float) -> Observation:
        target, precision = as_normal(posterior.mean, posterior.variance, label)
        return Observation(target, weight * precision)

    def label(self, value: float) -> float:
        if value not in (1, 0, -1):
            detail = "label must be 0 or 1, -1 or 1, or a boolean under logistic loss."
            raise Refused("invalid_label", "label", detail)
        return 1.0 if value == 1 else 0.0

    def can_predict(self, prediction: float) -> bool:
        return 0.0 <= prediction <= 1.0
