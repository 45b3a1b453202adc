"""The first-order fit: the coin bettors of `app.learners`, one a term, on sparse gradients.

It has no memory of the geometry to outgrow, so it wins on drifting and on separable data.
"""

from typing import Any, NamedTuple

import numpy as np

from app.learners.bettors import BettorsState, bet, settle
from app.models.arithmetic import clip
from app.models.census import Inputs
from app.models.checks import require_counts, require_sizes
from app.models.compiler import compiled
from app.models.fits.base import Outlook, OutlookSlopes
from app.models.labels import Lesson
from app.models.losses import Loss
from app.models.records import Floats, Record, Table, columns, read, record_of, zeros
from app.models.unrolled import assigner
from app.state.trees import named

WINNINGS_CAP = 1e6
"""Winnings grow exponentially under one-signed gradients. No standardised weight needs more."""

_NOTHING: Any = BettorsState._make([0.0] * 4)
Bettor = record_of("Bettor", named(_NOTHING))
_assign = assigner(_NOTHING)
compiled(bet)
compiled(settle)


class Summary(Record):
    rounds: float
    square_norm: float  # the mean squared norm of the inputs
    intercept: Bettor  # type: ignore[valid-type]


class Bettors(NamedTuple):
    summary: Table[Summary]  # one row
    terms: Table[Any]  # of Bettor

    def propose(self, loss: Loss, inputs: Inputs, outlook: Outlook) -> float:
        """All the bettors chase one error, so their sum is divided by the inputs' usual size."""
        total = _bet(self.summary[0].intercept)
        for term in inputs.nonzero:
            total += _bet(self.terms[term]) * inputs.standard[term]
        total /= max(self.summary[0].square_norm, 1.0)
        return clip(outlook.start.origin + outlook.start.unit * total, outlook.low, outlook.high)

    def learn(
        self, margin: float, loss: Loss, inputs: Inputs, outlook: Outlook, lesson: Lesson
    ) -> None:
        summary = self.summary[0]
        slope = loss.slope(loss.link(margin), lesson.label)
        slope *= lesson.weight / loss.slope_unit(outlook.frame.unit)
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
        return cls(zeros(Summary), zeros(Bettor, 0))

    def slopes(self, outlook: OutlookSlopes) -> Floats:
        terms = columns(self.terms, Bettor)
        bets = np.where(terms.largest > 0.0, bet(terms, 1.0, 1.0), 0.0)
        bets /= max(read(self.summary, Summary).square_norm, 1.0)
        return outlook.start + outlook.stride * bets * outlook.standard

    def check(self) -> None:
        summary = read(self.summary, Summary)
        require_counts("bettors.summary", summary.rounds)
        require_sizes("bettors.summary", summary.square_norm)
        for bettors in (summary.intercept, columns(self.terms, Bettor)):
            require_sizes("bettors", bettors.largest, bettors.absolute_sum, bettors.winnings)


@compiled
def _bet(bettor: Any) -> float:
    """COCOB as published: an endowment of 1, and all of the share staked."""
    return float(bet(bettor, 1.0, 1.0)) if bettor.largest else 0.0


@compiled
def _settle(bettor: Any, gradient: float) -> None:
    if gradient:
        _assign(bettor, settle(bettor, gradient, _bet(bettor), WINNINGS_CAP))
