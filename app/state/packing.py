"""Documents as bytes, for Redis. They come back bit for bit.

    "untuned" | the document's version: 1 byte | the head's length: 4 bytes | head | numbers

The head is JSON, plain or deflated. Its `fields` holds the plain values. Its `shapes` names the
numbers, nested as the document is: null for one float64, or an array's extents, followed by its
type unless that is float64. The single numbers come first, and then the arrays, each in the order
of `shapes`. All is little-endian, as is every machine that the service runs on.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np
import orjson

from app.state.documents import Document, nested
from app.state.flat import Shapes

_MARK = b"untuned"
_HEADER = struct.Struct("<7sBI")
_FLOAT = np.dtype(np.float64)

HEADLESS = len(_MARK) + 1
"""Where the numbers begin in a blob with no head, as streams of format 1 have none."""


class Unreadable(ValueError):
    """Stored state does not have a format that this release knows."""


def version_of(blob: bytes) -> int:
    if len(blob) < HEADLESS or not blob.startswith(_MARK):
        raise Unreadable("the stored state is not in any format of untuned")
    return blob[len(_MARK)]


def pack(document: Mapping[str, Any], version: int) -> bytes:
    arrays: list[bytes] = []
    try:  # most have no array, and to look for one takes longer than to write them
        head = orjson.dumps({"fields": document, "shapes": {}})
    except TypeError:
        fields, shapes = _split(document, arrays)
        head = orjson.dumps({"fields": fields, "shapes": shapes})
    return b"".join((_HEADER.pack(_MARK, version, len(head)), head, *arrays))


def unpack(blob: bytes) -> Document:
    try:
        end = _HEADER.size + _HEADER.unpack_from(blob)[2]
        text = blob[_HEADER.size : end]
        head = orjson.loads(text if text.startswith(b"{") else zlib.decompress(text))
    except (struct.error, zlib.error, orjson.JSONDecodeError):
        raise Unreadable("the stored state is damaged: its head cannot be read") from None
    if not head["shapes"] and end == len(blob):
        return cast(Document, head["fields"])
    return unpack_numbers(blob, end, head["shapes"], head["fields"])


def unpack_numbers(blob: bytes, offset: int, shapes: Document, fields: Document) -> Document:
    """`fields`, with the numbers that `shapes` names put in."""
    leaves = list(_leaves(shapes, fields))
    for parent, name, shape in sorted(leaves, key=lambda leaf: leaf[2] is not None):
        extents = [extent for extent in shape or () if not isinstance(extent, str)]
        kind = np.dtype(shape[-1]) if shape and len(extents) < len(shape) else _FLOAT
        size = math.prod(extents)
        if offset + size * kind.itemsize > len(blob):
            raise Unreadable(f"the stored state is damaged: it ends before {name}")
        view = np.frombuffer(blob, kind, size, offset)
        parent[name] = view.item() if shape is None else view.reshape(extents).copy()  # aligned
        offset += view.nbytes
    if offset != len(blob):
        raise Unreadable("the stored state is damaged: it is longer than its fields")
    return fields


def head_for(shapes: Shapes, version: int) -> bytes:
    """What makes a document of the numbers of a `Flat` that has these shapes."""
    named_shapes = nested({path: shape or None for path, shape in shapes.items()})
    head = zlib.compress(orjson.dumps({"fields": {}, "shapes": named_shapes}))
    return _HEADER.pack(_MARK, version, len(head)) + head


def _split(document: Mapping[str, Any], arrays: list[bytes]) -> tuple[Document, Document]:
    """The `fields` and the `shapes`. An array leaves a null in `fields`, which keeps its place."""
    fields, shapes = {**document}, {}
    for name, value in document.items():
        if isinstance(value, np.ndarray):
            fields[name] = None
            shapes[name] = (
                value.shape if value.dtype == _FLOAT else (*value.shape, value.dtype.name)
            )
            arrays.append(value.tobytes())
        elif isinstance(value, dict):
            fields[name], inner = _split(value, arrays)
            if inner:
                shapes[name] = inner
    return fields, shapes


def _leaves(shapes: Document, fields: Document) -> Iterator[tuple[Document, str, Any]]:
    """Where each number or array belongs, and its shape."""
    for name, shape in shapes.items():
        if isinstance(shape, dict):
            yield from _leaves(shape, fields.setdefault(name, {}))
        else:
            fields[name] = None
            yield fields, name, shape
