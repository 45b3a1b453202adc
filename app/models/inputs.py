"""From the caller's numbers to bounded inputs that are free of units and offsets."""

import math
from typing import NamedTuple

import numpy as np

from app.models.compiler import compiled
from app.models.gauge import FENCE, Gauge, fence, spread
from app.models.losses import clip
from app.models.records import Floats
from app.models.state import CURVE, TAIL, Tables

BODY = 4.0
"""Spreads from the mean at which a number's tail begins."""


class Inputs(NamedTuple):
    """One example, and room to work on it."""

    raw: Floats  # by term: the caller's value; 0 if absent, NaN if not measured
    standard: Floats  # by term: spreads from the mean, or a category's indicator
    centred: Floats  # by seat: the input less its mean
    gain: Floats  # by seat: the inverse times `centred`


@compiled
def blank_inputs(tables: Tables) -> Inputs:
    terms, seats = len(tables.terms), len(tables.seats)
    return Inputs(np.zeros(terms), np.zeros(terms), np.zeros(seats), np.zeros(seats))


@compiled
def standardise(tables: Tables, inputs: Inputs) -> float:
    """Fill in `standard`, and return its squared norm with a constant 1 appended."""
    square_norm = 1.0
    for index, term in enumerate(tables.terms):
        value = inputs.raw[index]
        if not term.seen:
            value = 0.0
        elif term.numeric:
            value = _faded(tables.gauges[index], _score(tables.gauges[index], value))
        inputs.standard[index] = value
        square_norm += value * value
    return square_norm


@compiled
def shaped(gauge: Gauge, shape: float, value: float) -> float:
    """A number as a seat takes it: a line in the caller's units, a curve or a tail."""
    score = _score(gauge, value)
    if shape == CURVE:
        return 1.0 / math.sqrt(1.0 + score * score)
    faded = _faded(gauge, score)
    if shape == TAIL:  # far out this equals the line, so the fit can learn to cancel that there
        return faded * clip(abs(score) / BODY - 1.0, 0.0, 1.0)
    return value if faded == score else gauge.mean + spread(gauge) * faded


@compiled
def _score(gauge: Gauge, value: float) -> float:
    unit = spread(gauge)
    if not unit or math.isnan(value):
        return 0.0
    return clip((value - gauge.mean) / unit, -1e100, 1e100)


@compiled
def _faded(gauge: Gauge, score: float) -> float:
    """Beyond the fence, the wilder a value is, the more it is treated as not measured."""
    if abs(score) <= FENCE:
        return score
    return score * min(fence(gauge) / spread(gauge) / abs(score), 1.0) ** 4
