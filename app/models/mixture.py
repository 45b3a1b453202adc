"""Plays a weighted mean of *offers*: each fit's margin, plus an offset that follows its error.

The weights are ML-Poly's (Gaillard, Stoltz and van Erven 2014) on the linearised loss: an offer's
share is its regret, if positive, over the sum of its squared regrets. That has no learning rate,
and competes with the best blend of offers rather than with the best single one.
"""

import math
from typing import Annotated, NamedTuple

from app.jit import compiled
from app.jit.records import Floats, Record, Table, columns, zeros
from app.models.labels import WeightedLabel
from app.models.losses import Loss
from app.state.limits import SHARE, SIZE, Count
from app.stats.arithmetic import damped

RATES = (0.0, 0.01, 0.1, 1.0)
"""How fast each offset follows the error. The mixture blends them to get the rates in between."""
RATE_COUNT = len(RATES)
NEGLIGIBLE = 1e-6
"""A regret that every offer is granted, so that rounding cannot decide between equal offers."""


class Expert(Record):
    """The offers that are made of one margin, by rate."""

    shares: Annotated[Floats, RATE_COUNT, SHARE]
    offsets: Annotated[Floats, RATE_COUNT]
    regrets: Annotated[Floats, RATE_COUNT]  # Σr, of the mixture against the offer
    swings: Annotated[Floats, RATE_COUNT, SIZE]  # √Σr²


class MixtureTotals(Record):
    rounds: Count
    calibration: float  # the offset of the mixture itself


class Offers(NamedTuple):
    margins: tuple[float, ...]  # one for each expert
    stride: float  # the unit of the offsets


class Mixture(NamedTuple):
    summary: Table[MixtureTotals]  # one row
    experts: Table[Expert]

    @classmethod
    def blank(cls, experts: int) -> "Mixture":
        """It must be restarted before it proposes."""
        return cls(zeros(MixtureTotals), zeros(Expert, experts))

    def shares(self) -> Floats:
        """The total weight of each expert's offers."""
        shares: Floats = columns(self.experts, Expert).shares.sum(axis=0)
        return shares


@compiled
def propose(state: Mixture, loss: Loss, offers: Offers) -> float:
    """The margin of the mean of the offers' predictions."""
    pivot = loss.pivot(offers.margins[0])
    mean = offers.stride * state.summary[0].calibration
    for index, expert in enumerate(state.experts):
        for rate in range(RATE_COUNT):
            offered = loss.link(offers.margins[index] + offers.stride * expert.offsets[rate])
            mean += expert.shares[rate] * (offered - pivot)
    return loss.unlink(pivot + mean)


@compiled
def learn(
    state: Mixture, margin: float, loss: Loss, offers: Offers, weighted: WeightedLabel, unit: float
) -> None:
    """Learn the label of the example for which it proposed this margin."""
    summary, (label, weight) = state.summary[0], weighted
    played = loss.link(margin)
    slope = weight * loss.slope(played, label)
    played -= offers.stride * summary.calibration
    summary.calibration -= loss.calibration_step(summary.rounds) * slope
    slope /= loss.link_slope(played)  # it is predictions that are mixed, not margins
    floor = NEGLIGIBLE * (unit * loss.slope_unit(unit))

    total = 0.0
    for rate in range(RATE_COUNT):
        step = weight * loss.offset_step(damped(RATES[rate], weight), summary.rounds)
        for index, expert in enumerate(state.experts):
            offered = loss.link(offers.margins[index] + offers.stride * expert.offsets[rate])
            expert.offsets[rate] -= step * loss.slope(offered, label)
            regret = slope * (played - offered)
            expert.regrets[rate] += regret
            expert.swings[rate] = math.hypot(expert.swings[rate], regret)
            swing = expert.swings[rate] + floor
            share = (max(expert.regrets[rate], 0.0) + floor) / swing * (floor / swing)
            expert.shares[rate] = share
            total += share

    summary.rounds += 1.0
    for expert in state.experts:
        for rate in range(RATE_COUNT):
            expert.shares[rate] /= total


@compiled
def restart(state: Mixture, offsets: tuple[float, ...]) -> None:
    """Trust all the experts alike, and start each from its offset."""
    state.summary[0].rounds = state.summary[0].calibration = 0.0
    for index, expert in enumerate(state.experts):
        for rate in range(RATE_COUNT):
            expert.shares[rate] = 1.0 / (len(state.experts) * RATE_COUNT)
            expert.regrets[rate] = expert.swings[rate] = 0.0
            expert.offsets[rate] = offsets[index]
