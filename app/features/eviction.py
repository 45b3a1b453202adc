"""How many terms a learner may know, and which are evicted when there are too many.

The rule is ours: a blend of least frequently used, least recently used, and least effect.
"""

import numpy as np
from numpy.typing import ArrayLike

from app.features.statistics import FeatureStatistics, TermCounts
from app.features.vocabulary import Vocabulary
from app.jit.records import Ints, columns

MAX_TERMS = 4096
"""With words and tags, which come in thousands. Without them, half as many."""
INTERVAL = 64
"""A model evicts after rounds that are multiples of this, which spreads the cost over as many."""
KEPT = 0.75


def room(vocabulary: Vocabulary, most: int) -> int:
    """How many more terms it may take, if its learner allows at most so many."""
    most = min(most, MAX_TERMS if vocabulary.has_text else MAX_TERMS // 2)
    return max(most - len(vocabulary.index), 0)


def survivors(statistics: FeatureStatistics, rounds: int, wald: ArrayLike, in_use: Ints) -> Ints:
    """All but the terms that are rarest, longest absent and of least effect, in order.

    `wald` is the evidence of each term's effect. Those `in_use` stay, unless they are very many.
    """
    terms, kept = columns(statistics.terms, TermCounts), int(KEPT * len(statistics.terms))
    absence = rounds - terms.last_seen
    with np.errstate(all="ignore"):
        priorities = np.sqrt(terms.seen) * np.add(1.0, wald) / (absence + 4 * INTERVAL)
    if len(set(in_use.tolist())) <= kept / 2:
        priorities[in_use] = np.inf
    return np.sort(np.argsort(-priorities, kind="stable")[:kept])
