"""Learns how much to shrink the weights of a regression, so that there is no ridge to tune.

This is the evidence update of MacKay, "Bayesian interpolation" (1992): the prior variance of some
weights is Σw² over Σγ, where γ, from 0 to 1, is a weight's effective degrees of freedom. Pooling
each estimate with that of a larger group is ours.
"""

from typing import Any

import numpy as np

from app.jit import compiled

CONDITION = 1e-9
"""The least ridge, as a part of the diagonal that it is added to."""


@compiled
def pooled_variance(squares: Any, degrees_of_freedom: Any, of_group: Any) -> Any:
    """The group's variance counts as one well-determined weight. Takes numbers or arrays."""
    return (squares + of_group) / (degrees_of_freedom + 1.0)


@compiled
def ridge(noise: float, prior: Any, diagonal: Any) -> Any:
    """What a prior variance adds to the diagonal of the inputs' moments."""
    return np.maximum(noise / prior, CONDITION * diagonal)
