"""Documents as JSON, for snapshots. They come back bit for bit, and are validated on the way."""

import base64
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.state.documents import Document, Mismatch

TYPES = ("float64", "float32", "int32", "int16", "uint16", "uint8")

# Longer arrays are written in base64, which keeps the largest stream within the body limit.
_LONGEST_LIST = 1024
_MOST_EXTENTS, _LARGEST_EXTENT = 3, 10**7


def exported(node: Any) -> Any:
    """A document of numbers, with each array as its float64s in row order."""
    if isinstance(node, dict):
        return {name: exported(child) for name, child in node.items()}
    if not isinstance(node, np.ndarray):
        return float(node)
    if node.size <= _LONGEST_LIST and node.dtype == np.float64:
        return node.ravel().tolist()
    return base64.b64encode(node.tobytes()).decode()


def adopted(node: Any, path: str) -> Any:
    """The inverse of `exported`, except that every array is flat."""
    if isinstance(node, dict):
        return {name: adopted(child, f"{path}.{name[:80]}") for name, child in node.items()}
    if isinstance(node, str | list):
        return _numbers(node, "float64", path)
    if not _is_number(node):
        raise Mismatch(path, "must be a finite number")
    return float(node)


def exported_arrays(arrays: dict[str, NDArray[Any]]) -> Document:
    """For a state whose configuration does not fix the shapes of its arrays."""
    return {
        name: {"shape": array.shape, "numbers": exported(array)}
        | ({} if array.dtype == np.float64 else {"type": array.dtype.name})
        for name, array in arrays.items()
    }


def adopted_arrays(node: Any, path: str) -> dict[str, NDArray[Any]]:
    if not isinstance(node, dict):
        raise Mismatch(path, "must be an object")
    return {name: _array(child, f"{path}.{name[:80]}") for name, child in node.items()}


def adopted_state(node: Document, metadata: Sequence[str]) -> Document:
    """A learner's `names` and `arrays`, with the parts of `metadata` in plain numbers."""
    fields = (*metadata, "names", "arrays")
    if node.keys() != set(fields):
        raise Mismatch("state", f"must have just these fields: {', '.join(fields)}")
    parts = {name: adopted(node[name], f"state.{name}") for name in metadata}
    return node | parts | {"arrays": adopted_arrays(node["arrays"], "state.arrays")}


def _array(node: Any, path: str) -> NDArray[Any]:
    if not isinstance(node, dict) or node.keys() - {"type"} != {"shape", "numbers"}:
        raise Mismatch(path, "must be an object with just these fields: shape, numbers, type")
    shape, kind = node["shape"], node.get("type", "float64")
    short = isinstance(shape, list | tuple) and len(shape) <= _MOST_EXTENTS
    if not (short and all(type(n) is int and 0 <= n <= _LARGEST_EXTENT for n in shape)):
        raise Mismatch(f"{path}.shape", f"must be a list of up to {_MOST_EXTENTS} sizes")
    if kind not in TYPES:
        raise Mismatch(f"{path}.type", f"must be one of {', '.join(TYPES)}")
    array = _numbers(node["numbers"], kind, path)
    if array.size != math.prod(shape):
        raise Mismatch(path, f"must hold {math.prod(shape)} finite numbers")
    return array.reshape(shape)


def _numbers(node: Any, kind: str, path: str) -> NDArray[Any]:
    if isinstance(node, str):
        try:
            array = np.frombuffer(base64.b64decode(node, validate=True), kind).copy()
        except ValueError:
            raise Mismatch(path, f"is not base64 of {kind}s") from None
    elif isinstance(node, list) and kind == "float64" and all(map(_is_number, node)):
        array = np.array(node, np.float64)
    else:
        raise Mismatch(path, "must be a list of finite numbers")
    if not np.isfinite(array).all():
        raise Mismatch(path, "must hold only finite numbers")
    return array


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max
