"""A round from start to end, and the one kernel that plays rounds."""

import math
from typing import NamedTuple

import numpy as np

from app.features import statistics
from app.features.statistics import Inputs, Rows
from app.jit import Kernel, compiled
from app.jit.records import Floats
from app.models import floor, guard, jumps, leader, scores
from app.models.fits import regression
from app.models.fits.forest import rounds as forest
from app.models.head import Head
from app.models.labels import Frame, Labels, WeightedLabel, never_negative
from app.models.losses import Loss
from app.stats import scaler

LABEL, SERVED, WEIGHT = range(3)
"""The columns of `outcomes`. What was served is NaN if nothing was."""
NO_OUTCOMES = np.zeros((0, 3))
PREDICTION, ADDITIVE, NONNEGATIVE = range(3)
"""The columns of `forecasts`: the prediction; what it would be without the forest or the floor;
and 1 if no label before it has been negative."""


class Steps(NamedTuple):
    """A prediction, and what each stage must remember of it in order to learn."""

    prediction: float
    unfloored: float
    additive: float
    frame: Frame
    proposal: leader.Proposal | None  # None if there is no leader, or the label has never changed
    refinement: forest.Refinement
    play: guard.Play


@Kernel
def play(
    loss: Loss, guarded: bool, head: Head, rows: Rows, outcomes: Floats, forecasts: Floats
) -> None:
    """Predict each row and then learn its outcome, updating the head in place.

    Without outcomes, the head is not written to. The regression learns last, once the scalers have
    seen the example.
    """
    labels, known = head.labels[0], head.statistics
    for row, forecast in enumerate(forecasts):
        raw = statistics.dense(rows, row, len(known.terms))
        inputs = statistics.standardise(known, raw, labels.rounds)
        steps = _predict(loss, guarded, head, inputs)
        forecast[PREDICTION], forecast[ADDITIVE] = steps.prediction, steps.additive
        forecast[NONNEGATIVE] = never_negative(labels)
        if not len(outcomes):
            continue

        label, served, weight = outcomes[row, LABEL], outcomes[row, SERVED], outcomes[row, WEIGHT]
        scored = loss.value(steps.prediction if math.isnan(served) else served, label)
        scores.record(head.scores[0], scored, loss.value(loss.baseline(labels), label), weight)

        # Steps are sized for a usual example, so they take a weight as a part of the mean one.
        weighted = WeightedLabel(label, weight * (labels.rounds + 1.0) / (labels.mass + weight))
        withheld, is_outlier = _learn_from_prediction(loss, head, inputs, steps, weighted)
        _observe_features(head, inputs, rows, row)
        changed = label != labels.scaler.last
        restarted = _observe_label(loss, labels, weighted, weight, withheld, is_outlier)
        if guarded and restarted:
            leader.restart(head.leader, loss, inputs)
            forest.restart(head.forest)
        if guarded and (restarted or not (withheld or is_outlier)):
            inputs, unit = statistics.standardise(known, raw, inputs.round), loss.frame(labels).unit
            regression.learn(head.leader.regression, loss, inputs, label, weight, unit, changed)


play_uncached = Kernel(play.function, cached=False)
"""For a loss or a fit from outside this package."""


@compiled
def _predict(loss: Loss, guarded: bool, head: Head, inputs: Inputs) -> Steps:
    """The leader proposes a margin, the forest refines it, and the guard corrects that."""
    labels, frame = head.labels[0], loss.frame(head.labels[0])
    proposal, refinement = None, forest.unrefined(frame.origin)
    lead, least, additive = 0.0, -math.inf, frame.origin
    if guarded and frame.unit > 0.0:
        proposal = proposed = leader.propose(head.leader, loss, inputs, labels, frame)
        additive, outlook = proposed.margin, proposed.outlook
        refinement = forest.refine(head.forest, inputs.raw, additive, outlook.low, outlook.high)
        lead = (refinement.margin - frame.origin) / frame.unit
        least = floor.least(head.floor[0], labels, outlook, proposed.error)
    played = guard.propose(head.guard, inputs, lead)
    correction = frame.unit * played.correction
    unfloored, additive = (
        loss.link(refinement.margin + correction),
        loss.link(additive + correction),
    )
    prediction = least if unfloored < least else unfloored
    return Steps(prediction, unfloored, additive, frame, proposal, refinement, played)


@compiled
def _learn_from_prediction(
    loss: Loss, head: Head, inputs: Inputs, steps: Steps, weighted: WeightedLabel
) -> tuple[bool, bool]:
    """Teach all but the regression. Says whether the label is withheld, and is an outlier."""
    labels, label, unit, proposal = head.labels[0], weighted.label, steps.frame.unit, steps.proposal
    if unit:
        slope = weighted.weight * loss.guard_slope(labels, steps.unfloored, label)
        guard.learn(head.guard, steps.play, inputs, slope)
    if proposal is None:
        return False, scaler.is_outlier(labels.scaler, label)

    run, fitted = head.jumps[0], head.leader.regression.summary[0]
    miss = loss.residual(proposal.posterior.mean, label)
    withheld = jumps.watch(run, fitted, proposal.posterior, miss, unit)
    if jumps.follow(run, fitted, labels, label):
        forest.distrust(head.forest)
    is_outlier = scaler.is_outlier(labels.scaler, label)
    if not (withheld or is_outlier):
        leader.learn(head.leader, proposal, loss, inputs, weighted)
        floor.learn(head.floor[0], proposal.outlook, proposal.error, label)
        forest.learn(head.forest, steps.refinement, loss, weighted, steps.unfloored)
    return withheld, is_outlier


@compiled
def _observe_features(head: Head, inputs: Inputs, rows: Rows, row: int) -> None:
    """Count the terms and scale the numbers. One whose scaler starts again is learned afresh."""
    (terms, scalers), raw, fits = head.statistics, inputs.raw, head.leader
    statistics.count(head.statistics, rows, row, inputs.round)
    for index, term in enumerate(terms):
        if term.number and statistics.observe(term, scalers[int(term.number)], raw[index]):
            leader.forget(fits, inputs, index)


@compiled
def _observe_label(
    loss: Loss,
    labels: Labels,
    weighted: WeightedLabel,
    weight: float,
    withheld: bool,
    is_outlier: bool,
) -> bool:
    """Take in the label. True if all that was fitted must start afresh with it."""
    label = weighted.label
    restarted = (not withheld and loss.observe(labels, label, weighted.weight)) or not labels.rounds
    labels.rounds += 1.0
    labels.mass += weight
    labels.mean += weight * (label - labels.mean) / labels.mass
    if restarted:
        labels.lowest = labels.highest = label
    elif not (withheld or is_outlier):
        labels.lowest, labels.highest = min(labels.lowest, label), max(labels.highest, label)
    return restarted
