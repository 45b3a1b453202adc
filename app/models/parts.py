"""What is done alike to all learned state: copying, pruning, checking, and storing it by name.

A *part* is a tuple whose fields are arrays, tables or other parts. The field `terms`, if it has
one, has a row for each term, and a new term's row starts as zeros. That is all that most parts
need to say. One that needs more has a method of the same name as the function here:

| method | for a part that |
|---|---|
| `working_copy(growth)` | has other arrays that grow, or some too large to copy |
| `pruned(kept)` | holds the numbers of terms |
| `stored()`, `restored(stored)` | can be stored in less room, or has arrays of no fixed size |
| `floats()` | has arrays that are not of float64, or too large to scan; it gives the others |
| `check()` | has invariants; it is called as well as those of its own parts |
"""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.learners.errors import require
from app.models.records import Ints, padded, taken
from app.state import trees

Part = TypeVar("Part", bound=tuple[Any, ...])
Arrays = dict[str, NDArray[Any]]


class Room(NamedTuple):
    """The most that a head may hold."""

    window: int = 0  # examples in the forest; 0 for no forest
    active: int = sys.maxsize  # members of the active set, if that is less than the usual


class Growth(NamedTuple):
    """What a working copy must have room for."""

    terms: int = 0
    numbers: int = 0  # how many of the terms are numeric; not counted, and 0, if none is new
    admitted: Sequence[bool] = ()  # for each new term, whether it is numeric
    examples: int = 0  # that are about to be learned
    guarded: bool = True  # whether the leader is in use
    window: int = 0  # these two as in `Room`
    active: int = sys.maxsize


def working_copy(part: Part, growth: Growth) -> Part:
    """A copy that a kernel may write to."""
    own = getattr(part, "working_copy", None)
    if own:
        return own(growth)  # type: ignore[no-any-return]
    copies = [
        working_copy(child, growth)
        if isinstance(child, tuple)
        else padded(child, growth.terms if name == "terms" else 0)
        for name, child in _children(part)
    ]
    return _remade(part, copies)


def pruned(part: Part, kept: Ints) -> Part:
    """With only these terms, which are given in order and are numbered afresh."""
    if hasattr(part, "pruned"):
        return part.pruned(kept)  # type: ignore[no-any-return]
    children = dict(_children(part))
    for name, child in children.items():
        if isinstance(child, tuple):
            children[name] = pruned(child, kept)
        elif name == "terms":
            children[name] = taken(child, kept)
    return _remade(part, children.values())


def size(part: tuple[Any, ...]) -> int:
    """Its bytes in memory."""
    return sum([size(child) if isinstance(child, tuple) else child.nbytes for child in part])


def is_finite(part: tuple[Any, ...]) -> bool:
    return bool(np.isfinite(np.frombuffer(b"".join(_floats(part, [])))).all())


def check(part: tuple[Any, ...]) -> None:
    """Refuse a finite part that no examples could lead to: compiled code checks no index."""
    for child in part:
        if isinstance(child, tuple):
            check(child)
    if hasattr(part, "check"):
        part.check()


def dump(part: tuple[Any, ...], prefix: str = "") -> Arrays:
    """An array for each field of each table, named by its path, as in "guard.terms.direction"."""
    return dict(trees.dotted(_document(part), prefix))


def load(template: Part, arrays: Mapping[str, Any], prefix: str = "") -> Part:
    """The part that was dumped. The template is a blank one of its size, and is used up.

    A part of which there is no array at all stays blank. Numbers are left to `check`.
    """
    if not any(name.startswith(prefix) for name in arrays):
        return template
    children = [
        (load if isinstance(child, tuple) else _load_array)(child, arrays, f"{prefix}{name}.")
        for name, child in _children(template)
    ]
    stored = _remade(template, children)
    if hasattr(template, "restored"):
        return template.restored(stored)  # type: ignore[no-any-return]
    for (name, blank), child in zip(_children(template), children, strict=True):
        if not isinstance(child, tuple):
            require_shape(child, blank.shape, prefix + name)
    return stored


def require_shape(array: Any, shape: tuple[int, ...], field: str) -> None:
    require(array.shape == shape, field, f"have the shape {shape}")


def name_of(part: object) -> str:
    """What a part is stored as when it stands in a plain tuple, as a fit does."""
    return type(part).__name__.lower()


def _children(part: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    return zip(getattr(part, "_fields", None) or map(name_of, part), part, strict=False)


def _remade(part: Part, children: Iterable[Any]) -> Part:
    return tuple.__new__(type(part), children)


def _document(node: Any) -> Any:
    if isinstance(node, tuple):
        stored = node.stored() if hasattr(node, "stored") else node
        return {name: _document(child) for name, child in _children(stored)}
    if node.dtype.names:
        return {name: _document(node[name]) for name in node.dtype.names}
    return np.ascontiguousarray(node)


def _load_array(blank: Any, arrays: Mapping[str, Any], prefix: str) -> Any:
    """A writable array like `blank`, but as long as its stored fields are."""
    path = prefix.removesuffix(".")
    names = list(_columns(blank, path))
    for name in names:
        require(name in arrays, name, "be present")
    first = np.asarray(arrays[names[0]])
    if not blank.dtype.names:
        with np.errstate(invalid="ignore"):
            array = np.array(first, blank.dtype, order="C")
        require(np.array_equal(array, first, equal_nan=True), path, f"hold {blank.dtype} numbers")
        return array
    table = np.zeros(len(first) if first.ndim else 1, blank.dtype)
    for name, column in _columns(table, path).items():
        require_shape(np.asarray(arrays[name]), column.shape, name)
        column[...] = arrays[name]
    return table


def _columns(array: Any, path: str) -> Arrays:
    """Views of the fields of a table, by path."""
    if not array.dtype.names:
        return {path: array}
    fields = (_columns(array[name], f"{path}.{name}") for name in array.dtype.names)
    return {name: column for field in fields for name, column in field.items()}


def _floats(part: tuple[Any, ...], found: list[bytes]) -> list[bytes]:
    for child in part.floats() if hasattr(part, "floats") else part:
        if isinstance(child, tuple):
            _floats(child, found)
        else:
            found.append(child.tobytes())
    return found
