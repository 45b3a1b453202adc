"""What a loss tells the rest of a model. The defaults suit a label with a unit and an offset."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from app.learners.vectors import CEILING, LIMIT
from app.models.errors import out_of_range
from app.models.labels import Frame, Labels, never_negative
from app.stats import scaler

HEADROOM = 0.5
"""How far any fit may go beyond the range of the labels, as a part of that range. A choice: it
lets a trend go on, yet one wrong extrapolation costs little more than a wrong label does."""


class Normal(NamedTuple):
    """The posterior of an example's margin. The variance is in units of the noise's."""

    mean: float
    variance: float


class Observation(NamedTuple):
    """An example as a weighted least-squares fit takes it."""

    target: float
    weight: float


@dataclass(frozen=True)
class Loss(ABC):
    """A model computes a *margin*; its prediction is the margin's image under the link.

    A loss needs `value` and `slope`, and may have settings, which are floats. Every method but
    the last two is compiled, so it may use only these methods, the class variables and the
    settings. Only the methods here read `learns_noise` and `off_centre`.
    """

    learns_noise: ClassVar[bool] = True
    """Whether the labels scatter by an unknown amount. If not, the prediction fixes it."""
    off_centre: ClassVar[bool] = False
    """Whether the best prediction lies some typical errors away from the label's mean."""
    margin_step: ClassVar[float] = 1.0
    """The least change in the margin for each unit of change in the prediction."""
    prior_variance: ClassVar[float] = 1.0
    """The variance of the margin before any example, in the frame's units."""
    prior_mass: ClassVar[float] = 0.0
    """The prior precision of the intercept, about a margin of 0."""

    @abstractmethod
    def value(self, prediction: float, label: float) -> float:
        """What the metrics report."""

    @abstractmethod
    def slope(self, prediction: float, label: float) -> float:
        """The derivative in the margin of a fixed multiple of `value`."""

    def curvature(self, prediction: float, error: float) -> float:
        """The expected derivative of `slope` in the margin, given the mean absolute error."""
        return self.link_slope(prediction)

    def slope_unit(self, unit: float) -> float:
        """The size of `slope` when the margin is out by about `unit`."""
        return 1.0

    def guard_slope(self, labels: Labels, prediction: float, label: float) -> float:
        """The slope that the guard is fed: free of units, and bounded however far out the label."""
        return self.slope(prediction, label)

    # The link.

    def link(self, margin: float) -> float:
        return margin

    def unlink(self, prediction: float) -> float:
        return prediction

    def link_slope(self, prediction: float) -> float:
        """The link's derivative where it gives this prediction."""
        return 1.0

    def pivot(self, origin: float) -> float:
        """What to take from predictions before averaging them, so that no digits are lost."""
        return origin

    # The labels alone.

    def baseline(self, labels: Labels) -> float:
        """The prediction that ignores the features."""
        return labels.mean

    def frame(self, labels: Labels) -> Frame:
        """The unit is 0 while the label has been constant: then only the origin is predicted."""
        return Frame(labels.scaler.mean, scaler.spread(labels.scaler))

    def observe(self, labels: Labels, label: float, weight: float) -> bool:
        """Take in a label. True if it shows the frame to have been wrong, and all fits with it."""
        return scaler.observe(labels.scaler, label)

    def limits(self, labels: Labels, unit: float, error: float) -> tuple[float, float]:
        """The least and the most margin. The smaller its error, the further a fit may go."""
        room = HEADROOM * max(labels.highest - labels.lowest, unit * (unit / error))
        return labels.lowest - room, labels.highest + room

    # For the regression.

    def expected(self, posterior: Normal) -> float:
        """The margin of the posterior's mean prediction."""
        return posterior.mean

    def evidence(self, posterior: Normal, label: float, weight: float) -> Observation:
        """The normal observation that stands for this label."""
        return Observation(label, weight)

    def residual(self, margin: float, label: float) -> float:
        """The label less the margin; 0 if the two have different units, as a logit's have."""
        return label - margin if self.learns_noise else 0.0

    def noise(self, estimate: float) -> float:
        """The scale of the labels' scatter, given an estimate; 1 if the prediction fixes it."""
        return estimate if self.learns_noise else 1.0

    # For the other fits.

    def start(self, baseline: Frame, regression: Frame) -> Frame:
        """Where a fit that follows `slope` does best to start, and with what stride."""
        return regression if self.off_centre else baseline

    def suits_poisson(self, labels: Labels) -> bool:
        """Whether a Poisson regression of these labels estimates what this loss asks for."""
        return bool(self.learns_noise) and not self.off_centre and never_negative(labels)

    # For the mixture, which adds a learned offset to each fit.

    def offset_unit(self, error: float) -> float:
        """What an offset is measured in, given the regression's typical error."""
        return error if self.off_centre else 1.0

    def first_offset(self) -> float:
        """The starting offset of a fit that finds the mean, in typical errors."""
        return 0.0

    def offset_step(self, rate: float, rounds: float) -> float:
        """The step along `slope` with which an offset follows an error at this rate."""
        return self.margin_step * rate

    def calibration_step(self, rounds: float) -> float:
        """The step of the mixture's own offset; 0 unless averaging good predictions biases them."""
        return 0.0

    # Checks on the caller's input.

    def label(self, value: float) -> float:
        """The label as it is learned, or a refusal."""
        if not -LIMIT <= value <= LIMIT:
            raise out_of_range("label")
        return float(value)

    def can_predict(self, prediction: float) -> bool:
        return abs(prediction) <= CEILING
