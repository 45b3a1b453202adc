"""Squared error, for the mean of a number."""

from app.models.labels import Labels
from app.models.losses.base import Loss
from app.stats import scaler


class Squared(Loss):
    def value(self, prediction: float, label: float) -> float:
        return (prediction - label) * (prediction - label)

    def slope(self, prediction: float, label: float) -> float:
        return prediction - label

    def slope_unit(self, unit: float) -> float:
        return unit

    def guard_slope(self, labels: Labels, prediction: float, label: float) -> float:
        return (prediction - scaler.fenced(labels.scaler, label)) / scaler.spread(labels.scaler)
