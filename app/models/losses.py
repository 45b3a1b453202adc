"""The three losses. A model computes a *margin*; the prediction is its image under the link."""

import math
from typing import NamedTuple

from app.models.compiler import compiled

SQUARED, LOGISTIC, QUANTILE = range(3)
KINDS = {"squared": SQUARED, "logistic": LOGISTIC, "quantile": QUANTILE}

MAX_LOGIT = 30.0
"""No probability is nearer to 0 or 1 than this logit, so the log loss is finite."""
LOGIT_STEP = 4.0
"""The least change in a logit for each unit of change in its probability."""


class Loss(NamedTuple):
    kind: int
    quantile: float


@compiled
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def sigmoid(margin: float) -> float:
    return 1.0 / (1.0 + math.exp(-clip(margin, -MAX_LOGIT, MAX_LOGIT)))


@compiled
def logit(probability: float) -> float:
    return math.log(probability / (1.0 - probability))


@compiled
def link(loss: Loss, margin: float) -> float:
    return sigmoid(margin) if loss.kind == LOGISTIC else margin


@compiled
def value(loss: Loss, prediction: float, label: float) -> float:
    """Squared error, log loss or pinball loss."""
    if loss.kind == LOGISTIC:
        likelihood = prediction if label else 1.0 - prediction
        return -math.log(max(likelihood, math.exp(-MAX_LOGIT)))
    error = prediction - label
    return error * (error if loss.kind == SQUARED else slope(loss, prediction, label))


@compiled
def slope(loss: Loss, prediction: float, label: float) -> float:
    """The derivative in the margin of the log loss, the pinball loss or half the squared error."""
    if loss.kind != QUANTILE or prediction == label:
        return prediction - label
    return 1.0 - loss.quantile if prediction > label else -loss.quantile
