"""Pinball loss, for a quantile of a number (Koenker and Bassett 1978).

The regression finds the mean, and offsets learn how many typical errors away the quantile lies.
"""

import math
from dataclasses import dataclass

from app.jit import compiled
from app.learners.errors import misconfigured
from app.models.labels import Frame, Labels
from app.models.losses.base import Loss
from app.stats import scaler
from app.stats.logistic import DEVIATION, logit

DECAY = 0.7
"""Steps shrink as t to minus this power. Robbins and Monro (1951) need one from ½ to 1."""
CALIBRATION = 0.25
"""The step of the mixture's own offset, as a part of a fit's: slower, so as not to fight them."""


@dataclass(frozen=True)
class Quantile(Loss):
    quantile: float
    off_centre = True

    def __post_init__(self) -> None:
        if not 0.0 < (self.quantile or 0.0) < 1.0:
            raise misconfigured("quantile", "must be above 0 and below 1, such as 0.9")

    def value(self, prediction: float, label: float) -> float:
        return (prediction - label) * self.slope(prediction, label)

    def slope(self, prediction: float, label: float) -> float:
        if prediction == label:
            return 0.0
        return 1.0 - self.quantile if prediction > label else -self.quantile

    def curvature(self, prediction: float, error: float) -> float:
        """The errors' density: if they are normal, within a factor of 2 from 0.05 to 0.95."""
        return 2.0 * self.quantile * (1.0 - self.quantile) / error

    def baseline(self, labels: Labels) -> float:
        spreads = self.first_offset() + labels.offset
        return labels.scaler.mean + scaler.spread(labels.scaler) * spreads

    def frame(self, labels: Labels) -> Frame:
        return Frame(self.baseline(labels), scaler.spread(labels.scaler))

    def observe(self, labels: Labels, label: float, weight: float) -> bool:
        if scaler.spread(labels.scaler):
            step = weight * _step(self.quantile, labels.scaler.count)
            labels.offset -= step * self.slope(self.baseline(labels), label)
        return scaler.observe(labels.scaler, label)

    def first_offset(self) -> float:
        """The quantile of a logistic distribution of variance 1."""
        return logit(self.quantile) / DEVIATION

    def offset_step(self, rate: float, rounds: float) -> float:
        """Even the rate 0 learns. The loss's curvature is the errors' density, about ½."""
        return _step(self.quantile, rounds) + 2.0 * rate

    def calibration_step(self, rounds: float) -> float:
        return CALIBRATION * _step(self.quantile, rounds)


@compiled
def _step(quantile: float, rounds: float) -> float:
    """Robbins and Monro's step towards a quantile, in standard deviations."""
    rarity = 1.0 / max(quantile * (1.0 - quantile), 1e-100)
    return math.sqrt(rarity) * math.pow(rounds + rarity, -DECAY)
