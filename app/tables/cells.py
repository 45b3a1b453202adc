"""The text of cells and column names: tidying it, matching it, and knowing when it says nothing."""

import difflib
from collections.abc import Collection
from typing import Any, NamedTuple

from app.features.names import tidy
from app.features.quantities import MISSING
from app.tables.options import TableError

Cell = str | float
"""Tidied text, or a fraction from a typed file, whose decimal mark is beyond doubt."""


class Choice(NamedTuple):
    """What one decision of a log chose, and how."""

    action: str | float
    probability: float | None
    offered: list[dict[str, Any]] | None  # each action's `id` and `features`, if the log has them


class Record(NamedTuple):
    line: int
    cells: dict[str, Cell]
    tags: dict[str, list[str]]  # the strings of each list, in a file that has lists
    choice: Choice | None = None  # in a format that is made for decisions


def fold(name: str) -> str:
    """One spelling of a column's name: `Sale Price` is `sale_price`."""
    return tidy(name).casefold().replace(" ", "_")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def quote(cell: Cell) -> str:
    """A cell as a message shows it."""
    return repr(f"{cell[:40]}…" if isinstance(cell, str) and len(cell) > 40 else cell)


def find_column(wanted: str, names: Collection[str], flag: str) -> str:
    """The column that the user means by `wanted`: that very name, or the one that folds to it."""
    if tidy(wanted) in names:
        return tidy(wanted)
    matches = [name for name in names if fold(name) == fold(wanted)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise TableError(
            f"{flag} {wanted!r} fits {matches[0]!r} and {matches[1]!r}; give it exactly"
        )
    folded = {fold(name): name for name in names}
    if nearest := difflib.get_close_matches(fold(wanted), folded, n=1):
        remedy = f"did you mean {folded[nearest[0]]!r}?"
    else:
        listed = ", ".join(quote(name) for name in list(names)[:12])
        remedy = f"the columns are {listed}{', …' if len(names) > 12 else ''}"
    raise TableError(f"{flag} {wanted!r} is not a column; {remedy}")
