"""What --probability gives: a column, one number for every row, or each action's share."""

import math
from collections import Counter
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from app.tables import TableError, fold
from app.tables.cells import find_column

OBSERVED = "observed"
WITHOUT_A_COLUMN = (
    "for an A/B test with a fixed split, pass a number, as in --probability 0.5, or "
    "--probability observed to take each action's share of the file"
)
MISMATCH_DEVIATIONS = 5


class Probability(NamedTuple):
    """At most one field is set."""

    column: str | None = None
    number: float | None = None
    observed: bool = False


def read_flag(text: str | None, columns: Collection[str]) -> Probability:
    """A column wins over a number or `observed` that is spelt the same."""
    if text is None:
        return Probability()
    if fold(text) not in map(fold, columns):
        if fold(text) == OBSERVED:
            return Probability(observed=True)
        if (number := _number(text)) is not None:
            if not 0 < number <= 1:
                raise TableError(
                    f"--probability {text} is not a probability; give a number above 0 and at "
                    "most 1, such as 0.5 for an even split between two actions"
                )
            return Probability(number=number)
    try:
        return Probability(column=find_column(text, columns, "--probability"))
    except TableError as error:
        raise TableError(f"{error} ({WITHOUT_A_COLUMN})") from None


def split_warning(number: float, counts: Counter[str | float]) -> str | None:
    """A warning if some action came far more or less often than this probability would bring it."""
    rows = counts.total()
    action = max(counts, key=lambda action: abs(counts[action] - rows * number))
    deviation = math.sqrt(rows * number * (1 - number) + 1)  # the 1 allows for skew in small counts
    if abs(counts[action] - rows * number) <= MISMATCH_DEVIATIONS * deviation:
        return None
    return (
        f"action {action!r} has {counts[action] / rows:.1%} of the rows, which does not fit "
        f"--probability {number:.4g}; if the split was fixed, pass --probability observed"
    )


def _number(text: str) -> float | None:
    """0.5, 0,5, 50% or 1/2."""
    plain = text.strip().replace(",", ".")
    try:
        if "/" in plain:
            return float(Fraction(plain))
        return float(plain[:-1]) / 100 if plain.endswith("%") else float(plain)
    except (ValueError, ArithmeticError):
        return None
