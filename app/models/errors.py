"""The refusals that a model raises."""

from app.learners.errors import Refused
from app.learners.vectors import LIMIT


class RefusedExample(Refused):
    """The refusal of one of several examples. `index` is the position of the one at fault."""

    def __init__(self, code: str, field: str, detail: str, index: int = 0) -> None:
        super().__init__(code, field, detail)
        self.index = index

    @classmethod
    def of(cls, refusal: Refused, index: int) -> "RefusedExample":
        return cls(refusal.code, refusal.field, refusal.detail, index)


def out_of_range(field: str) -> Refused:
    detail = f"{field} must be a finite number of magnitude at most {LIMIT:g}."
    return Refused("out_of_range", field, detail)


def changed_kind(name: str, was_number: bool) -> Refused:
    was, now = ("a number", "a string") if was_number else ("a string", "a number")
    return Refused(
        "feature_type_changed",
        f"features.{name}",
        f"features.{name} has been {was} so far, but is {now} here. "
        f"Send it as {was}, or under another name.",
    )


def overflow(index: int = 0) -> Refused:
    return RefusedExample(
        "overflow",
        "features",
        "features would take the model out of the range of numbers, so nothing was changed. "
        "If the model came from a snapshot, restore an unedited one.",
        index,
    )
