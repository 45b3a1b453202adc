"""A tree of float64s as one array: its single numbers, and then its arrays, as they are stored."""

import math
from typing import Any, Generic
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from app.state.sorting import sorters
from app.state.trees import Tree, dotted, named

Numbers = NDArray[np.float64]
Shapes = dict[str, tuple[int, ...]]  # of each leaf, by its path


class Flat(Generic[Tree]):
    """For trees with the shape of `template`. Made by `flat_for`."""

    def __init__(self, template: Tree, shapes: Shapes) -> None:
        self.shapes = shapes
        scalars = [path for path, shape in shapes.items() if not shape]
        arrays = [path for path, shape in shapes.items() if shape]
        self.places: dict[str, slice] = {}
        """Where each leaf lies, by its path."""
        self.size = 0
        for path in scalars + arrays:
            start, self.size = self.size, self.size + math.prod(shapes[path])
            self.places[path] = slice(start, self.size)
        self._scalars = len(scalars)
        self._spans = [self.places[path] for path in arrays]
        self._matrices = [(i, shapes[path]) for i, path in enumerate(arrays) if shapes[path][1:]]
        self._take_apart, self._put_together = sorters(template, scalars, arrays)

    def numbers(self, tree: Tree) -> Numbers:
        scalars, arrays = self._take_apart(tree)
        return np.concatenate((scalars, *arrays), axis=None, dtype=np.float64)

    def tree(self, numbers: Numbers) -> Tree:
        """Its arrays are views of `numbers`."""
        arrays = [numbers[span] for span in self._spans]
        for i, shape in self._matrices:
            arrays[i] = arrays[i].reshape(shape)
        tree: Tree = self._put_together(numbers[: self._scalars].tolist(), arrays)
        return tree


_in_use: WeakValueDictionary[Any, Flat[Any]] = WeakValueDictionary()


def flat_for(template: Tree) -> Flat[Tree]:
    """Trees of one shape share one, since it is larger than most of them."""
    shapes = {path: getattr(leaf, "shape", ()) for path, leaf in dotted(named(template))}
    key = tuple(shapes.items())
    return _in_use.get(key) or _in_use.setdefault(key, Flat(template, shapes))
