"""Complete binary trees, each laid out as a heap: node k has the children 2k and 2k + 1.

A node sends an example right if its value in the node's column is above the threshold. One that
does not split sends all examples left, so every walk takes the same steps and mispredicts none.
"""

from typing import Annotated, NamedTuple

import numpy as np

from app.jit import Kernel, compiled
from app.jit.records import Floats
from app.models.fits.forest.bins import Bytes
from app.models.fits.forest.window import Window
from app.state.limits import HUGE

DEPTH = 5
LEAVES = 1 << DEPTH
TREES = 48
"""In each ensemble. Twice as many measured no better, and half as many a little worse."""
FREE, RESIDUAL, ENSEMBLES = range(3)
"""One ensemble starts from the baseline, and one from the leader's margin."""
NEVER = HUGE
"""The threshold of a node that does not split."""


class Trees(NamedTuple):
    """Those of the first ensemble, then those of the second. Node 0 is not used."""

    columns: Annotated[Bytes, "trees", LEAVES]  # by node
    thresholds: Annotated[Floats, "trees", LEAVES]  # by node
    leaves: Annotated[Floats, "trees", LEAVES]

    def clear(self) -> None:
        self.columns[:], self.thresholds[:], self.leaves[:] = 0, NEVER, 0.0

    def ignore(self, column: int) -> None:
        """Undo the splits on a column."""
        own = self.columns == column
        self.columns[own], self.thresholds[own] = 0, NEVER

    @classmethod
    def blank(cls) -> "Trees":
        return cls(np.zeros((0, LEAVES), np.uint8), np.zeros((0, LEAVES)), np.zeros((0, LEAVES)))


@compiled
def totals(trees: Trees, values: Floats) -> tuple[float, float]:
    """The sum of each ensemble at one example. Walking all trees at once hides memory latency."""
    columns, thresholds, leaves = trees
    nodes = np.empty(ENSEMBLES * TREES, np.uint8)
    for tree in range(ENSEMBLES * TREES):
        nodes[tree] = 1
    for _ in range(DEPTH):
        for tree in range(ENSEMBLES * TREES):
            node = nodes[tree]
            nodes[tree] = 2 * node + (values[columns[tree, node]] > thresholds[tree, node])
    free = residual = 0.0
    for tree in range(TREES):
        free += leaves[tree, nodes[tree] % LEAVES]
        residual += leaves[TREES + tree, nodes[TREES + tree] % LEAVES]
    return free, residual


@Kernel
def add(sums: Floats, sign: float, trees: Trees, tree: int, window: Window) -> None:
    """Add one tree's value, or take it away, at each row of the window.

    All rows step down a level together, in loops over bytes that the processor runs in bulk.
    """
    nodes = np.empty(len(sums), np.uint8)
    for row in range(len(nodes)):
        nodes[row] = 1
    for node in range(1, LEAVES):
        if node & (node - 1) == 0:
            for row in range(len(nodes)):
                nodes[row] += nodes[row]
        if trees.thresholds[tree, node] < NEVER:
            column, cut = trees.columns[tree, node], 0
            for code in range(window.sizes[column]):
                cut += window.centres[column, code] <= trees.thresholds[tree, node]
            _send_right(nodes, np.uint8(2 * node), window.codes[column], np.uint8(cut))
    leaves = trees.leaves[tree]
    for row in range(len(nodes)):
        sums[row] += sign * leaves[np.uint64(nodes[row] - LEAVES)]


@compiled
def _send_right(nodes: Bytes, left: np.uint8, codes: Bytes, cut: np.uint8) -> None:
    for row in range(len(nodes)):
        nodes[row] += (nodes[row] == left) & (codes[row] >= cut)
