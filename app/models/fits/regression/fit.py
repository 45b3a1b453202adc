"""The regression's part in each round."""

import math

from app.features.statistics import Inputs
from app.jit import compiled
from app.models.fits.regression import active_set, diagonal, posterior, ridge
from app.models.fits.regression.state import Regression, RegressionTotals
from app.models.losses import Loss, Normal
from app.stats import error_scale, huber


@compiled
def propose(state: Regression, inputs: Inputs, unit: float) -> tuple[Normal, Normal]:
    """The posterior of the active set alone, and that of all the terms."""
    predicted = posterior.project(state, inputs).posterior
    return predicted, diagonal.extend(state.terms, inputs, predicted, unit)


@compiled
def learn(
    state: Regression,
    loss: Loss,
    inputs: Inputs,
    label: float,
    weight: float,
    unit: float,
    changed: bool,
) -> None:
    """Learn an example that the scalers have seen. `changed`: its label differs from the last."""
    summary = state.summary[0]
    active_set.fill(state, inputs)
    if unit and int(inputs.round + 1.0) % active_set.REVIEW_INTERVAL == 0:
        active_set.review(state, inputs, unit)
    if ridge.is_due(summary):
        ridge.solve(state, loss, inputs, unit)

    projection = posterior.project(state, inputs)
    predicted = projection.posterior
    weight *= huber_weight(summary, loss, predicted, label, unit)
    if unit:
        extended = diagonal.extend(state.terms, inputs, predicted, unit)
        evidence = loss.evidence(extended, label, weight)
        diagonal.update(state.terms, inputs, extended, evidence, unit)
        if changed:
            error_scale.track(summary.error, loss.residual(predicted.mean, label), unit)
    posterior.update(state, inputs, projection, loss.evidence(predicted, label, weight))


@compiled
def forget(state: Regression, inputs: Inputs, term: int) -> None:
    state.terms[term].weight = state.terms[term].precision = 0.0
    for place in range(int(state.summary[0].members)):
        if state.active[place].term == term:
            active_set.reset(state, inputs, place)


@compiled
def restart(state: Regression, loss: Loss) -> None:
    ridge.start(state.summary[0], loss)


@compiled
def huber_weight(
    summary: RegressionTotals, loss: Loss, predicted: Normal, label: float, unit: float
) -> float:
    """The weight of a label: below 1 if it lies past Huber's threshold from the prediction."""
    deviation = error_scale.size(summary.error, unit) * math.sqrt(1.0 + predicted.variance)
    limit = huber.threshold(deviation, summary.rounds / (summary.members + 1.0))
    miss = abs(loss.residual(predicted.mean, label))
    return (limit / miss) ** 2 if miss > limit > 0.0 else 1.0
