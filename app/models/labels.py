"""What is known of the labels alone, whatever the features."""

from typing import NamedTuple

from app.models.records import Record
from app.models.scaler import Scaler


class Labels(Record):
    rounds: float
    mass: float  # the total weight of the examples
    mean: float  # weighted, and with the wild labels in it
    scaler: Scaler  # unused under a loss whose margin has no unit
    offset: float  # how far the baseline has moved from where the loss first put it, in spreads
    lowest: float  # the range of the labels that were fitted
    highest: float


class Frame(NamedTuple):
    """Where margins lie: about `origin`, at distances of the order of `unit`."""

    origin: float
    unit: float


class Lesson(NamedTuple):
    """A label to learn from."""

    label: float
    weight: float  # 1 for a usual example; less if it is light or its label is hard to believe
