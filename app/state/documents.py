"""A *document* is a state as nested dicts, which is how it is stored and migrated."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from app.learners.errors import Refused

Document = dict[str, Any]
"""Its values are documents, arrays, and anything that JSON can hold."""


class Mismatch(ValueError):
    """A document does not have the fields or the sizes of the tree that it is to fill."""

    def __init__(self, path: str, fault: str) -> None:
        super().__init__(f"{path}: {fault}")
        self.path = path
        self.fault = fault


@contextmanager
def refusing() -> Iterator[None]:
    """Turns a `Mismatch` into the refusal that a learner's callers expect."""
    try:
        yield
    except Mismatch as mismatch:
        detail = f"{mismatch.path} in the state {mismatch.fault}. Restore an unedited snapshot."
        raise Refused("invalid_state", mismatch.path, detail) from None


@contextmanager
def malformed(path: str) -> Iterator[None]:
    """For a migration: whatever goes wrong in it is the fault of an edited document."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (LookupError, TypeError, ValueError, AttributeError):
        raise Mismatch(path, "must be whole, and of the format that it names") from None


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


def renamed(leaves: Mapping[str, Any], names: Mapping[str, str | None]) -> Document:
    """Dotted leaves with new names for some runs of their paths. A name of None drops the leaf."""
    result = {}
    for path, leaf in leaves.items():
        path = f".{path}."
        if all(new or f".{old}." not in path for old, new in names.items()):
            for old, new in names.items():
                path = path.replace(f".{old}.", f".{new}.")
            result[path[1:-1]] = leaf
    return result
