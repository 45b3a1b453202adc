import json
import struct
from typing import NamedTuple

import numpy as np
import pytest

from app.state import exchange, packing
from app.state.documents import Mismatch, dotted, nested
from app.state.flat import flat_for
from app.state.formats import Format
from app.state.packing import Unreadable
from app.state.trees import filled, named


class Inner(NamedTuple):
    matrix: np.ndarray
    tiny: float


class Outer(NamedTuple):
    count: float
    inner: Inner
    total: float


class Reordered(NamedTuple):
    total: float
    count: float
    inner: Inner


TREE = Outer(0.1 + 0.2, Inner(np.array([[1.0, -0.0], [3.0, 4.0]]), 5e-324), 7.0)
ARRAYS = {
    "none": np.zeros((0, 3)),
    "one": np.array(0.3),
    "long": np.arange(2000.0) / 7,
    **{kind: np.arange(6).astype(kind).reshape(2, 3) for kind in exchange.TYPES},
}


def packed_flat(tree):
    flat = flat_for(tree)
    return packing.head_for(flat.shapes, 1) + flat.numbers(tree).tobytes()


def test_a_flat_tree_is_a_faster_way_to_the_same_document():
    flat, blob = flat_for(TREE), packed_flat(TREE)
    assert blob.endswith(struct.pack("<7d", 0.1 + 0.2, 5e-324, 7, 1, -0.0, 3, 4))
    assert repr(flat.tree(flat.numbers(TREE))) == repr(TREE)
    assert repr(packing.unpack(blob)) == repr(named(TREE))


def test_reordering_fields_does_not_swap_their_values():
    template, blob = Reordered(0.0, 0.0, TREE.inner), packed_flat(TREE)
    assert not blob.startswith(packing.head_for(flat_for(template).shapes, 1))
    assert filled(template, packing.unpack(blob))[:2] == (TREE.total, TREE.count)


def test_a_document_keeps_its_order_shapes_types_and_bits():
    document = {"names": ["é", ""], "arrays": ARRAYS, "n": 0.3, "plain": {"deep": {"a": None}}}
    assert repr(packing.unpack(packing.pack(document, 1))) == repr(document)
    assert repr(nested(dict(dotted(document)))) == repr(document)


def test_arrays_come_back_from_json():
    text = json.dumps(exchange.exported_arrays(ARRAYS))
    adopted = exchange.adopted_arrays(json.loads(text), "arrays")
    assert repr(adopted) == repr(ARRAYS)
    assert adopted["long"].tobytes() == ARRAYS["long"].tobytes()


@pytest.mark.parametrize(
    "change",
    [{"shape": [4]}, {"shape": [-1]}, {"type": "object"}, {"numbers": "?"}, {"numbers": [1, "2"]}],
)
def test_a_bad_array_is_refused_by_name(change):
    with pytest.raises(Mismatch, match=r"arrays\.a"):
        exchange.adopted_arrays({"a": {"shape": [2], "numbers": [1, 2]} | change}, "arrays")


def test_every_earlier_version_goes_through_the_rest_of_the_chain():
    chain = (lambda d: {"metres": d["km"] * 1000}, lambda d: d | {"added": 0})
    first, second, third = (Format("trip", chain[:count]) for count in range(3))
    for blob in (first.pack({"km": 2}), second.pack({"metres": 2000})):
        assert third.unpack(blob) == {"metres": 2000, "added": 0}
    with pytest.raises(Unreadable, match="trip has format 3"):
        second.unpack(third.pack({}))


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-8], lambda b: b + b"\0", lambda b: b[:20], bytes.upper]
)
def test_a_damaged_blob_is_refused(damage):
    with pytest.raises(Unreadable):
        Format("tree").unpack(damage(packed_flat(TREE)))
