"""What the user says about a file, and the error that asks them to say more."""

from collections.abc import Sequence
from dataclasses import dataclass

NO_TARGET = "give --target COLUMN, or for a log of decisions, --action COLUMN --reward COLUMN"


class TableError(Exception):
    """The file cannot be read. The message is one line that names the cause and the fix."""


@dataclass(frozen=True)
class Options:
    """Each field is the `untuned replay` flag of that name; None leaves the choice to the file."""

    target: str
    loss: str | None = None
    positive: str | None = None
    drop: Sequence[str] = ()
    number: Sequence[str] = ()
    category: Sequence[str] = ()
    missing: Sequence[str] = ()
    decimal: str | None = None
    dates: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def needs_extra(what: str) -> TableError:
    return TableError(
        f"reading {what} needs the extra `files`: in the clone, pip install '.[files]'"
    )
