"""What a fit is given, and what it must answer."""

from typing import NamedTuple, Protocol, Self

from app.features.statistics import Inputs
from app.jit.records import Floats
from app.models.labels import Frame, WeightedLabel
from app.models.losses import Loss


class Outlook(NamedTuple):
    """What the baseline and the regression make of an example, for a fit to build on."""

    frame: Frame  # the baseline's margin, and the label's spread (1 for logits)
    regression: float  # the regression's margin
    start: Frame  # where a fit that follows the loss's slope does best to start, and its stride
    low: float  # the least margin that a fit may propose
    high: float


class OutlookSlopes(NamedTuple):
    """How an outlook changes with one more unit of each term, on average."""

    regression: Floats
    start: Floats  # that of its origin
    stride: float  # the unit of `start`, which no term changes
    standard: Floats  # that of the term's own standardised value


class Fit(Protocol):
    """A NamedTuple of the arrays that it learns in, which is a tree of `app.state.trees`.

    It writes to those arrays alone. It needs no guarantee: the mixture weighs it, under the guard.
    The first five methods are compiled.
    """

    def propose(self, loss: Loss, inputs: Inputs, outlook: Outlook) -> float:
        """A margin within the outlook's limits. Changes nothing."""

    def learn(
        self, margin: float, loss: Loss, inputs: Inputs, outlook: Outlook, weighted: WeightedLabel
    ) -> None:
        """Learn the label of the example for which it proposed this margin."""

    def forget(self, term: int) -> None:
        """Erase what was learned about a term, whose scaler has started again."""

    def restart(self) -> None:
        """Erase what was learned about no term in particular: the frame has started again."""

    def first_offset(self, loss: Loss) -> float:
        """Its starting offset in the mixture: the loss's if it estimates the mean, and else 0."""

    @classmethod
    def blank(cls) -> Self:
        """A new fit, which knows no terms."""

    def slopes(self, outlook: OutlookSlopes) -> Floats:
        """How its margin changes with one more unit of each term, on average."""
