"""A loss and a fit that the package has never heard of."""

from dataclasses import dataclass
from typing import NamedTuple

from app.models.arithmetic import clip
from app.models.losses import Loss
from app.models.records import Record, Table, columns, zeros


@dataclass(frozen=True)
class Expectile(Loss):
    """Squared error in which too low a prediction costs `share`, and too high 1 − `share`."""

    share: float
    off_centre = True

    def value(self, prediction, label):
        return (prediction - label) * self.slope(prediction, label)

    def slope(self, prediction, label):
        return (prediction - label) * (self.share if prediction < label else 1.0 - self.share)

    def slope_unit(self, unit):
        return unit

    def guard_slope(self, labels, prediction, label):
        return self.slope(prediction, label) / self.frame(labels).unit

    def offset_step(self, rate, rounds):
        return rate + 1.0 / (rounds + 1.0) ** 0.5


class Ripple(Record):
    weight: float


class Ripples(NamedTuple):
    """Adds a multiple of the sign of each standardised input to the regression."""

    terms: Table[Ripple]

    def propose(self, loss, inputs, outlook):
        margin = outlook.regression
        for term in inputs.nonzero:
            margin += self.terms[term].weight * (1.0 if inputs.standard[term] > 0.0 else -1.0)
        return clip(margin, outlook.low, outlook.high)

    def learn(self, margin, loss, inputs, outlook, weighted):
        step = 0.05 * loss.margin_step * weighted.weight * (loss.link(margin) - weighted.label)
        for term in inputs.nonzero:
            self.terms[term].weight -= step * (1.0 if inputs.standard[term] > 0.0 else -1.0)

    def forget(self, term):
        self.terms[term].weight = 0.0

    def restart(self):
        pass

    def first_offset(self, loss):
        return loss.first_offset()

    @classmethod
    def blank(cls):
        return cls(zeros(Ripple, 0))

    def slopes(self, outlook):
        """The least-squares slope of a normal number's sign on the number is √(2/π)."""
        return outlook.regression + 0.8 * columns(self.terms, Ripple).weight * outlook.standard
