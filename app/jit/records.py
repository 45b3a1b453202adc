"""Named, mutable state that compiled code can update in place.

A subclass of `Record` only declares a layout: its annotations become a NumPy record dtype made
of float64s. A `Table` is an array of such records, which is also a plain matrix of floats.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, cast, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class _Row(np.void):  # type: ignore[misc]
    """A record as compiled code sees it, for when that code runs as plain Python."""

    def __getattribute__(self, name: str) -> Any:
        if name in super().__getattribute__("dtype").fields:
            return self[name]
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class Record:
    """Fields are floats, other records, or arrays declared as `Annotated[Floats, *extents]`."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = [(name, _layout(kind)) for name, kind in cls.__annotations__.items()]
        cls.dtype = np.dtype((_Row, np.dtype(fields, align=True)), metadata={"record": cls})


R = TypeVar("R", bound=Record, covariant=True)


class Table(Protocol[R]):
    """An array of records, as compiled code sees it."""

    def __getitem__(self, row: int) -> R: ...
    def __iter__(self) -> Iterator[R]: ...
    def __len__(self) -> int: ...


def _layout(kind: Any) -> Any:
    if get_origin(kind) is Annotated:
        return np.float64, tuple(note for note in get_args(kind) if isinstance(note, int))
    return np.float64 if kind is float else kind.dtype


def zeros(record: type[R], rows: int = 1) -> Table[R]:
    return cast(Table[R], np.zeros(rows, record.dtype))


def table_of(record: type[R], rows: Sequence[Sequence[float]]) -> Table[R]:
    """Each row has the floats of one record, in the order of its fields."""
    return cast(Table[R], np.array(rows, np.float64).reshape(-1).view(record.dtype))


def record_of(name: str, document: Any) -> Any:
    """The record with the fields of nested named tuples, or dicts, of floats and vectors."""
    if isinstance(document, tuple):
        document = document._asdict()  # type: ignore[attr-defined]
    if not isinstance(document, dict):
        return Annotated[Floats, len(document)] if np.ndim(document) else float
    fields = {field: record_of(field, child) for field, child in document.items()}
    return type(name, (Record,), {"__annotations__": fields})


def as_matrix(table: Any) -> Floats:
    """A view of a table with one row of floats for each record."""
    return np.ndarray((len(table), table.itemsize // 8), np.float64, table)


def read(table: Table[R], record: type[R]) -> R:
    """A table's first record, for Python to read by attribute as compiled code does."""
    return cast(R, _viewer(record.dtype)(as_matrix(table)[0].tolist()))


def read_rows(matrix: Floats, record: type[R]) -> list[R]:
    """As `read`, for each row of a matrix of floats."""
    return cast(list[R], list(map(_viewer(record.dtype), matrix.tolist())))


def columns(table: Table[R], record: type[R]) -> Any:
    """A view of a table whose attributes are whole columns."""
    return _viewer(record.dtype)(as_matrix(table).T)


class _View:
    """Named access to a sequence of floats or columns; NumPy's `recarray` is ten times slower."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells


@cache
def _viewer(dtype: Any, start: int = 0) -> type[_View]:
    """The view with a property for each field of a record that begins at this cell."""

    def field(kind: Any, at: int) -> property:
        if kind.names:
            inner = _viewer(kind, at)
            return property(lambda view: inner(view._cells))
        if kind.shape:
            return property(lambda view: np.asarray(view._cells[at : at + kind.itemsize // 8]))
        return property(lambda view: view._cells[at])

    fields = {
        name: field(kind, start + offset // 8) for name, (kind, offset) in dtype.fields.items()
    }
    return type("View", (_View,), fields)


def padded(table: Any, rows: int) -> Any:
    """A copy of a table, cut or lengthened with zeros. Bytes copy faster than records do."""
    size = rows * table.itemsize
    return np.frombuffer(bytearray(table.tobytes()[:size].ljust(size, b"\0")), table.dtype)
