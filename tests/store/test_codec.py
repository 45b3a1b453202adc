import struct
from typing import NamedTuple

import numpy as np
import pytest

from app.store.codec import Layout, pack_bundle, unpack_bundle
from app.store.errors import Unreadable


class Inner(NamedTuple):
    matrix: np.ndarray
    tiny: float


class Outer(NamedTuple):
    count: float
    inner: Inner


TREE = Outer(0.1 + 0.2, Inner(np.array([[1.0, -0.0], [3.0, 4.0]]), 5e-324))


def test_a_tree_is_its_scalars_and_then_its_arrays():
    layout = Layout(TREE)
    blob = layout.pack(TREE)
    assert blob == b"untuned\x01" + struct.pack("<6d", 0.1 + 0.2, 5e-324, 1, -0.0, 3, 4)
    assert repr(layout.unpack(blob)) == repr(TREE)


def test_a_bundle_keeps_order_shapes_and_bits():
    fields = {"names": ["é", ""], "matrix": TREE.inner.matrix, "none": np.zeros((0, 3)), "n": 0.3}
    assert repr(unpack_bundle(pack_bundle(fields))) == repr(fields)


@pytest.mark.parametrize("damage", [lambda blob: blob[:-8], lambda blob: b"untuned\x02" + blob[8:]])
def test_another_size_or_version_is_refused(damage):
    with pytest.raises(Unreadable):
        Layout(TREE).unpack(damage(Layout(TREE).pack(TREE)))
