"""Keeps the order in which late labels arrive from fooling a model.

The leader and the guard are judged on predictions made just before each label is learned. Late
labels come in an order of their own (clicks at once, defaults in bursts), and whatever reacts fast
can exploit that order without being of any use to a caller who asks earlier. So a model answers

    (1 − doubt)·guarded prediction + doubt·the leader's steady prediction

and learns its doubt by gradient descent on the loss of the predictions that were really served.
Without late labels the doubt is 0.
"""

import math

from app.models import losses
from app.models.compiler import compiled
from app.models.losses import Loss, clip
from app.models.state import Delay

STEP = 0.3
MOST_DOUBT = 0.9
"""Some of the guarded prediction is always served, or nothing could speak for more of it."""
SLACK = 0.5
"""How far the descent may overshoot the range, so that noise does not pull it off the ends."""
RECOVERY = 0.001
"""The doubt that a label that is not late takes away."""


@compiled
def blend(delay: Delay, guarded: float, steady: float) -> float:
    return guarded + delay.doubt * (steady - guarded)


@compiled
def update(loss: Loss, delay: Delay, anchor: float, late: float, label: float) -> None:
    """`late` is what was served, or NaN for a prompt label.

    Doubt grows if that strayed too far from the `anchor`, which has hardly moved since.
    """
    if math.isnan(late):
        step = -clip(delay.lean, 0.0, RECOVERY)
    else:
        gradient = losses.slope(loss, late, label) * (late - anchor) / (1.0 - delay.doubt)
        delay.swing = math.hypot(delay.swing, gradient)
        step = STEP * gradient / delay.swing if delay.swing else 0.0
    delay.lean = clip(delay.lean + step, -SLACK, MOST_DOUBT + SLACK)
    delay.doubt = clip(delay.lean, 0.0, MOST_DOUBT)
