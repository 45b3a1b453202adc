"""A round from start to end, and the one kernel that plays rounds."""

import math
from typing import NamedTuple

import numpy as np

from app.models import census, floor, guard, jumps, leader, scaler, scores
from app.models.census import Inputs
from app.models.compiler import Kernel, compiled
from app.models.fits import regression
from app.models.fits.forest import rounds as forest
from app.models.head import Head
from app.models.labels import Lesson
from app.models.losses import Loss
from app.models.records import Floats, Ints

LABEL, SERVED, WEIGHT = range(3)
"""The columns of `outcomes`. What was served is NaN if nothing was."""
NO_OUTCOMES = np.zeros((0, 3))
PREDICTION, VARIANCE, ADDITIVE = range(3)
"""The columns of `forecasts`. The variance is that of the regression's belief about the margin,
in units of the noise's; it is NaN where there is no regression, or nothing for it to go on.
The last column, the prediction without the forest or the floor, may be left out."""


class Rows(NamedTuple):
    """Sparse examples: row i has the `terms` and `values` up to `ends[i]`."""

    ends: Ints
    terms: Ints  # those that a head has no room for are ignored
    values: Floats  # NaN if not measured


@Kernel
def play(
    loss: Loss, guarded: bool, head: Head, rows: Rows, outcomes: Floats, forecasts: Floats
) -> None:
    """Forecast each row and then learn its outcome, updating the head in place.

    Without outcomes, the head is not written to.
    """
    labels, raw, start = head.labels[0], np.zeros(len(head.census.terms)), 0
    wooded = len(head.forest.summary) > 0
    for row, end in enumerate(rows.ends):
        for entry in range(start, end):
            if rows.terms[entry] < len(raw):
                raw[rows.terms[entry]] = rows.values[entry]
        inputs = census.standardise(head.census, raw, labels.rounds)

        frame = loss.frame(labels)
        margin, lead, variance, least = frame.origin, 0.0, math.nan, -math.inf
        led, refinement = guarded and frame.unit > 0.0, 0.0
        if led:
            proposal = leader.propose(head.leader, loss, inputs, labels, frame)
            margin, variance = proposal.margin, proposal.belief.variance
            least = floor.least(head.floor, labels, proposal.outlook, proposal.error)
            if wooded:
                values = forest.gather(head.forest, raw, margin)
                low, high = proposal.outlook.low, proposal.outlook.high
                margin, offers = forest.propose(head.forest, values, low, high)
                refinement = margin - proposal.margin
            lead = (margin - frame.origin) / frame.unit
        played = guard.propose(head.guard, inputs, lead)
        unfloored = loss.link(margin + frame.unit * played.correction)
        prediction = least if unfloored < least else unfloored
        forecasts[row, PREDICTION], forecasts[row, VARIANCE] = prediction, variance
        if forecasts.shape[1] > ADDITIVE:
            additive = margin - refinement + frame.unit * played.correction
            forecasts[row, ADDITIVE] = loss.link(additive)

        if len(outcomes):
            label, served = outcomes[row, LABEL], outcomes[row, SERVED]
            weight, scored = outcomes[row, WEIGHT], prediction if math.isnan(served) else served
            plain = loss.value(loss.baseline(labels), label)
            scores.record(head.scores[0], loss.value(scored, label), plain, weight)

            # Steps are sized for a usual example, so they take a weight as a part of the mean one.
            lesson = Lesson(label, weight * (labels.rounds + 1.0) / (labels.mass + weight))
            if frame.unit:
                slope = lesson.weight * loss.guard_slope(labels, unfloored, label)
                guard.learn(head.guard, played, inputs, slope)
            withheld = False
            if led and loss.learns_noise:
                run, fitted = head.jumps.run[0], head.leader.regression.summary[0]
                withheld = jumps.watch(run, fitted, proposal.belief, label, frame.unit)
                if jumps.follow(run, fitted, labels, label):
                    forest.distrust(head.forest)
            heeded = guarded and not withheld and not scaler.is_wild(labels.scaler, label)
            if heeded and led:
                leader.learn(head.leader, proposal, loss, inputs, lesson)
                floor.learn(head.floor, proposal.outlook, proposal.error, label)
                if wooded:
                    forest.learn(head.forest, values, offers, loss, lesson, unfloored)

            for entry in range(start, end):
                if rows.terms[entry] < len(raw):
                    census.note(head.census, rows.terms[entry], rows.values[entry], inputs.round)
            changed = label != labels.scaler.last
            if _observe(loss, guarded, head, inputs, lesson, weight, withheld) or heeded:
                labels.lowest = min(labels.lowest, label)
                labels.highest = max(labels.highest, label)
                inputs = census.standardise(head.census, raw, inputs.round)
                unit = loss.frame(labels).unit
                regression.learn(head.leader.regression, loss, inputs, label, weight, unit, changed)

        for entry in range(start, end):
            if rows.terms[entry] < len(raw):
                raw[rows.terms[entry]] = 0.0
        start = end


play_uncached = Kernel(play.function, cached=False)
"""For a loss or a fit from outside this package."""


@compiled
def _observe(
    loss: Loss,
    guarded: bool,
    head: Head,
    inputs: Inputs,
    lesson: Lesson,
    weight: float,
    withheld: bool,
) -> bool:
    """Show the example to the scalers. True if the leader starts afresh with it."""
    scalers, labels, label = head.census.scalers, head.labels[0], lesson.label
    for index, term in enumerate(head.census.terms):
        if term.numeric and term.seen and not math.isnan(inputs.raw[index]):
            cleared = term.seen > 1.0 and not scalers[index].count  # by `Head.revised`
            if scaler.observe(scalers[index], inputs.raw[index]) or cleared:
                leader.forget(head.leader, inputs, index)

    restarted = (not withheld and loss.observe(labels, label, lesson.weight)) or not labels.rounds
    labels.rounds += 1.0
    labels.mass += weight
    labels.mean += weight * (label - labels.mean) / labels.mass
    if guarded and restarted:
        labels.lowest = labels.highest = label
        leader.restart(head.leader, loss, inputs)
        forest.restart(head.forest)
    return guarded and restarted
