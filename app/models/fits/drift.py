"""Follows weights that drift: normalised least mean squares on what the regression misses.

That is the filter of Nagumo and Noda (1967). Its step never shrinks, so it answers a change after a
million rounds as fast as after a hundred.
"""

from typing import NamedTuple

from app.features.statistics import Inputs
from app.jit.records import Floats, Record, Table, columns, zeros
from app.models.fits.base import Outlook, OutlookSlopes
from app.models.labels import WeightedLabel
from app.models.losses import Loss
from app.stats.arithmetic import clip, damped

RATE = 0.1
"""The part of an error that one step removes. It adds RATE/(2 − RATE), or 5%, to the noise."""


class Coefficient(Record):
    weight: float


class Drift(NamedTuple):
    intercept: Table[Coefficient]  # one row
    terms: Table[Coefficient]

    def propose(self, loss: Loss, inputs: Inputs, outlook: Outlook) -> float:
        total = self.intercept[0].weight
        for term in inputs.nonzero:
            total += self.terms[term].weight * inputs.standard[term]
        return clip(outlook.regression + total, outlook.low, outlook.high)

    def learn(
        self, margin: float, loss: Loss, inputs: Inputs, outlook: Outlook, weighted: WeightedLabel
    ) -> None:
        error = (loss.link(margin) - weighted.label) * (loss.margin_step * weighted.weight)
        step = damped(RATE, weighted.weight) * error / inputs.square_norm
        self.intercept[0].weight -= step
        for term in inputs.nonzero:
            self.terms[term].weight -= step * inputs.standard[term]

    def forget(self, term: int) -> None:
        self.terms[term].weight = 0.0

    def restart(self) -> None:
        self.intercept[0].weight = 0.0

    def first_offset(self, loss: Loss) -> float:
        return loss.first_offset()

    @classmethod
    def blank(cls) -> "Drift":
        return cls(zeros(Coefficient), zeros(Coefficient, 0))

    def slopes(self, outlook: OutlookSlopes) -> Floats:
        weights: Floats = columns(self.terms, Coefficient).weight
        return outlook.regression + weights * outlook.standard
