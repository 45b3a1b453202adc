"""The binary formats of stored state. Both resume bit for bit.

Each begins with `untuned` and one byte, the format's version. Numbers are float64, and the
service runs on little-endian machines only.

- A *tree* of named tuples, whose shape its configuration fixes: its scalars in field order,
  then its arrays in field order.
- A *bundle*, whose shape varies: a 32-bit length, a JSON object of that length with the plain
  fields and the shape of each array, then the arrays.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np
import orjson

from app.store.errors import Unreadable

VERSION = 1
_HEADER = b"untuned" + bytes([VERSION])
_LENGTH = struct.Struct("<I")

Tree = TypeVar("Tree")


class Layout(Generic[Tree]):
    """Packs trees that have the same shape as `template`."""

    def __init__(self, template: Tree) -> None:
        leaves = list(_leaves(template, ""))
        scalars = [path for path, leaf in leaves if not isinstance(leaf, np.ndarray)]
        self._shape = _shape(template)
        self._get_scalars = attrgetter(*scalars)
        self._get_arrays = [attrgetter(path) for path, _ in leaves if path not in scalars]
        self._scalars = struct.Struct(f"<{len(scalars)}d")
        self.size = len(_HEADER) + 8 * sum(np.size(leaf) for _, leaf in leaves)

    def pack(self, tree: Tree) -> bytes:
        arrays = [get(tree).tobytes() for get in self._get_arrays]
        return b"".join((_HEADER, self._scalars.pack(*self._get_scalars(tree)), *arrays))

    def unpack(self, blob: bytes) -> Tree:
        _check_header(blob)
        if len(blob) != self.size:
            raise Unreadable(f"the state has {len(blob)} bytes in place of {self.size}")
        scalars = iter(self._scalars.unpack_from(blob, len(_HEADER)))
        arrays = _Arrays(blob, len(_HEADER) + self._scalars.size)

        def fill(shape: Any) -> Any:
            if shape is None:
                return next(scalars)
            if isinstance(shape, tuple):
                return arrays.take(shape)
            kind, *children = shape
            return kind(*map(fill, children))

        tree: Tree = fill(self._shape)
        return tree


def pack_bundle(fields: Mapping[str, Any]) -> bytes:
    """Each field is an array, or anything that JSON can hold."""
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    plain = {name: None if name in arrays else value for name, value in fields.items()}
    head = orjson.dumps({"fields": plain, "shapes": {name: a.shape for name, a in arrays.items()}})
    data = [array.tobytes() for array in arrays.values()]
    return b"".join((_HEADER, _LENGTH.pack(len(head)), head, *data))


def unpack_bundle(blob: bytes) -> dict[str, Any]:
    _check_header(blob)
    start = len(_HEADER) + _LENGTH.size
    end = start + _LENGTH.unpack_from(blob, len(_HEADER))[0]
    head = orjson.loads(blob[start:end])
    arrays = _Arrays(blob, end)
    return {**head["fields"], **{name: arrays.take(s) for name, s in head["shapes"].items()}}


class _Arrays:
    def __init__(self, blob: bytes, offset: int) -> None:
        self._blob = blob
        self._offset = offset

    def take(self, shape: tuple[int, ...]) -> Any:
        view = np.frombuffer(self._blob, np.float64, math.prod(shape), self._offset)
        self._offset += view.nbytes
        return view.copy().reshape(shape)  # a copy, so that it is aligned


def _check_header(blob: bytes) -> None:
    if not blob.startswith(_HEADER):
        found = blob[len(_HEADER) - 1 : len(_HEADER)].hex()
        raise Unreadable(f"the state has format 0x{found}; this release reads format {VERSION}")


def _leaves(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, tuple):
        for name in node._fields:  # type: ignore[attr-defined]
            yield from _leaves(getattr(node, name), f"{path}.{name}".lstrip("."))
    else:
        yield path, node


def _shape(node: Any) -> Any:
    """None for a scalar, a tuple for an array, and [type, *children] for a branch."""
    if isinstance(node, tuple):
        return [type(node), *map(_shape, node)]
    return node.shape if isinstance(node, np.ndarray) else None
