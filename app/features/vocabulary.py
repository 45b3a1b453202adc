"""The terms that a learner knows, which also tell how it has read each feature so far."""

import math
import re
from collections.abc import Iterable
from functools import cached_property

from app.features.terms import EXACT, HOUR, SENTINEL, TAG, WEEKDAY, WORD, Term, to_strings

NUMERAL = "numeral"
"""The kind of a category that spells a number, as a postcode does."""

_NUMERAL = re.compile(r"-?\d+(\.\d+)?")
_BOUND = re.compile(r"[<>]=?-?[\d.]+(e[-+]\d+)?")


class Vocabulary:
    """Numbers the terms in order. States share one, so only a fresh `copy` may be added to."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self.index: dict[Term, int] = {}
        self.features: dict[str, int] = {}  # the position of each one's first term
        self.kinds: dict[str, frozenset[str]] = {}  # by feature, of the parts that guide reading
        self.strings: set[str] = set()  # the features that have categories or words
        self.exact: dict[str, dict[float, tuple[str, str, str]]] = {}  # by number, then by value
        self.has_text = False  # words or tags
        for term in terms:
            self.add(term)

    def copy(self) -> "Vocabulary":
        other = Vocabulary()
        other.index, other.features = self.index.copy(), self.features.copy()
        other.kinds, other.strings = self.kinds.copy(), self.strings.copy()
        other.exact, other.has_text = self.exact.copy(), self.has_text
        return other

    def add(self, term: Term) -> int:
        self.index[term] = position = len(self.index)
        name = term if isinstance(term, str) else term[0]
        self.features.setdefault(name, position)
        if isinstance(term, str):
            return position
        if is_string(term):
            self.strings.add(name)
        if len(term) == 2:
            if _NUMERAL.fullmatch(term[1]):
                self._note(name, NUMERAL)
            return position
        if term[1] in (WORD, HOUR, WEEKDAY):
            self._note(name, term[1])
        elif term[1] in (EXACT, SENTINEL):
            self.exact[name] = {**self.exact.get(name, {}), float(term[2]): term}
        self.has_text |= term[1] in (WORD, TAG)
        return position

    def with_terms(self, terms: Iterable[Term]) -> "Vocabulary":
        """Itself, if it has them all."""
        if not (new := [term for term in dict.fromkeys(terms) if term not in self.index]):
            return self
        other = self.copy()
        for term in new:
            other.add(term)
        return other

    def pruned(self, kept: Iterable[int]) -> "Vocabulary":
        terms = list(self.index)
        return Vocabulary(terms[position] for position in kept)

    @property
    def breadth(self) -> int:
        """How many terms the examples have brought: all but the exact values."""
        return len(self.index) - sum(map(len, self.exact.values()))

    def is_time(self, name: str) -> bool:
        return not self.kinds.get(name, frozenset()).isdisjoint((HOUR, WEEKDAY))

    def mark_exact(self, terms: dict[Term, float]) -> None:
        """Add the terms of an example's exact values. A sentinel leaves its number unmeasured."""
        for name, values in self.exact.items():
            if term := values.get(terms.get(name, 0.0)):
                terms[term] = 1.0
                if term[1] == SENTINEL:
                    terms[name] = math.nan

    def numeric(self) -> list[bool]:
        """For each term, whether it is a number."""
        return [isinstance(term, str) for term in self.index]

    @cached_property
    def names(self) -> list[str]:
        """The terms as they are stored, two strings each."""
        return [string for term in self.index for string in to_strings(term)]

    def _note(self, name: str, kind: str) -> None:
        if kind not in (kinds := self.kinds.get(name, frozenset())):
            self.kinds[name] = kinds | {kind}


def is_string(term: Term) -> bool:
    """Whether only a feature that is no number can have this term. A number may have bounds."""
    if isinstance(term, str):
        return False
    return not _BOUND.fullmatch(term[1]) if len(term) == 2 else term[1] == WORD
