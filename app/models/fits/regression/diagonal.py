"""Extends the regression to the terms outside the active set, as if they were independent.

Each has a normal posterior of its weight on what the active set leaves unexplained: a Kalman filter
with a diagonal covariance. This learns thousands of rare categories at O(1) each, and measures
which of them deserve a place in the active set. Pairing it with an active set is ours.
"""

from app.features.statistics import Inputs
from app.jit import compiled
from app.jit.records import Table
from app.models.fits.regression.state import Candidate
from app.models.losses import Normal, Observation

PRIOR_PRECISION = 4.0
"""What the prior of a weight is worth, in examples: an effect of half the noise is expected."""


@compiled
def precision(term: Candidate) -> float:
    return term.precision + PRIOR_PRECISION


@compiled
def extend(terms: Table[Candidate], inputs: Inputs, posterior: Normal, unit: float) -> Normal:
    margin = variance = 0.0
    for index in inputs.nonzero:
        term, value = terms[index], inputs.standard[index]
        if not term.active:
            margin += term.weight * value
            variance += value * value / precision(term)
    return Normal(posterior.mean + unit * margin, posterior.variance + variance)


@compiled
def update(
    terms: Table[Candidate], inputs: Inputs, extended: Normal, evidence: Observation, unit: float
) -> None:
    """A Kalman step that keeps only the diagonal of the covariance."""
    error = (evidence.target - extended.mean) / unit
    step = error * evidence.weight / (1.0 + evidence.weight * extended.variance)
    for index in inputs.nonzero:
        term, value = terms[index], inputs.standard[index]
        if not term.active:
            term.weight += step * value / precision(term)
            term.precision += evidence.weight * value * value
