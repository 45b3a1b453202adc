"""The terms by which one estimator serves every slot of a ranking.

A context in the third slot has the terms of the second and the third. So each weight is the change
from one position to the next, and a slot that has had few rewards is taken to be like the last.
"""

import numpy as np

from app.features import Term, Vocabulary
from app.jit.records import Ints

MAX_SLOTS = 20
_TERMS: list[Term] = [("", f"slot {place + 1}") for place in range(1, MAX_SLOTS)]
_BY_SLOT = [dict.fromkeys(_TERMS[:slot], 1.0) for slot in range(MAX_SLOTS)]


def extended(terms: dict[Term, float], slot: int) -> dict[Term, float]:
    """The terms of a context, and those of a slot. The first slot is 0."""
    return terms | _BY_SLOT[slot] if slot else terms


def places(known: Vocabulary) -> dict[int, int]:
    """Of their terms, each with the first slot that has it."""
    return {known.index[term]: slot for slot, term in enumerate(_TERMS, 1) if term in known.index}


def steps(known: Vocabulary, active: Ints) -> Ints:
    """For each input, the first slot in which it is 1; or 0, if it is not a slot's."""
    found = places(known)
    return np.array([0, *[found.get(term, 0) for term in active[1:, 0].tolist()]])
