"""Which terms the forest sees. Each has a *column*, and column 0 is the leader's margin.

The first terms take the columns in order. When there are more terms than columns, the columns
that the trees use least are given up in turn to the terms of most *scope* that have none: for a
number that is its frequency, and for any other term its standard deviation. Any term still reaches
the trees through the leader's margin.
"""

import math

import numpy as np
from numpy.typing import NDArray

from app.models.census import Census, Term
from app.models.fits.forest.trees import NEVER, Trees
from app.models.records import columns
from app.models.scaler import Scaler

MAX_COLUMNS = 64
VACANT = -1
"""The term of a column that has none."""
MAX_SWAPS = 16
"""In one review."""
PROMISE = 1.5
"""A term is worth its scope, plus its splits over those of an average column. One with no column
is taken to be worth this many times its scope."""
LUCK = 0.25
"""The most that is taken from that, differently at each review, so that equals all get a turn."""
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


def swaps(terms: NDArray[np.int32], trees: Trees, census: Census, turn: int) -> list[list[int]]:
    """Pairs of a column and the term that is to take it over."""
    known = columns(census.terms, Term)
    constant = (known.numeric > 0.0) & (columns(census.scalers, Scaler).variance == 0.0)
    rounds = max(known.last_seen.max(initial=0.0) + 1.0, known.seen.max(initial=0.0))
    shares = np.where(constant, 0.0, known.seen) / rounds
    scopes = np.where(known.numeric > 0.0, shares, np.sqrt(shares * (1.0 - shares)))
    splits = np.bincount(trees.columns[trees.thresholds < NEVER], minlength=len(terms))

    taken, worths = terms != VACANT, np.zeros(len(terms))
    worths[taken] = scopes[terms[taken]] + splits[taken] * len(terms) / max(splits.sum(), 1)
    worths[0] = math.inf
    luck = LUCK * (GOLDEN * turn * np.arange(1, len(scopes) + 1) % 1.0)
    claims = scopes * (PROMISE - luck)
    claims[terms[taken]] = 0.0

    strongest = np.argsort(-claims, kind="stable")[:MAX_SWAPS]
    weakest = np.argsort(worths, kind="stable")[: len(strongest)]
    pairs: list[list[int]] = np.c_[weakest, strongest][claims[strongest] > worths[weakest]].tolist()
    return pairs
