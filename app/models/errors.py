"""The refusals that a model raises."""

from app.features.limits import RefusedExample
from app.learners.errors import Refused
from app.learners.vectors import LIMIT


def out_of_range(field: str) -> Refused:
    detail = f"{field} must be a finite number of magnitude at most {LIMIT:g}."
    return Refused("out_of_range", field, detail)


def overflow(index: int = 0) -> Refused:
    return RefusedExample(
        "overflow",
        "features",
        "features would take the model out of the range of numbers, so nothing was changed. "
        "If the model came from a snapshot, restore an unedited one.",
        index,
    )
