"""Inputs that a policy has made for itself, where adding up the context's terms was not enough.

A rule is one factor or the product of two, such as "`age` is over 40, on a phone".
It joins each context as one more term. `search` finds them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from app.features import Term, Vocabulary
from app.jit import compiled
from app.stats.arithmetic import clip

MAX_RULES = 32
REACH = 3.0
"""Standard deviations at which a number stops counting for more in a product."""


class Factor(NamedTuple):
    """Whether a term lies from `low` to `high`; or if `low` is the greater, the term itself.

    It is centred, so that a product repeats little of what its factors already say.
    """

    term: Term
    low: float
    high: float
    centre: float
    scale: float


Rule = tuple[Factor, ...]
_TERMS = [("", f"rule {place}") for place in range(MAX_RULES)]


def places(known: Vocabulary) -> list[int]:
    """Of the terms of rules."""
    return [known.index[term] for term in _TERMS if term in known.index]


def extended(rules: Sequence[Rule], terms: dict[Term, float]) -> dict[Term, float]:
    """The terms of a context, and those of the rules."""
    terms = terms.copy()
    for name, rule in zip(_TERMS, rules, strict=False):
        product = 1.0
        for term, low, high, centre, scale in rule:
            product *= factor_at(terms.get(term, 0.0), low, high, centre, scale)
        terms[name] = product
    return terms


@compiled
def factor_at(value: float, low: float, high: float, centre: float, scale: float) -> float:
    """What a `Factor` is, where its term has this value."""
    if low <= high:
        return ((low <= value <= high) - centre) / scale
    return 0.0 if math.isnan(value) else clip((value - centre) / scale, -REACH, REACH)
