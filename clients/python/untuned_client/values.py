"""From the values that programs hold to JSON's, without importing NumPy or pandas."""

import dataclasses
import datetime
import enum
import numbers
from collections.abc import Iterable, Iterator, Mapping, Set
from decimal import Decimal
from pathlib import PurePath
from typing import Any
from uuid import UUID

Features = Mapping[str, Any] | Any
"""A mapping, a pandas row, a named tuple or a dataclass."""
Rows = Iterable[Features] | Any
"""Some of those, or a data frame of pandas, Polars or Arrow."""
Id = str | int | UUID

_MISSING = ("NAType", "NaTType")  # pandas'
_WRITTEN = ("Period", "Interval")  # pandas', which are best known by their text
_MICROSECONDS = {"M": "datetime64[us]", "m": "timedelta64[us]"}


def plain(value: Any, path: str) -> Any:
    """A missing value becomes None, a time its ISO 8601 text, and a duration its seconds."""
    kind = type(value)
    if value is None or kind is str or kind is int or kind is bool:
        return value
    if kind.__name__ in _MISSING:
        return None
    if isinstance(value, enum.Enum):
        return plain(value.value, path)
    if isinstance(value, float | Decimal):
        return None if value != value else float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, str | UUID | PurePath) or kind.__name__ in _WRITTEN:
        return str(value)
    if (fields := _fields(value)) is not None:
        return {str(name): plain(field, f"{path}.{name}") for name, field in fields.items()}
    if hasattr(value, "tolist"):
        return plain(_native(value), path)
    if isinstance(value, numbers.Real):
        return plain(float(value), path)
    if isinstance(value, Iterable) and not isinstance(value, bytes | bytearray):
        items = [plain(item, f"{path}[{i}]") for i, item in enumerate(value)]
        return sorted(items, key=repr) if isinstance(value, Set) else items
    raise TypeError(f"{path}: a {kind.__name__} cannot be sent; make it a number or a string")


def row(features: Any, path: str = "features") -> Any:
    """At the top, a pandas Series is a row; further in, it is a vector."""
    is_series = hasattr(features, "to_dict") and hasattr(features, "index")
    return plain(features.to_dict() if is_series else features, path)


def records(rows: Any) -> Iterator[Any]:
    """Each row of a frame, with every column in its own type; or the items of anything else."""
    if convert := getattr(rows, "to_dicts", None) or getattr(rows, "to_pylist", None):
        yield from convert()
    else:
        yield from rows.to_dict("records") if hasattr(rows, "columns") else rows


def identifier(id: Id | None) -> Any:
    """17 and "17" are the same id. So is 17.0, which is what a pandas row may make of 17."""
    value = plain(id, "id")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None and id is not None:
        raise ValueError("id: is a missing value")
    return str(value) if type(value) is int else value


def _fields(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def _native(array: Any) -> Any:
    """NumPy's `tolist` turns a time in nanoseconds into a bare integer."""
    unit = _MICROSECONDS.get(getattr(getattr(array, "dtype", None), "kind", ""))
    listed = (array.astype(unit) if unit and not hasattr(array, "index") else array).tolist()
    return float(listed) if type(listed) is type(array) else listed  # a long double stays one
