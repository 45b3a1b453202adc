"""Follows a level that all actions share, such as the hour's effect on every click rate.

The level is a random walk whose speed is unknown and may itself change. One Kalman filter runs for
each speed, and each is weighed by how well it has predicted. That is the interacting multiple model
filter of Blom and Bar-Shalom (1988). Time is counted in Fisher information, so that the same speeds
serve rare rewards and frequent ones. Variances are in units of the noise.
"""

import math

import numpy as np

from app.jit import compiled
from app.jit.records import Record, Table, columns, zeros
from app.state.limits import Share, Size
from app.stats import logistic
from app.stats.arithmetic import clip
from app.stats.huber import TOLERANCE

SPEEDS = (0.0, 0.003, 0.03, 0.3)
"""The variance that the level gains in one unit of information. These and SWITCH were tuned."""
SWITCH = 1e-3
"""The chance, in that time, that its speed is drawn afresh."""


class Filter(Record):
    weight: Share
    mean: float
    variance: Size


def blank() -> Table[Filter]:
    """A level of 0 that stands still."""
    filters = zeros(Filter, len(SPEEDS))
    columns(filters, Filter).weight[:] = np.equal(SPEEDS, 0.0)
    return filters


@compiled
def mean_of(filters: Table[Filter]) -> float:
    mean = 0.0
    for each in filters:
        mean += each.weight * each.mean
    return mean


@compiled
def variance_of(filters: Table[Filter], noise: float) -> float:
    mean, variance = mean_of(filters), 0.0
    for each in filters:
        variance += each.weight * (each.variance + (each.mean - mean) ** 2 / noise)
    return variance


@compiled
def advance(filters: Table[Filter], information: float, noise: float) -> None:
    """Let one round's time pass, which leaves the mean as it was."""
    mean, variance = mean_of(filters), variance_of(filters, noise)
    arriving = SWITCH * information / len(SPEEDS)
    for place, each in enumerate(filters):
        each.weight += arriving - SWITCH * information * each.weight
        mixed, gap = arriving / each.weight, mean - each.mean
        each.mean += mixed * gap
        each.variance += mixed * (variance - each.variance + (1.0 - mixed) * gap * gap / noise)
        each.variance += SPEEDS[place] * information


@compiled
def learn_outcome(filters: Table[Filter], logit: float, variance: float, outcome: float) -> None:
    """Learn a 0 or 1, whose `logit` without the level has this variance."""
    for each in filters:
        mean, total = logit + each.mean, variance + each.variance
        chance = logistic.sigmoid(logistic.moderation(total) * mean)
        target, precision = logistic.as_normal(mean, total, outcome)
        each.weight *= chance if outcome else 1.0 - chance
        _update(each, target - mean, total + 1.0 / precision)
    _normalise(filters)


@compiled
def learn_amount(filters: Table[Filter], error: float, variance: float, noise: float) -> None:
    """Learn an amount, from the error of a prediction without the level."""
    for each in filters:
        total = 1.0 + variance + each.variance
        deviation = math.sqrt(noise * total)
        surprise = clip((error - each.mean) / deviation, -TOLERANCE, TOLERANCE)
        each.weight *= math.exp(-surprise * surprise / 2.0) / math.sqrt(total)
        _update(each, surprise * deviation, total)
    _normalise(filters)


@compiled
def _update(each: Filter, error: float, variance: float) -> None:
    gain = each.variance / variance
    each.mean += gain * error
    each.variance *= 1.0 - gain


@compiled
def _normalise(filters: Table[Filter]) -> None:
    total = 0.0
    for each in filters:
        total += each.weight
    for each in filters:
        each.weight /= total
