"""Which terms the forest sees. Each has a *column*, and column 0 is the leader's margin.

The first terms take the columns in order. When there are more terms than columns, the columns
that the trees use least go to the terms of most *scope* that have none. A number's scope is its
frequency, and any other term's is its standard deviation. Every term still reaches the trees
through the leader's margin. The rule is ours.
"""

import math

import numpy as np
from numpy.typing import NDArray

from app.features.statistics import FeatureStatistics
from app.models.fits.forest.trees import NEVER, Trees

MAX_COLUMNS = 64
VACANT = -1
"""The term of a column that has none."""
MAX_SWAPS = 16
"""In one review."""
PROMISE = 1.5
"""A term is worth its scope, plus its splits over those of an average column. One with no column
has a priority of this many times its scope, and replaces a term that is worth less."""


def swaps(terms: NDArray[np.int32], trees: Trees, statistics: FeatureStatistics) -> list[list[int]]:
    """Pairs of a column and the term that is to take it over."""
    known, scalers = statistics.by_term()
    constant = (known.number > 0.0) & (scalers.variance == 0.0)
    rounds = max(known.last_seen.max(initial=0.0) + 1.0, known.seen.max(initial=0.0))
    shares = np.where(constant, 0.0, known.seen) / rounds
    scopes = np.where(known.number > 0.0, shares, np.sqrt(shares * (1.0 - shares)))
    splits = np.bincount(trees.columns[trees.thresholds < NEVER], minlength=len(terms))

    taken, worths = terms != VACANT, np.zeros(len(terms))
    worths[taken] = scopes[terms[taken]] + splits[taken] * len(terms) / max(splits.sum(), 1)
    worths[0] = math.inf
    priorities = PROMISE * scopes
    priorities[terms[taken]] = 0.0

    strongest = np.argsort(-priorities, kind="stable")[:MAX_SWAPS]
    weakest = np.argsort(worths, kind="stable")[: len(strongest)]
    better = priorities[strongest] > worths[weakest]
    pairs: list[list[int]] = np.c_[weakest, strongest][better].tolist()
    return pairs
