"""A state is a tree of named tuples. A *document* is the same tree as nested dicts."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

Document = dict[str, Any]
"""Its values are documents, arrays, and anything that JSON can hold."""

Tree = TypeVar("Tree")


class Mismatch(ValueError):
    """A document does not have the fields or the sizes of the tree that it is to fill."""

    def __init__(self, path: str, fault: str) -> None:
        super().__init__(f"{path}: {fault}")
        self.path = path
        self.fault = fault


def named(tree: Any) -> Document:
    return {
        name: named(child) if isinstance(child, tuple) else child
        for name, child in zip(tree._fields, tree, strict=True)
    }


def filled(template: Tree, document: Any, path: str = "state") -> Tree:
    """A tree with the shape of `template` and the numbers of `document`."""
    result: Any
    if isinstance(template, tuple):
        names = template._fields  # type: ignore[attr-defined]
        if not isinstance(document, dict) or document.keys() != set(names):
            raise Mismatch(path, f"must be an object with just these fields: {', '.join(names)}")
        children = zip(names, template, strict=True)
        result = type(template)(*(filled(old, document[n], f"{path}.{n}") for n, old in children))
    elif isinstance(template, np.ndarray):
        if not isinstance(document, np.ndarray) or document.size != template.size:
            raise Mismatch(path, f"must hold {template.size} finite numbers")
        result = document.reshape(template.shape)
    elif isinstance(document, bool) or not isinstance(document, int | float | np.ndarray):
        raise Mismatch(path, "must be a finite number")
    elif np.ndim(document):
        raise Mismatch(path, "must be one number, not a list")
    else:
        result = float(document)
    return result  # type: ignore[no-any-return]


def dotted(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each leaf with its path, such as "trust.epigraph.hint"."""
    for name, child in document.items():
        if isinstance(child, dict):
            yield from dotted(child, f"{prefix}{name}.")
        else:
            yield prefix + name, child


def nested(leaves: Mapping[str, Any]) -> Document:
    """The inverse of `dotted`."""
    document: Document = {}
    for path, leaf in leaves.items():
        *parents, name = path.split(".")
        branch = document
        for parent in parents:
            branch = branch.setdefault(parent, {})
            if not isinstance(branch, dict):
                raise Mismatch(path, f"lies inside {parent}, which has no fields")
        branch[name] = leaf
    return document
