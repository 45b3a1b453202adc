"""One dump, load and check for any state, which is a *tree* of named tuples.

Its leaves are numbers, arrays, and tables of records. A *document* is the same tree as nested
dicts, with an array for each field of a table. Annotations say all else that there is to know:

| annotation | meaning |
|---|---|
| `Annotated[Floats, "rows", 3]` | Its shape. The named *axis* has any length, but one length in a tuple and in those inside it. A field called `terms` lies along "terms". Any other leaf keeps the shape of its template. |
| `SYMMETRIC` | A matrix, of which only the lower triangle is stored. |
| a range from `limits` | What `check` holds its numbers to. |

A tuple whose fields depend on each other also has a method `check`.
"""  # noqa: E501

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.jit.records import Ints, padded
from app.state.documents import Document, Mismatch, dotted
from app.state.limits import HUGE, Within

Tree = TypeVar("Tree")
Arrays = dict[str, NDArray[Any]]
Notes = tuple[Any, ...]

SYMMETRIC = object()


def children(tree: Any) -> Iterator[tuple[str, Any, Notes]]:
    """The name, the value and the annotations of each. In a plain tuple, its class names each."""
    if not hasattr(tree, "_fields"):
        return ((type(child).__name__.lower(), child, ()) for child in tree)
    return zip(tree._fields, tree, _notes(tree.__class__).values(), strict=True)


def named(tree: Any, notes: Notes = ()) -> Any:
    """The document of a tree."""
    if isinstance(tree, tuple):
        return {name: named(child, own) for name, child, own in children(tree)}
    if _is_table(tree):
        return {name: named(tree[name]) for name in tree.dtype.names}
    return tree[np.tri(len(tree), dtype=bool)] if SYMMETRIC in notes else tree


def filled(template: Tree, document: Any, path: str = "state", **lengths: int) -> Tree:
    """The inverse of `named`, given the `lengths` of any axes that are known. Checks shapes."""
    result: Tree = _filled(template, (), document, path, lengths)
    return result


def dump(document: Document) -> Arrays:
    """Each leaf as an array of its own, named by its path: "guard.terms.direction"."""
    return {path: np.array(leaf, _stored_type(leaf), order="C") for path, leaf in dotted(document)}


def check(tree: Any, path: str = "", largest: float = HUGE, notes: Notes = ()) -> None:
    """Refuse a tree that learning could not have led to, since compiled code checks no index.

    A number with no range of its own may be as large as `largest`.
    """
    if isinstance(tree, tuple):
        for name, child, own in children(tree):
            check(child, _joined(path, name), largest, own)
        if hasattr(tree, "check"):
            tree.check()
    elif _is_table(tree):
        for name, own in _notes(tree.dtype.metadata["record"]).items():
            check(tree[name], _joined(path, name), largest, own)
    else:
        limits = (note for note in notes if isinstance(note, Within))
        next(limits, Within(-largest, largest)).require(path, tree)


def resized(tree: Tree, **lengths: int) -> Tree:
    """With a copy of each leaf that lies along one of these axes, cut or padded with zeros."""

    def resize(leaf: Any, axes: list[Any]) -> Any:
        shape: Any = tuple(map(lengths.get, axes, leaf.shape))
        if _is_table(leaf):
            return padded(leaf, *shape)
        copy, common = np.zeros(shape, leaf.dtype), tuple(map(slice, map(min, shape, leaf.shape)))
        copy[common] = leaf[common]
        return copy

    return _mapped(tree, lengths.keys(), resize)


def selected(tree: Tree, axis: str, kept: Ints) -> Tree:
    """With only these places along an axis."""

    def select(leaf: Any, axes: list[Any]) -> Any:
        for dimension in (at for at, name in enumerate(axes) if name == axis):
            leaf = leaf.take(kept, dimension)
        return leaf

    return _mapped(tree, {axis}, select)


def copied(tree: Any) -> Any:
    if isinstance(tree, tuple):
        return tuple.__new__(type(tree), map(copied, tree))
    return padded(tree, len(tree)) if _is_table(tree) else tree.copy()


