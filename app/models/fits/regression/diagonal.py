"""Extends the regression to the terms outside the active set, as if they were independent.

Each has a normal belief about its weight on what the active set leaves unexplained. This learns
thousands of rare categories at O(1) each, and measures which of them deserve a place in it.
"""

from app.models.census import Inputs
from app.models.compiler import compiled
from app.models.fits.regression.state import Candidate
from app.models.losses import Belief, Evidence
from app.models.records import Table

PRIOR_PRECISION = 4.0
"""What the prior of a weight is worth, in examples: an effect of half the noise is expected."""


@compiled
def precision(term: Candidate) -> float:
    return term.precision + PRIOR_PRECISION


@compiled
def extend(terms: Table[Candidate], inputs: Inputs, belief: Belief, unit: float) -> Belief:
    margin = variance = 0.0
    for index in inputs.nonzero:
        term, value = terms[index], inputs.standard[index]
        if not term.active:
            margin += term.weight * value
            variance += value * value / precision(term)
    return Belief(belief.mean + unit * margin, belief.variance + variance)


@compiled
def update(
    terms: Table[Candidate], inputs: Inputs, extended: Belief, evidence: Evidence, unit: float
) -> None:
    """A Kalman step that keeps only the diagonal of the covariance."""
    error = (evidence.target - extended.mean) / unit
    step = error * evidence.weight / (1.0 + evidence.weight * extended.variance)
    for index in inputs.nonzero:
        term, value = terms[index], inputs.standard[index]
        if not term.active:
            term.weight += step * value / precision(term)
            term.precision += evidence.weight * value * value
