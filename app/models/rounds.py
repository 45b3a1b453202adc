"""A round from start to end, and the one kernel that plays rounds."""

import math
from typing import NamedTuple

from app.models import gauge, guard, losses, scores
from app.models.compiler import Kernel, compiled
from app.models.guard import Play, Stacks
from app.models.inputs import Inputs, blank_inputs, standardise
from app.models.leader import leader
from app.models.leader.leader import Frame, Proposal
from app.models.losses import LOGISTIC, SQUARED, Loss
from app.models.records import Floats, Ints, as_floats
from app.models.state import Core, Tables

EARLIER_ZEROS = 3.0
"""A number that first appears in a later round was 0 until then; its gauge counts this many."""


class Settings(NamedTuple):
    loss: Loss
    guarded: bool


class Batch(NamedTuple):
    """Examples as sparse rows: example i has the `terms` and `values` up to `ends[i]`."""

    ends: Ints
    terms: Ints
    values: Floats  # NaN if not measured
    labels: Floats  # NaN to predict without learning, which writes nothing to the tables
    served: Floats  # NaN if nothing was served earlier


class Forecast(NamedTuple):
    prediction: float
    unit: float
    proposal: Proposal
    play: Play


@Kernel
def play(
    settings: Settings, tables: Tables, stacks: Stacks, batch: Batch, predictions: Floats
) -> Stacks:
    """Predict each example and then learn it, updating `tables` in place.

    If that leaves anything in them that is not finite, the last prediction is NaN.
    """
    loss, core, inputs = settings.loss, tables.core[0], blank_inputs(tables)
    start = 0
    for row, end in enumerate(batch.ends):
        for entry in range(start, end):
            inputs.raw[batch.terms[entry]] = batch.values[entry]
        forecast = _forecast(settings, tables, stacks, inputs)
        predictions[row] = forecast.prediction

        label, served = batch.labels[row], batch.served[row]
        if not math.isnan(label):
            scores.record(loss, core, forecast.prediction if math.isnan(served) else served, label)
            if forecast.unit:
                slope = _guard_slope(loss, core, forecast, label)
                core.scores.gradient_norm = abs(slope)
                stacks = guard.update(tables, stacks, inputs, forecast.play, slope)

            heeded = settings.guarded and not gauge.is_wild(core.label, label)
            if heeded and forecast.unit:
                leader.judge(loss, tables, inputs, forecast.proposal, label, forecast.unit)

            for entry in range(start, end):
                _count(tables, batch.terms[entry], batch.values[entry])
            changed = label != core.label.last
            if _observe(settings, tables, inputs, label) or heeded:
                standardise(tables, inputs)
                leader.fit(loss, tables, inputs, label, changed)
            core.rounds += 1.0

        for entry in range(start, end):
            inputs.raw[batch.terms[entry]] = 0.0
        start = end
    if not math.isnan(batch.labels[-1]) and not _is_finite(tables):
        predictions[-1] = math.nan
    return stacks


@compiled
def _forecast(settings: Settings, tables: Tables, stacks: Stacks, inputs: Inputs) -> Forecast:
    loss, core = settings.loss, tables.core[0]
    frame = _frame(loss, core)
    norm = math.sqrt(standardise(tables, inputs))
    proposal, lead = leader.abstain(frame), 0.0
    if settings.guarded and frame.unit:
        proposal = leader.propose(loss, tables, inputs, frame)
        lead = (proposal.margin - frame.origin) / frame.unit
    played = guard.play(tables, stacks, inputs, lead, norm)
    prediction = losses.link(loss, proposal.margin + frame.unit * played.correction)
    return Forecast(prediction, frame.unit, proposal, played)


@compiled
def _frame(loss: Loss, core: Core) -> Frame:
    """The unit is 0 at first, and while a real label is constant: only the baseline predicts."""
    if loss.kind == LOGISTIC:
        return Frame(losses.logit(scores.baseline(loss, core)), min(core.rounds, 1.0))
    origin = core.label.mean if loss.kind == SQUARED else scores.baseline(loss, core)
    return Frame(origin, gauge.spread(core.label))


@compiled
def _guard_slope(loss: Loss, core: Core, forecast: Forecast, label: float) -> float:
    """The derivative of the guard's loss: the model's, in the label's spreads and fence."""
    if loss.kind == SQUARED:
        return (forecast.prediction - gauge.fenced(core.label, label)) / forecast.unit
    return losses.slope(loss, forecast.prediction, label)


@compiled
def _count(tables: Tables, index: int, value: float) -> None:
    term, rounds = tables.terms[index], tables.core[0].rounds
    if term.numeric and not term.seen:
        gauge.start(tables.gauges[index], 0.0, min(rounds, EARLIER_ZEROS))
    if not math.isnan(value):
        term.seen += 1.0
        term.last_seen = rounds


@compiled
def _observe(settings: Settings, tables: Tables, inputs: Inputs, label: float) -> bool:
    """Show the example to the gauges. True if the leader starts afresh with it."""
    loss, core = settings.loss, tables.core[0]
    for index, term in enumerate(tables.terms):
        value = inputs.raw[index]
        measured = term.numeric and term.seen and not math.isnan(value)
        if measured and gauge.observe(tables.gauges[index], value):
            leader.forget_term(tables, index)
    restarted = loss.kind != LOGISTIC and gauge.observe(core.label, label)
    if not settings.guarded or (core.rounds and not restarted):
        return False
    leader.start(loss, tables, label)
    return True


@compiled
def _is_finite(tables: Tables) -> bool:
    core, terms, gauges, seats, comoments, inverse = tables
    finite = True
    for floats in (
        as_floats(core),
        as_floats(terms),
        as_floats(gauges),
        as_floats(seats),
        comoments.reshape(comoments.size),
        inverse.reshape(inverse.size),
    ):
        for index in range(len(floats)):
            finite &= abs(floats[index]) < math.inf
    return finite
