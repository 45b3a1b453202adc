"""How much one example may hold, and the refusals of what cannot be read."""

from app.learners import Refused
from app.learners.vectors import LIMIT

MAX_NAME = 256
"""Characters in a name. A longer path, category or tag is cut to this, and kept distinct."""
MAX_TEXT = 10_000
"""Characters in a string."""
MAX_PROSE = 50_000
"""Characters that one example may have split into words. Past them, a string that is no longer
than a name is only a category."""
MAX_DEPTH = 8
"""Lists and objects inside one another, in one feature."""
MAX_VALUES = 10_000
"""Values in one example, counting those inside lists and objects."""
MAX_CLASSES = 100
"""Classes that the labels of a model may name. Each adds to the time of every round."""


def refusal(code: str, name: str, complaint: str) -> Refused:
    return Refused(code, f"features.{name}", f"features.{name} {complaint}.")


def out_of_range(name: str) -> Refused:
    return refusal("out_of_range", name, f"must be a finite number of magnitude at most {LIMIT:g}")


def too_long(name: str, length: int) -> Refused:
    complaint = f"has {length:,} characters, and may have {MAX_TEXT:,}; send its beginning"
    return refusal("invalid_request", name, complaint)


def too_much_text(name: str) -> Refused:
    complaint = f"brings the example to more than {MAX_PROSE:,} characters of text; send less"
    return refusal("invalid_request", name, complaint)


def long_key(name: str) -> Refused:
    return refusal("invalid_request", name, f"has a key of more than {MAX_NAME} characters")


def too_deep(name: str) -> Refused:
    return refusal("invalid_request", name, f"is nested more than {MAX_DEPTH} deep")


def too_many(name: str) -> Refused:
    complaint = f"brings the example to more than {MAX_VALUES:,} values; send fewer"
    return refusal("invalid_request", name, complaint)


def not_json(name: str) -> Refused:
    complaint = "must be a number, a boolean, a string, null, a list or an object"
    return refusal("invalid_request", name, complaint)


def ambiguous(name: str, text: str, kind: str) -> Refused:
    plain = "in ISO 8601, such as 2024-01-31" if kind == "date" else "as a JSON number"
    return refusal("invalid_request", name, f"is {text!r}, which has two readings; send it {plain}")


def not_of_type(name: str, kind: str) -> Refused:
    example = {"number": "12.5", "time": '"2024-01-31" or "2024-01-31T08:30:00+01:00"'}[kind]
    return refusal("invalid_request", name, f"must be a {kind}, such as {example}, as `types` says")


def changed_kind(name: str, was_number: bool) -> Refused:
    was, now = ("a number", "a string") if was_number else ("a string", "a number")
    complaint = f"has been {was} so far, but is {now} here. Send it as {was}, or under another name"
    return refusal("feature_type_changed", name, complaint)


class RefusedExample(Refused):
    """The refusal of one of several examples. `index` is the position of the one at fault."""

    def __init__(self, code: str, field: str, detail: str, index: int = 0) -> None:
        super().__init__(code, field, detail)
        self.index = index

    @classmethod
    def of(cls, refusal: Refused, index: int) -> "RefusedExample":
        return cls(refusal.code, refusal.field, refusal.detail, index)
