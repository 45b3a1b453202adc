"""The terms that a learner knows, which also tell how it has read each feature so far."""

from collections.abc import Iterable

from app.features.terms import HOUR, WEEKDAY, WORD, Term


class Vocabulary:
    """Numbers the terms in order. States share one, so only a fresh `copy` may be added to."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self.index: dict[Term, int] = {}
        self.kinds: dict[str, frozenset[str]] = {}  # by feature, of the parts that guide reading
        for term in terms:
            self.add(term)

    def copy(self) -> "Vocabulary":
        other = Vocabulary()
        other.index, other.kinds = self.index.copy(), self.kinds.copy()
        return other

    def add(self, term: Term) -> int:
        self.index[term] = position = len(self.index)
        if not isinstance(term, str) and len(term) == 3 and term[1] in (WORD, HOUR, WEEKDAY):
            self.kinds[term[0]] = self.kinds.get(term[0], frozenset()) | {term[1]}
        return position
