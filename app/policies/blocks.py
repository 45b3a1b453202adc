"""The row of floats in which a regression keeps each action, and the algebra on its parts."""

from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from app.jit import compiled
from app.jit.records import Floats, Record
from app.policies import changes
from app.policies.layout import Layout
from app.state.limits import SUM

MEMORY, NOISE = range(2)
"""A summary holds the rounds learned and not yet forgotten, and the variance of the noise. That is
1 for a logit, and 0 until there is any telling."""


class Block(NamedTuple):
    """The parts, in order, of the row of floats that each action has, and that Θ has."""

    covariance: Floats  # P
    moments: Floats  # C
    cross: Floats  # b
    mean: Floats  # of an action's φ over its rounds; or Θ itself, by pair
    detector: Floats
    summary: Floats


@lru_cache(maxsize=256)
def block_type(size: int, means: int) -> np.dtype[np.void]:
    """Names the parts of a row for NumPy, as `unpack` does for compiled code."""
    shapes = [(size, size), (size, size), (size,), (means,), (changes.SIZE,), (2,)]
    parts = zip(Block._fields, shapes, strict=True)
    fields = {name: Annotated[Floats, *shape, SUM] for name, shape in parts}
    return type("Block", (Record,), {"__annotations__": fields}).dtype  # type: ignore[attr-defined, no-any-return]


def own_type(layout: Layout) -> np.dtype[np.void]:
    return block_type(layout.width, layout.action_inputs)


def shared_type(layout: Layout) -> np.dtype[np.void]:
    return block_type(len(layout.pairs), len(layout.pairs))


@compiled
def unpack(row: Floats, size: int, means: int) -> Block:
    square = size * size
    start = 2 * square + size + means
    return Block(
        row[:square].reshape((size, size)),
        row[square : 2 * square].reshape((size, size)),
        row[2 * square : 2 * square + size],
        row[2 * square + size : start],
        row[start : start + changes.SIZE],
        row[start + changes.SIZE : start + changes.SIZE + 2],
    )


@compiled
def times(matrix: Floats, vector: Floats, product: Floats) -> float:
    """Multiply a covariance by the first entries of a vector, and give the vector's variance."""
    for j in range(len(product)):
        product[j] = 0.0
    for i in range(len(product)):
        value = vector[i]
        if value:
            for j in range(len(product)):
                product[j] += value * matrix[i, j]
    return max(dot(product, vector), 0.0)


@compiled
def dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@compiled
def add_square(matrix: Floats, vector: Floats, factor: float) -> None:
    for i in range(len(matrix)):
        value = vector[i]
        if value:
            for j in range(len(matrix)):
                matrix[i, j] += factor * (value * vector[j])
