"""What is known of the labels alone, whatever the features."""

from typing import NamedTuple

from app.jit import compiled
from app.jit.records import Record
from app.state.limits import Count, Size
from app.stats.scaler import Scaler


class Labels(Record):
    rounds: Count
    mass: Size  # the total weight of the examples
    mean: float  # weighted, and with the outliers in it
    scaler: Scaler  # unused under a loss whose margin has no unit
    offset: float  # how far the baseline has moved from where the loss first put it, in spreads
    lowest: float  # the range of the labels, outliers aside
    highest: float


class Frame(NamedTuple):
    """Where margins lie: about `origin`, at distances of the order of `unit`."""

    origin: float
    unit: float


class WeightedLabel(NamedTuple):
    label: float
    weight: float  # 1 for a usual example; less if it is light, or its error is very large


@compiled
def never_negative(labels: Labels) -> bool:
    """If so, predictions and intervals stop at 0, and the labels may be counts."""
    return labels.lowest >= 0.0
