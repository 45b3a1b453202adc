"""Makes room when there are too many terms."""

from collections.abc import Sequence

import numpy as np

from app.features import Vocabulary
from app.models.census import Term
from app.models.fits.regression.diagonal import precision
from app.models.fits.regression.state import Candidate
from app.models.head import Head
from app.models.labels import Labels
from app.models.records import Ints, columns, read

MAX_TERMS = 2048
"""Each costs 200 bytes, which a call that learns must copy."""
MAX_TERMS_WITH_TEXT = 4096
"""Words and tags come in thousands, and many of them matter a little."""
PRUNE_INTERVAL = 64
"""A full vocabulary is pruned after rounds that are multiples of this, so that the cost of
pruning is spread over as many."""
KEPT = 0.75
GRACE = 256.0
"""Rounds of absence that halve a term's claim to stay: a few prunings' worth."""


def room(vocabulary: Vocabulary, most: int) -> int:
    """How many more terms it may take, if its task allows at most so many."""
    most = min(most, MAX_TERMS_WITH_TEXT if vocabulary.has_text else MAX_TERMS)
    return max(most - len(vocabulary.index), 0)


def must_prune(vocabulary: Vocabulary, rounds: int, most: int) -> bool:
    return rounds % PRUNE_INTERVAL == 0 and not room(vocabulary, most)


def survivors(heads: Sequence[Head]) -> Ints:
    """All but the terms that are rarest, longest absent and of least effect, in order.

    The heads know the same terms. Those in an active set stay, unless they are very many.
    """
    claims = np.zeros(len(heads[0].census.terms))
    active, kept = np.zeros(len(claims), bool), int(KEPT * len(claims))
    for head in heads:
        terms, fitted = columns(head.census.terms, Term), head.leader.regression
        candidates = columns(fitted.terms, Candidate)
        absence = read(head.labels, Labels).rounds - terms.last_seen
        with np.errstate(all="ignore"):
            evidence = candidates.weight**2 * precision(candidates)
            np.add.at(evidence, fitted.active_terms(), fitted.merits())
            claims += np.sqrt(terms.seen) * (1.0 + evidence) / (absence + GRACE)
        active[fitted.active_terms()] = True
    if active.sum() <= kept / 2:
        claims[active] = np.inf
    return np.sort(np.argsort(-claims, kind="stable")[:kept])
