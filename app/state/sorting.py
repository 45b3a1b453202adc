"""Between a tree and its leaves, by two functions that are written out for the tree's shape.

A stream does this in every round, and a walk over the tree would cost three times as much. The
source is made of numbers alone, as in

    def take_apart(tree): (s0, (a0, s1,),) = tree; return (s0, s1,), (a0,)
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

Leaves = Sequence[Any]
Sorters = tuple[Callable[[Any], tuple[Leaves, Leaves]], Callable[[Leaves, Leaves], Any]]


def sorters(template: Any, scalars: list[str], arrays: list[str]) -> Sorters:
    """From a tree like `template` to the leaves at these two lists of paths, and back."""
    names = {path: f"s{i}" for i, path in enumerate(scalars)}
    names |= {path: f"a{i}" for i, path in enumerate(arrays)}
    types: list[type] = []

    def written(node: Any, path: str) -> tuple[str, str]:
        """A pattern that matches the node, and an expression that makes it."""
        if not isinstance(node, tuple):
            return names[path[:-1]], names[path[:-1]]
        children = zip(node._fields, node, strict=True)  # type: ignore[attr-defined]
        patterns, makers = zip(*(written(c, f"{path}{n}.") for n, c in children), strict=True)
        types.append(type(node))
        return _tuple(patterns), f"new(types[{len(types) - 1}], {_tuple(makers)})"

    pattern, maker = written(template, "")
    leaves = ", ".join(_tuple([names[path] for path in paths]) for paths in (scalars, arrays))
    source = (
        f"def take_apart(tree): {pattern} = tree; return {leaves}\n"
        f"def put_together(*leaves): {leaves} = leaves; return {maker}"
    )
    return _defined(source, tuple(types))


def _tuple(items: Sequence[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


@lru_cache(maxsize=64)  # there are only so many stacks of layers
def _defined(source: str, types: tuple[type, ...]) -> Sorters:
    space: dict[str, Any] = {"new": tuple.__new__, "types": types}
    exec(source, space)
    return space["take_apart"], space["put_together"]
