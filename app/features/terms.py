"""Terms: the inputs that a feature becomes, each of which has one weight.

| term | value | what it is |
|---|---|---|
| `name` | any, or NaN if not measured | a number; for a time, its days since 1899-12-30 |
| `(name, category)` | 1 | a category |
| `(name, kind, detail)` | 1; for a wave, from -1 to 1 | any other part of a feature |

They are plain strings and tuples because the commonest two must cost next to nothing to make.
"""

from typing import NamedTuple

Term = str | tuple[str, str] | tuple[str, str, str]

NUMBER, CATEGORY = "number", "category"
WORD, TAG = "word", "tag"
NULL, EXACT, SENTINEL = "null", "value", "sentinel"
HOUR, WEEKDAY, MONTH, WAVE = "hour", "weekday", "month", "wave"
PARTS = (WORD, TAG, NULL, EXACT, SENTINEL, HOUR, WEEKDAY, MONTH, WAVE)

HOURS = tuple(map(str, range(24)))
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
LEVELS = {HOUR: HOURS, WEEKDAY: WEEKDAYS, MONTH: MONTHS}


class Meaning(NamedTuple):
    feature: str  # the caller's name for it, or its path if it is nested
    kind: str  # NUMBER, CATEGORY or one of PARTS
    detail: str | None  # which category, word, weekday and so on


def feature_of(term: Term) -> str:
    return term if isinstance(term, str) else term[0]


def describe(term: Term) -> Meaning:
    if isinstance(term, str):
        return Meaning(term, NUMBER, None)
    if len(term) == 2:
        return Meaning(term[0], CATEGORY, term[1])
    return Meaning(term[0], term[1], None if term[1] == NULL else term[2])


def spell(number: float) -> str:
    """A number as a category or an exact value. JSON does not tell 7 from 7.0."""
    if isinstance(number, bool):
        return "true" if number else "false"
    return str(number + 0).removesuffix(".0")  # adding 0 makes 0.0 of -0.0


def to_strings(term: Term) -> tuple[str, str]:
    """A term as it is stored: its feature, then "", "=category" or "kind=detail"."""
    if isinstance(term, str):
        return term, ""
    return term[0], f"={term[1]}" if len(term) == 2 else f"{term[1]}={term[2]}"


def from_strings(feature: str, part: str) -> Term:
    """The inverse of `to_strings`. Raises ValueError for what it cannot have written."""
    if not part:
        return feature
    kind, equals, detail = part.partition("=")
    if not equals or (kind and kind not in PARTS):
        raise ValueError(f"{part[:40]!r} is not a part of a feature")
    if kind in (EXACT, SENTINEL) and spell(float(detail)) != detail:
        raise ValueError(f"{part[:40]!r} is not an exact value")
    if kind in LEVELS and detail not in LEVELS[kind]:
        raise ValueError(f"{part[:40]!r} is not a part of a time")
    return (feature, kind, detail) if kind else (feature, detail)
