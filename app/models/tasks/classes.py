"""What a class may be called, and what is known of the classes apart from their heads."""

import json
from collections.abc import Sequence
from numbers import Real
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.features.limits import MAX_CLASSES, MAX_NAME
from app.jit.records import Record, Table, columns, padded, read, zeros
from app.learners.errors import Refused, require
from app.models.fits.forest.window import MAX_ROWS
from app.models.tasks.softmax import ClassCounts, Softmax
from app.state.limits import COUNT, up_to

Class = str | int


class ClassReport(NamedTuple):
    label: Class
    count: float  # type: ignore[assignment]  # the total weight of its examples
    precision: float | None  # the share of its predictions that were right
    recall: float | None  # the share of its examples that were predicted


class WindowCut(Record):
    cut: Annotated[float, up_to(MAX_ROWS)]  # MAX_ROWS less the length of each head's window


class Classes(NamedTuple):
    names: Annotated[NDArray[np.uint8], "text"]  # a JSON list, in the order of the heads
    summary: Table[WindowCut]  # one row
    softmax: Softmax

    @classmethod
    def blank(cls, labels: Sequence[Class]) -> "Classes":
        return cls(_spelt(labels), zeros(WindowCut), Softmax.blank(len(labels)))

    def labels(self) -> list[Class]:
        labels: list[Class] = json.loads(self.names.tobytes())
        return labels

    def added(self, label: Class) -> "Classes":
        labels = [*self.labels(), label]
        softmax = self.softmax._replace(classes=padded(self.softmax.classes, len(labels)))
        return self._replace(names=_spelt(labels), softmax=softmax)

    def window(self) -> int:
        return MAX_ROWS - int(read(self.summary, WindowCut).cut)

    def with_window(self, rows: int) -> "Classes":
        summary = zeros(WindowCut)
        summary[0].cut = MAX_ROWS - rows
        return self._replace(summary=summary)

    def reports(self) -> list[ClassReport]:
        totals = columns(self.softmax.classes, ClassCounts)
        counts = (column.tolist() for column in (totals.mass, totals.named, totals.right))
        return [
            ClassReport(label, mass, _share(right, named), _share(right, mass))
            for label, mass, named, right in zip(self.labels(), *counts, strict=True)
        ]

    def check(self) -> None:
        try:
            labels = self.labels()
            sound = isinstance(labels, list) and distinct(labels) == labels
        except (ValueError, RecursionError, Refused):
            sound = False
        require(
            sound and len(labels) == len(self.softmax.classes),
            "task.names",
            "be a JSON list of the classes",
        )


def as_class(label: Any, field: str = "label") -> Class:
    """A string as it is, and a whole number as an integer."""
    if isinstance(label, str) and 0 < len(label) <= MAX_NAME:
        return str(label)
    number = isinstance(label, Real) and not isinstance(label, bool)
    if number and abs(label) < COUNT.high and label == int(label):
        return int(label)
    detail = (
        f"{field} must be a string of 1 to {MAX_NAME} characters, or an integer of up to "
        "15 digits, under multiclass loss."
    )
    raise Refused("invalid_label", field, detail)


def distinct(labels: Sequence[Any]) -> list[Class]:
    """A list of classes, or a refusal. An integer and its digits as a string are one class."""
    classes = [as_class(label, "classes") for label in labels]
    if not len(set(map(str, classes))) == len(classes) <= MAX_CLASSES:
        detail = f"classes must be at most {MAX_CLASSES}, and all different."
        raise Refused("invalid_label", "classes", detail)
    return classes


def too_many(label: Class) -> Refused:
    detail = (
        f"label {label!r} would be one class more than the {MAX_CLASSES} that a model can hold. "
        "Send the rare ones under one name; or if the label is an amount, use squared loss."
    )
    return Refused("too_many_classes", "label", detail)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _spelt(labels: Sequence[Class]) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(labels).encode(), np.uint8)
