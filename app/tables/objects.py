"""Nested objects as records, whose columns are named as `app.features` names what is nested."""

from collections.abc import Iterable
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from app.features import MAX_DEPTH, MAX_TEXT
from app.features.names import step, tidy
from app.tables.cells import Cell, Record, find_column, fold
from app.tables.options import TableError


class Digits(str):
    """A JSON number, kept as it was written."""


def flatten(line: int, value: dict[str, Any]) -> Record:
    """Name what is nested by its path: `user.age`, `scores.0`. The strings of a list are tags."""
    record = Record(line, {}, {})
    for key, item in value.items():
        _add(record, step(key), item, 0)
    return record


def as_cell(value: object) -> Cell:
    """A typed value, as a text file would have it."""
    if isinstance(value, timedelta):
        value = value / timedelta(hours=1)
    if isinstance(value, float | Decimal):
        number = float(value)
        if number != number:
            return ""
        return f"{number:.0f}" if number.is_integer() and abs(number) < 1e15 else number
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    return "" if value is None else tidy(str(value))


def names_target(rows: Iterable[dict[str, Any]], target: str) -> bool:
    return any(fold(target) in map(fold, flatten(0, row).cells) for row in rows)


def find_target(records: Iterable[Record], target: str) -> str:
    """The name of the target, which the first records may lack."""
    names: dict[str, None] = {}
    for record in records:
        names.update(dict.fromkeys(record.cells))
        if fold(target) in map(fold, record.cells):
            break
    return find_column(target, names, "--target")


def _add(record: Record, name: str, value: Any, depth: int) -> None:
    if not isinstance(value, dict | list):
        record.cells[name] = as_cell(value)
    elif depth > 8 * MAX_DEPTH:  # short of Python's own limit
        raise TableError(f"line {record.line}: {name[:40]!r}… is nested too deep; flatten it")
    elif isinstance(value, dict):
        for key, item in value.items():
            _add(record, f"{name}.{step(key)}", item, depth + 1)
    else:
        for index, item in enumerate(value):
            if type(item) is str:
                record.tags.setdefault(name, []).append(tidy(item)[:MAX_TEXT])
            else:
                _add(record, f"{name}.{index}", item, depth + 1)
