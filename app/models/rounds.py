"""A round from start to end, and the one kernel that plays rounds."""

import math
from typing import NamedTuple

import numpy as np

from app.models import census, floor, guard, jumps, leader, scaler, scores
from app.models.compiler import Kernel, compiled
from app.models.fits import regression
from app.models.fits.forest import rounds as forest
from app.models.head import Head
from app.models.labels import Labels, Lesson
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
    # Named once, since Numba counts a reference to each array of a part whenever it is looked up.
    known, fits, woods, guards = head.census, head.leader, head.forest, head.guard
    floors, fitted, terms, given = head.floor, fits.regression, rows.terms, rows.values
    tallies, run, summary = head.scores[0], head.jumps.run[0], fitted.summary[0]
    for row, end in enumerate(rows.ends):
        for entry in range(start, end):
            if terms[entry] < len(raw):
                raw[terms[entry]] = given[entry]
        inputs = census.standardise(known, raw, labels.rounds)

        frame = loss.frame(labels)
        margin, lead, variance, least = frame.origin, 0.0, math.nan, -math.inf
        led, refinement = guarded and frame.unit > 0.0, 0.0
        if led:
            proposal = leader.propose(fits, loss, inputs, labels, frame)
            margin, variance = proposal.margin, proposal.belief.variance
            least = floor.least(floors, labels, proposal.outlook, proposal.error)
            if wooded:
                values = forest.gather(woods, raw, margin)
                low, high = proposal.outlook.low, proposal.outlook.high
                margin, offers = forest.propose(woods, values, low, high)
                refinement = margin - proposal.margin
            lead = (margin - frame.origin) / frame.unit
        played = guard.propose(guards, inputs, lead)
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
            scores.record(tallies, loss.value(scored, label), plain, weight)

            # Steps are sized for a usual example, so they take a weight as a part of the mean one.
            lesson = Lesson(label, weight * (labels.rounds + 1.0) / (labels.mass + weight))
            if frame.unit:
                slope = lesson.weight * loss.guard_slope(labels, unfloored, label)
                guard.learn(guards, played, inputs, slope)
            withheld = False
            if led and loss.learns_noise:
                withheld = jumps.watch(run, summary, proposal.belief, label, frame.unit)
                if jumps.follow(run, summary, labels, label):
                    forest.distrust(woods)
            heeded = guarded and not withheld and not scaler.is_wild(labels.scaler, label)
            if heeded and led:
                leader.learn(fits, proposal, loss, inputs, lesson)
                floor.learn(floors, proposal.outlook, proposal.error, label)
                if wooded:
                    forest.learn(woods, values, offers, loss, lesson, unfloored)

            for entry in range(start, end):
                if terms[entry] < len(raw):
                    census.note(known, terms[entry], given[entry], inputs.round)
            term = census.observe(known, raw, 0)
            while term < len(raw):
                leader.forget(fits, inputs, term)
                term = census.observe(known, raw, term + 1)
            changed = label != labels.scaler.last
            restarted = _observe(loss, labels, lesson, weight, withheld) and guarded
            if restarted:
                labels.lowest = labels.highest = label
                leader.restart(fits, loss, inputs)
                forest.restart(woods)
            if restarted or heeded:
                labels.lowest = min(labels.lowest, label)
                labels.highest = max(labels.highest, label)
                inputs = census.standardise(known, raw, inputs.round)
                unit = loss.frame(labels).unit
                regression.learn(fitted, loss, inputs, label, weight, unit, changed)

        for entry in range(start, end):
            if terms[entry] < len(raw):
                raw[terms[entry]] = 0.0
        start = end


play_uncached = Kernel(play.function, cached=False)
"""For a loss or a fit from outside this package."""


@compiled
def _observe(loss: Loss, labels: Labels, lesson: Lesson, weight: float, withheld: bool) -> bool:
    """Take in the label. True if all that was fitted must start afresh with it."""
    label = lesson.label
    restarted = (not withheld and loss.observe(labels, label, lesson.weight)) or not labels.rounds
    labels.rounds += 1.0
    labels.mass += weight
    labels.mean += weight * (label - labels.mean) / labels.mass
    return restarted
