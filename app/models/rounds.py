"""A round from start to end, and the one kernel that plays rounds."""

import math
from typing import NamedTuple

from app.models import gauge, guard, losses, scores
from app.models.compiler import Kernel, compiled
from app.models.guard import Play, Stacks
from app.models.inputs import Inputs, blank_inputs, standardise
from app.models.leader import leader
from app.models.leader.leader import Frame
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


def _play(
    settings: Settings, tables: Tables, stacks: Stacks, batch: Batch, predictions: Floats
) -> Stacks:
    """Predict each example and then learn it, updating `tables` in place.

    If that leaves anything in them that is not finite, the last prediction is NaN.
    """
    loss, core = settings.loss, tables.core[0]
    inputs = blank_inputs(tables)
    start = 0
    for row, end in enumerate(batch.ends):
        for entry in range(start, end):
            inputs.raw[batch.terms[entry]] = batch.values[entry]

        frame = _frame(loss, core)
        norm = math.sqrt(standardise(tables, inputs))
        proposal = leader.abstain(frame)
        if settings.guarded and frame.unit:
            proposal = leader.propose(loss, tables, inputs, frame)
        lead = (proposal.margin - frame.origin) / frame.unit if frame.unit else 0.0
        played = guard.play(tables, stacks, inputs, lead, norm)
        prediction = losses.link(loss, proposal.margin + frame.unit * played.correction)
        predictions[row] = prediction

        label, served = batch.labels[row], batch.served[row]
        if not math.isnan(label):
            scores.record(loss, core, prediction if math.isnan(served) else served, label)
            if frame.unit:
                stacks = _guard(loss, tables, stacks, inputs, played, prediction, label, frame.unit)
            for entry in range(start, end):
                _note(tables, batch.terms[entry], batch.values[entry])
            if settings.guarded and frame.unit and not gauge.is_wild(core.label, label):
                late = math.nan if served == prediction else served
                leader.judge(loss, tables, inputs, proposal, label, late, frame.unit)
            _learn(settings, tables, inputs, label)
            core.rounds += 1.0

        for entry in range(start, end):
            inputs.raw[batch.terms[entry]] = 0.0
        start = end
    if not math.isnan(batch.labels[-1]) and not _is_finite(tables):
        predictions[-1] = math.nan
    return stacks


play = Kernel(_play)


@compiled
def _frame(loss: Loss, core: Core) -> Frame:
    """The unit is 0 at first, and while a real label is constant: only the baseline predicts."""
    if loss.kind == LOGISTIC:
        return Frame(losses.logit(scores.baseline(loss, core)), min(core.rounds, 1.0))
    origin = core.label.mean if loss.kind == SQUARED else scores.baseline(loss, core)
    return Frame(origin, gauge.spread(core.label))


@compiled
def _guard(
    loss: Loss,
    tables: Tables,
    stacks: Stacks,
    inputs: Inputs,
    played: Play,
    prediction: float,
    label: float,
    unit: float,
) -> Stacks:
    core = tables.core[0]
    if loss.kind == SQUARED:
        slope = (prediction - gauge.fenced(core.label, label)) / unit
    else:
        slope = losses.slope(loss, prediction, label)
    core.scores.gradient_norm = abs(slope)
    return guard.update(tables, stacks, inputs, played, slope)


@compiled
def _note(tables: Tables, index: int, value: float) -> None:
    term, rounds = tables.terms[index], tables.core[0].rounds
    if term.numeric and not term.seen:
        gauge.start(tables.gauges[index], 0.0, min(rounds, EARLIER_ZEROS))
    if not math.isnan(value):
        term.seen += 1.0
        term.last_seen = rounds


@compiled
def _learn(settings: Settings, tables: Tables, inputs: Inputs, label: float) -> None:
    """Teach the gauges, and then the second-order fit, which skips a wild label."""
    loss, core = settings.loss, tables.core[0]
    changed = label != core.label.last
    heeded = settings.guarded and not gauge.is_wild(core.label, label)
    for index, term in enumerate(tables.terms):
        value = inputs.raw[index]
        measured = term.numeric and term.seen and not math.isnan(value)
        if measured and gauge.observe(tables.gauges[index], value):
            leader.forget_term(tables, index)
    restarted = loss.kind != LOGISTIC and gauge.observe(core.label, label)
    if settings.guarded and (restarted or not core.rounds):
        leader.start(loss, tables, label)
        heeded = True

    if heeded:
        standardise(tables, inputs)
        unit = 1.0 if loss.kind == LOGISTIC else gauge.spread(core.label)
        leader.fit(loss, tables, inputs, label, unit, changed)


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
