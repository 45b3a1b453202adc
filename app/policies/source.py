"""Reads named strings and arrays that may have been edited, and refuses any of the wrong form."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from app.features import Term, from_strings
from app.learners.errors import require
from app.models.records import Floats, Ints

T = TypeVar("T")


class Source:
    """The parts of a dump, each in the form that is asked for."""

    def __init__(self, names: Mapping[str, Sequence[str]], arrays: Mapping[str, Any]) -> None:
        self._names, self._arrays = names, arrays

    def strings(self, name: str, most: int) -> Sequence[str]:
        strings = self._names.get(name)
        valid = isinstance(strings, list | tuple) and all(type(item) is str for item in strings)
        require(valid and len(strings or ()) <= most, name, f"list at most {most} strings")
        return strings or ()

    def terms(self, name: str, most: int) -> list[Term]:
        strings = self.strings(name, 2 * most)
        try:
            terms = list(map(from_strings, strings[::2], strings[1::2]))
        except ValueError:
            terms = []
        require(2 * len(terms) == len(strings), name, "hold two strings for each term")
        return terms

    def length(self, name: str, most: int) -> int:
        array = self._arrays.get(name)
        require(
            isinstance(array, np.ndarray) and array.size <= most,
            name,
            f"hold at most {most} numbers",
        )
        return int(np.size(self._arrays[name]))

    def floats(self, name: str, *shape: int) -> Floats:
        count, array = int(np.prod(shape)), self._arrays.get(name)
        if isinstance(array, int | float):
            array = np.array(array, np.float64)
        valid = isinstance(array, np.ndarray) and array.size == count and np.isfinite(array).all()
        require(bool(valid), name, f"hold {count} finite numbers")
        return np.array(array, np.float64).reshape(shape)

    def some(self, name: str, most: int) -> list[float]:
        return self.floats(name, self.length(name, most)).tolist()  # type: ignore[no-any-return]

    def indices(self, name: str, most: int, *limits: int) -> Ints:
        """Up to `most` rows, with a column for each limit."""
        rows = self.floats(name, self.length(name, most * len(limits)) // len(limits), len(limits))
        valid = (rows >= 0.0) & (rows < limits) & (rows % 1.0 == 0.0)
        require(bool(valid.all()), name, "hold places that exist")
        return rows.astype(np.int64)

    def table(self, name: str, dtype: np.dtype[Any], rows: int) -> Any:
        table = np.zeros(rows, dtype)
        for field in dtype.names or ():
            part, path = table[field], f"{name}.{field}"
            nested = part.dtype.names
            part[...] = (
                self.table(path, part.dtype, rows) if nested else self.floats(path, *part.shape)
            )
        return table

    def numbers(self, name: str, kind: type[T], **others: Any) -> T:
        """A named tuple whose fields are numbers, but for `others`."""
        for field, number in kind.__annotations__.items():
            if field not in others:
                others[field] = number(self.floats(f"{name}.{field}"))
        return kind(**others)
