"""A tree of float64s as one array: its single numbers, and then its arrays and tables.

Copying, checking or storing such a tree is one step, however many leaves it has.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Generic
from weakref import WeakValueDictionary

import numpy as np

from app.jit.records import Floats
from app.state.trees import Tree, children, nbytes

Shapes = dict[str, tuple[int, ...]]  # of each leaf, by its path

SHARED = object()
"""Annotates a large field that seldom changes. It stays out of the array, and copies share it."""


class Flat(Generic[Tree]):
    """Where the leaves of trees with the shape of `template` lie. Made by `flat_for`."""

    def __init__(self, template: Tree, leaves: dict[str, Any]) -> None:
        self.shapes: Shapes = {path: np.shape(leaf) for path, leaf in leaves.items()}
        scalars = [path for path, shape in self.shapes.items() if not shape]
        arrays = [path for path, shape in self.shapes.items() if shape]
        self.places: dict[str, slice] = {}
        self.size = 0
        for path in scalars + arrays:
            start, self.size = self.size, self.size + nbytes(leaves[path]) // 8
            self.places[path] = slice(start, self.size)
        self._scalars = len(scalars)
        self._views = [(leaves[p].shape, leaves[p].dtype, 8 * self.places[p].start) for p in arrays]
        self.take_apart, self._put_together = _sorters(template, scalars, arrays)

    def numbers(self, tree: Tree) -> Floats:
        scalars, arrays, _ = self.take_apart(tree)
        floats = [array.view(np.float64) for array in arrays]
        return np.concatenate((scalars, *floats), axis=None, dtype=np.float64)

    def tree(self, numbers: Floats, shared: Sequence[Any] = ()) -> Tree:
        """Its arrays are views of `numbers`."""
        arrays = [np.ndarray(shape, kind, numbers, at) for shape, kind, at in self._views]
        tree: Tree = self._put_together(numbers[: self._scalars].tolist(), arrays, shared)
        return tree


class Packed(Generic[Tree]):
    """A tree, with the one array that holds its numbers."""

    def __init__(self, tree: Tree) -> None:
        self._flat = flat_for(tree)
        self._shared, self.numbers = self._flat.take_apart(tree)[2], self._flat.numbers(tree)
        self.tree = self._flat.tree(self.numbers, self._shared)
        self.nbytes = self.numbers.nbytes + nbytes(self._shared)

    def copy(self) -> "Packed[Tree]":
        """A copy whose arrays may be written to, except for those that are `SHARED`."""
        other: Packed[Tree] = object.__new__(Packed)
        numbers = self.numbers.copy()
        vars(other).update(vars(self), numbers=numbers, tree=self._flat.tree(numbers, self._shared))
        return other

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.numbers).all())


_in_use: WeakValueDictionary[Any, Flat[Any]] = WeakValueDictionary()


def flat_for(template: Tree) -> Flat[Tree]:
    """Trees of the same shape share one `Flat`, since it is larger than most trees."""
    leaves = dict(_leaves(template, ""))
    key = tuple((path, np.shape(leaf), nbytes(leaf)) for path, leaf in leaves.items())
    key += tuple(_classes(template))
    return _in_use.get(key) or _in_use.setdefault(key, Flat(template, leaves))


def _classes(tree: Any) -> Iterator[Any]:
    if isinstance(tree, tuple):
        yield type(tree)
        for child in tree:
            yield from _classes(child)


def _leaves(tree: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, child, notes in children(tree):
        if SHARED in notes:
            continue
        if isinstance(child, tuple):
            yield from _leaves(child, f"{prefix}{name}.")
        else:
            yield prefix + name, child


def _sorters(template: Any, scalars: list[str], arrays: list[str]) -> Any:
    """Two functions: from a tree to its scalars, arrays and shared fields, and back.

    They are written out for the tree's shape, since a walk over it would cost three times as much:

        def take_apart(tree): (s0, (a0, s1,),) = tree; return (s0, s1,), (a0,), ()
    """
    names = {path: f"s{i}" for i, path in enumerate(scalars)}
    names |= {path: f"a{i}" for i, path in enumerate(arrays)}
    shared: list[str] = []
    types: list[type] = []

    def written(node: Any, path: str, is_shared: bool) -> tuple[str, str]:
        """A pattern that matches the node, and an expression that makes it."""
        if is_shared:
            shared.append(path[:-1])
            names[path[:-1]] = f"x{len(shared)}"
        if path[:-1] in names:
            return names[path[:-1]], names[path[:-1]]
        parts = [written(c, f"{path}{name}.", SHARED in own) for name, c, own in children(node)]
        types.append(type(node))
        makers = _tuple([maker for _, maker in parts])
        return _tuple([pattern for pattern, _ in parts]), f"new(types[{len(types) - 1}], {makers})"

    pattern, maker = written(template, "", False)
    leaves = ", ".join(_tuple([names[p] for p in paths]) for paths in (scalars, arrays, shared))
    source = (
        f"def take_apart(tree): {pattern} = tree; return {leaves}\n"
        f"def put_together(*leaves): {leaves} = leaves; return {maker}"
    )
    return _defined(source, tuple(types))


def _tuple(items: Sequence[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


@lru_cache(maxsize=64)  # there are only so many kinds of tree
def _defined(source: str, types: tuple[type, ...]) -> tuple[Callable[..., Any], ...]:
    space: dict[str, Any] = {"new": tuple.__new__, "types": types}
    exec(source, space)
    return space["take_apart"], space["put_together"]
