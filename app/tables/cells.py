"""The text of cells and column names: tidying it, matching it, and knowing when it says nothing."""

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from app.tables.options import TableError

Cell = str | float
"""Tidied text, or a JSON fraction, whose decimal mark is beyond doubt."""

MAX_CHARACTERS = 256  # of a feature's name or category

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "\\n", "-", "--", "–", "—", "?", "."}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#nv", "(null)"}
)
MISSING_UNLESS_CATEGORY = frozenset({"none", "nil", "missing", "unknown", "undefined"})

# Terminal colours, control characters that are not spaces, zero-width marks and lone surrogates.
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\ufeff\ud800-\udfff]")


class Record(NamedTuple):
    line: int
    cells: dict[str, Cell]


def tidy(text: str) -> str:
    """Remove what a reader of the text cannot see: padding, odd spaces, how accents are stored."""
    if text.isascii() and text.isprintable() and " " not in text:
        return text
    return " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", text)).split())


def fold(name: str) -> str:
    """One spelling of a column's name: `Sale Price` is `sale_price`."""
    return tidy(name).casefold().replace(" ", "_")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def shorten(text: str) -> str:
    """Fit `text` into a name or category, keeping different texts different."""
    if len(text) <= MAX_CHARACTERS:
        return text
    return f"{text[: MAX_CHARACTERS - 17]}…{hashlib.sha256(text.encode()).hexdigest()[:16]}"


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
