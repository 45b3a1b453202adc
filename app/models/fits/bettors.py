"""The first-order fit: the coin bettors of `app.learners`, one a term, on sparse gradients.

That is COCOB (Orabona and Tommasi 2017). It has no memory of the geometry to outgrow, so it wins on
drifting and on separable data.
"""

from typing import Any, NamedTuple

import numpy as np

from app.features.statistics import Inputs
from app.jit import compiled
from app.jit.records import Floats, Record, Table, columns, read, zeros
from app.jit.unrolled import assigner
from app.learners.bettors import BettorsState, bet, settle
from app.models.fits.base import Outlook, OutlookSlopes
from app.models.labels import WeightedLabel
from app.models.losses import Loss
from app.state.limits import Count, Size
from app.stats.arithmetic import clip

WINNINGS_CAP = 1e6
"""Winnings grow exponentially under one-signed gradients. No standardised weight needs more."""

_NOTHING: Any = BettorsState._make([0.0] * 4)
_assign = assigner(_NOTHING)


class Bettor(Record):
    """One entry of a `BettorsState`."""

    largest: Size
    absolute_sum: Size
    gradient_sum: float
    winnings: Size


class BettorsTotals(Record):
    rounds: Count
    square_norm: Size  # the mean squared norm of the inputs
    intercept: Bettor


class Bettors(NamedTuple):
    summary: Table[BettorsTotals]  # one row
    terms: Table[Bettor]

    def propose(self, loss: Loss, inputs: Inputs, outlook: Outlook) -> float:
        """All the bettors chase one error, so their sum is divided by the inputs' usual size."""
        total = _bet(self.summary[0].intercept)
        for term in inputs.nonzero:
            total += _bet(self.terms[term]) * inputs.standard[term]
        total /= max(self.summary[0].square_norm, 1.0)
        return clip(outlook.start.origin + outlook.start.unit * total, outlook.low, outlook.high)

    def learn(
        self, margin: float, loss: Loss, inputs: Inputs, outlook: Outlook, weighted: WeightedLabel
    ) -> None:
        summary = self.summary[0]
        slope = loss.slope(loss.link(margin), weighted.label)
        slope *= weighted.weight / loss.slope_unit(outlook.frame.unit)
        _settle(summary.intercept, slope)
        for term in inputs.nonzero:
            _settle(self.terms[term], slope * inputs.standard[term])
        summary.rounds += 1.0
        summary.square_norm += (inputs.square_norm - summary.square_norm) / summary.rounds

    def forget(self, term: int) -> None:
        _assign(self.terms[term], _NOTHING)

    def restart(self) -> None:
        self.summary[0].rounds = 0.0
        _assign(self.summary[0].intercept, _NOTHING)

    def first_offset(self, loss: Loss) -> float:
        return 0.0

    @classmethod
    def blank(cls) -> "Bettors":
        return cls(zeros(BettorsTotals), zeros(Bettor, 0))

    def slopes(self, outlook: OutlookSlopes) -> Floats:
        terms = columns(self.terms, Bettor)
        bets = np.where(terms.largest > 0.0, bet(terms, 1.0, 1.0), 0.0)
        bets /= max(read(self.summary, BettorsTotals).square_norm, 1.0)
        return outlook.start + outlook.stride * bets * outlook.standard


@compiled
def _bet(bettor: Any) -> float:
    """COCOB as published: an endowment of 1, and all of the share staked."""
    return float(bet(bettor, 1.0, 1.0)) if bettor.largest else 0.0


@compiled
def _settle(bettor: Any, gradient: float) -> None:
    if gradient:
        _assign(bettor, settle(bettor, gradient, _bet(bettor), WINNINGS_CAP))
