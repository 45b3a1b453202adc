"""Sizes the tables to the terms in use, and makes room when there are too many."""

from collections.abc import Sequence

import numpy as np

from app.models.gauge import Gauge
from app.models.leader.diagonal import PRIOR_PRECISION
from app.models.records import Floats, as_matrix, as_table, columns, padded, read
from app.models.state import MAX_SEATS, MAX_TERMS, Core, Seat, Tables, Term
from app.models.vocabulary import Key, Vocabulary

PRUNE_INTERVAL = 64
"""A full vocabulary is pruned after rounds that are multiples of this."""
KEPT = MAX_TERMS * 3 // 4
GRACE = 256.0
"""Rounds of absence that halve a term's claim to stay."""


def seats_for(terms: int, numbers: int) -> int:
    """Enough seats for every term and every number's two bends, up to the limit."""
    return min(terms + 2 * numbers, MAX_SEATS)


def seats_taken(tables: Tables) -> int:
    return int(read(tables.core, Core).leader.regression.seats)


def working_copy(tables: Tables, admitted: Sequence[Key], guarded: bool) -> Tables:
    """A copy that a kernel may write to, with blank rows for the terms just admitted."""
    known, seats = len(tables.terms), len(tables.seats)
    terms = padded(tables.terms, known + len(admitted))
    if admitted:
        numeric = terms["numeric"]
        numeric[known:] = [isinstance(key, str) for key in admitted]
        seats = seats_for(len(terms), int(numeric.sum())) if guarded else 0
    return Tables(
        padded(tables.core, 1),
        terms,
        padded(tables.gauges, len(terms)),
        padded(tables.seats, seats),
        _widened(tables.comoments, seats),
        _widened(tables.inverse, seats),
    )


def must_prune(vocabulary: Vocabulary, rounds: int) -> bool:
    return rounds % PRUNE_INTERVAL == 0 and len(vocabulary.index) == MAX_TERMS


def pruned(vocabulary: Vocabulary, tables: Tables, rounds: int) -> tuple[Vocabulary, Tables]:
    """Without the terms that are rarest, longest absent and of least effect. The seated stay."""
    terms, seats = columns(tables.terms, Term), padded(tables.seats, len(tables.seats))
    seated = columns(seats, Seat).term[: seats_taken(tables)]
    with np.errstate(all="ignore"):
        evidence = terms.weight**2 * (terms.precision + PRIOR_PRECISION)
        claim = np.sqrt(terms.seen) * (1.0 + evidence) / (rounds - terms.last_seen + GRACE)
    claim[seated.astype(np.int64)] = np.inf
    kept = np.sort(np.argsort(-claim, kind="stable")[:KEPT])
    seated[:] = np.searchsorted(kept, seated)

    keys = list(vocabulary.index)
    return Vocabulary(keys[index] for index in kept.tolist()), tables._replace(
        terms=as_table(as_matrix(tables.terms)[kept], Term),
        gauges=as_table(as_matrix(tables.gauges)[kept], Gauge),
        seats=seats,
    )


def _widened(matrix: Floats, size: int) -> Floats:
    if len(matrix) == size:
        return matrix.copy()
    wider = np.zeros((size, size))
    wider[: len(matrix), : len(matrix)] = matrix
    return wider
