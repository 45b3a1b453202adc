"""Inputs that a policy has made for itself, where adding up the context's terms was not enough.

A rule is one factor or the product of two, such as "`plan` is 3" or "`age` is over 40, on a phone".
It joins each context as one more term. `search` finds them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from app.features import Term

MAX_RULES = 32
FEATURE = ""
"""The name that the terms of rules go under."""
REACH = 3.0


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
_TERMS = [(FEATURE, f"rule {place}") for place in range(MAX_RULES)]


def extended(rules: Sequence[Rule], terms: dict[Term, float]) -> dict[Term, float]:
    """Adds the terms of the rules to those of a context."""
    for name, rule in zip(_TERMS, rules, strict=False):
        product = 1.0
        for term, low, high, centre, scale in rule:
            value = terms.get(term, 0.0)
            if low <= high:
                product *= ((low <= value <= high) - centre) / scale
            else:
                product *= (
                    min(max((value - centre) / scale, -REACH), REACH) if value == value else 0.0
                )
        terms[name] = product
    return terms
