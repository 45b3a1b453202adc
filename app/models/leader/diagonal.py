"""Extends the second-order fit to the terms without a seat, as if they were independent.

Each has a normal belief about its weight on what the seated terms leave unexplained. This learns
thousands of rare categories at O(1) each, and measures which of them deserve a seat.
"""

from app.models.compiler import compiled
from app.models.inputs import Inputs
from app.models.leader.regression import Belief, Evidence
from app.models.state import Tables, Term

PRIOR_PRECISION = 4.0
"""What the prior of a weight is worth, in examples."""


@compiled
def precision(term: Term) -> float:
    return term.precision + PRIOR_PRECISION


@compiled
def extend(tables: Tables, inputs: Inputs, seated: Belief, unit: float) -> Belief:
    margin = variance = 0.0
    for index, term in enumerate(tables.terms):
        value = inputs.standard[index]
        if value and not term.seated:
            margin += term.weight * value
            variance += value * value / precision(term)
    return Belief(seated.mean + unit * margin, seated.variance + variance)


@compiled
def update(tables: Tables, inputs: Inputs, belief: Belief, evidence: Evidence, unit: float) -> None:
    """A Kalman step that keeps only the diagonal of the covariance."""
    error = (evidence.target - belief.mean) / unit
    step = error * evidence.weight / (1.0 + evidence.weight * belief.variance)
    for index, term in enumerate(tables.terms):
        value = inputs.standard[index]
        if value and not term.seated:
            term.weight += step * value / precision(term)
            term.precision += evidence.weight * value * value
