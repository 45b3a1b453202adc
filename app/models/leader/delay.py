"""Keeps late labels from fooling the mixture.

The mixture is judged on predictions made just before each label is learned. Late labels come in
an order of their own (the clicks at once, the defaults in bursts), and a fast offer can exploit
that order without being of any use to a caller who asks earlier. So the leader plays

    λ·mixture + (1 − λ)·steady fit

and learns λ, its *reliance*, by gradient descent on the loss of the predictions that were served.
Without late labels λ is 1.
"""

import math

from app.models import losses
from app.models.compiler import compiled
from app.models.losses import LOGISTIC, Loss, clip
from app.models.state import Delay

STEP = 0.3
MOST_DOUBT = 0.95
"""Some reliance is always left, or the served predictions could not speak for more."""
RECOVERY = 0.001
"""The reliance that each label that is not late gives back."""


@compiled
def blend(loss: Loss, delay: Delay, mixed: float, steady: float) -> float:
    if not delay.doubt:
        return mixed
    mixed, steady = losses.link(loss, mixed), losses.link(loss, steady)
    blended = mixed + delay.doubt * (steady - mixed)
    return losses.logit(blended) if loss.kind == LOGISTIC else blended


@compiled
def update(
    loss: Loss, delay: Delay, steady: float, served: float, label: float, weight: float
) -> None:
    """`served` is NaN if the label is not late. The steady fit has hardly moved since then."""
    if math.isnan(served):
        delay.doubt = max(delay.doubt - RECOVERY, 0.0)
        return
    departure = (served - losses.link(loss, steady)) / (1.0 - delay.doubt)
    gradient = weight * losses.slope(loss, served, label) * departure
    delay.swing = math.hypot(delay.swing, gradient)
    if delay.swing:
        delay.doubt = clip(delay.doubt + STEP * gradient / delay.swing, 0.0, MOST_DOUBT)