def nbytes(tree: Any) -> int:
    return sum(map(nbytes, tree)) if isinstance(tree, tuple) else getattr(tree, "nbytes", 8)


@cache
def _notes(owner: type) -> dict[str, Notes]:
    """The annotations of each field of a named tuple or a record."""
    return {
        name: getattr(hint, "__metadata__", ("terms",) if name == "terms" else ())
        for name, hint in owner.__annotations__.items()
    }


def _axes(notes: Notes) -> list[str | int]:
    return [note for note in notes if isinstance(note, str | int)]


def _is_table(leaf: Any) -> bool:
    return isinstance(leaf, np.ndarray) and leaf.dtype.names is not None


def _stored_type(leaf: Any) -> Any:
    kind = leaf.dtype if isinstance(leaf, np.ndarray) else np.float64
    return np.int32 if kind == np.int64 else kind


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _mapped(tree: Tree, axes: Any, change: Callable[[Any, list[Any]], Any]) -> Tree:
    def changed(child: Any, notes: Notes) -> Any:
        if isinstance(child, tuple):
            return _mapped(child, axes, change)
        return change(child, _axes(notes)) if not axes.isdisjoint(notes) else child

    parts = [changed(child, notes) for _, child, notes in children(tree)]
    return tuple.__new__(type(tree), parts)  # type: ignore[type-var]


def _filled(template: Any, notes: Notes, document: Any, path: str, lengths: dict[str, int]) -> Any:
    if isinstance(template, tuple):
        fields, lengths = list(children(template)), lengths.copy()
        _require_fields(document, [name for name, _, _ in fields], path)
        parts = [_filled(t, own, document[n], _joined(path, n), lengths) for n, t, own in fields]
        return tuple.__new__(type(template), parts)
    if not isinstance(template, np.ndarray):
        return _number(type(template) if type(template) is int else float, document, path)

    # A table is as long as its first field.
    sample: Any = next(dotted({"": document}), ("", None))[1]
    axes, found = _axes(notes) or template.shape, np.shape(sample)
    shape = [
        lengths.setdefault(axis, found[at] if at < len(found) else 0)
        if isinstance(axis, str)
        else axis
        for at, axis in enumerate(axes)
    ]
    if SYMMETRIC in notes:
        triangle = _array(document, (shape[0] * (shape[0] + 1) // 2,), path)
        matrix, lower = np.zeros(shape), np.tri(shape[0], dtype=bool)
        matrix[lower] = matrix.T[lower] = triangle
        return matrix
    if not _is_table(template):
        _array(document, tuple(shape), path)  # before making room for what it claims
    leaf = np.zeros(shape, template.dtype)
    _write(leaf, document, path)
    return leaf


def _write(leaf: Any, document: Any, path: str) -> None:
    if _is_table(leaf):
        _require_fields(document, leaf.dtype.names, path)
        for name in leaf.dtype.names:
            _write(leaf[name], document[name], f"{path}.{name}")
        return
    array = _array(document, leaf.shape, path)
    with np.errstate(invalid="ignore"):
        leaf[...] = array
    if leaf.dtype != np.float64 and not np.array_equal(leaf, array):
        raise Mismatch(path, f"must hold {leaf.dtype} numbers")


def _array(document: Any, shape: tuple[int, ...], path: str) -> NDArray[Any]:
    """One of this shape, which JSON may have flattened."""
    if not isinstance(document, np.ndarray) or document.shape not in (shape, (math.prod(shape),)):
        raise Mismatch(path, f"must hold {math.prod(shape)} finite numbers, in the shape {shape}")
    return document.reshape(shape)


def _number(kind: type, document: Any, path: str) -> Any:
    if isinstance(document, bool) or not isinstance(document, int | float | np.ndarray):
        raise Mismatch(path, "must be a finite number")
    if np.ndim(document):
        raise Mismatch(path, "must be one number, not a list")
    if kind is int and not float(document).is_integer():
        raise Mismatch(path, "must be a whole number")
    return kind(document)


def _require_fields(document: Any, names: Any, path: str) -> None:
    if not isinstance(document, dict) or document.keys() != set(names):
        raise Mismatch(
            path or "arrays", f"must be an object with just these fields: {', '.join(names)}"
        )
