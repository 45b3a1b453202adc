"""From examples to sparse rows, and from the rows' errors to what the vocabulary gains."""

import math
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from app.features import Features, Reader, Survey, Term, Vocabulary, from_strings, to_strings
from app.features.terms import HOUR, SENTINEL, WEEKDAY
from app.features.vocabulary import is_string
from app.learners.errors import Refused, require
from app.models import capacity
from app.models.errors import changed_kind
from app.models.rounds import Rows

_GOLDEN_RATIO = (1.0 + math.sqrt(5.0)) / 2.0  # its multiples spread evenly, modulo 1


class Encoder:
    """Collects examples into `Rows`, and admits their new terms while there is room.

    It never changes the vocabulary or the survey that it is given. Examples to be learned come in
    a *stretch*, no longer than the survey allows; then `surveyed` gives the next survey.
    """

    def __init__(
        self, reader: Reader, vocabulary: Vocabulary, survey: Survey, most_terms: int = 0
    ) -> None:
        self._most = most_terms
        self.vocabulary = self._shared = vocabulary
        self.admitted: list[bool] = []  # for each new term, whether it is a number
        self._reader, self._survey = reader, survey
        self._is_surveyed = survey.is_on
        self._surveyed: list[dict[Term, float]] = []
        self._sizes: list[int] = []  # of the vocabulary, after each that is surveyed
        self._ends: list[int] = []
        self._terms = array("q")
        self._last: tuple[Term, ...] = ()  # the last row's terms, which the next often repeats
        self._positions: array[int] | None = array("q")  # theirs, if all are known
        self._values: list[float] = []

    def add(self, features: Features, round: int | None = None) -> None:
        """Add a row, to be learned in this round. Without one, its new terms are left out."""
        terms = self._reader.read(features, self.vocabulary)
        if self.vocabulary.exact:
            self.vocabulary.mark_exact(terms)
        if (names := tuple(terms)) != self._last or self._positions is None:
            self._last, self._positions = names, self._find(names)
        if self._positions is None:
            self._add_with_newcomers(terms, round)
        else:
            self._terms += self._positions
            self._values += terms.values()
        self._ends.append(len(self._terms))
        if self._is_surveyed:
            self._surveyed.append(terms)
            self._sizes.append(len(self.vocabulary.index))

    def rows(self) -> Rows:
        return Rows(
            np.array(self._ends, np.int64),
            np.array(self._terms, np.int64),
            np.fromiter(self._values, np.float64, len(self._values)),
        )

    def is_full(self) -> bool:
        return not capacity.room(self.vocabulary, self._most)

    def surveyed(self, errors: Iterable[float]) -> Survey:
        """The survey after these rows, whose predictions had these errors."""
        survey = self._survey.copy()
        if self._is_surveyed:
            survey.add(self._surveyed, list(errors), self.vocabulary, self._sizes)
        else:
            survey.skip(list(errors))
        return survey

    def _find(self, terms: tuple[Term, ...]) -> "array[int] | None":
        index = self.vocabulary.index
        try:
            return array("q", [index[term] for term in terms])
        except KeyError:
            return None

    def _add_with_newcomers(self, terms: dict[Term, float], round: int | None) -> None:
        index, newcomers = self.vocabulary.index, []
        for term, value in terms.items():
            if term in index:
                self._terms.append(index[term])
                self._values.append(value)
            elif not math.isnan(value):
                newcomers.append(term)
        newcomers.sort(key=to_strings)
        self._check_kinds(newcomers, terms)
        if round is not None:
            self._admit(newcomers, terms, round)

    def _check_kinds(self, newcomers: list[Term], terms: dict[Term, float]) -> None:
        """A feature is a number or a string. Only a time may be both."""
        known = self.vocabulary
        for term in newcomers:
            if isinstance(term, str):
                if term in known.strings and not _has_calendar(term, terms):
                    raise changed_kind(term, was_number=False)
            elif term[0] in known.index and is_string(term) and not known.is_time(term[0]):
                raise changed_kind(term[0], was_number=True)

    def _admit(self, newcomers: list[Term], values: dict[Term, float], round: int) -> None:
        """When there is not room for all, the round decides whose turn it is."""
        room = capacity.room(self.vocabulary, self._most)
        if not room or not newcomers:
            return
        if room < len(newcomers):
            first = int(round * _GOLDEN_RATIO % 1.0 * len(newcomers))
            newcomers = (newcomers[first:] + newcomers[:first])[:room]
        if self.vocabulary is self._shared:
            self.vocabulary = self._shared.copy()
        for term in newcomers:
            self._terms.append(self.vocabulary.add(term))
            self._values.append(values[term])
        self.admitted += [isinstance(term, str) for term in newcomers]


def reviewed(
    vocabulary: Vocabulary, survey: Survey, unit: float, most_terms: int
) -> tuple[Vocabulary, list[int]]:
    """With the exact values that the review of a fresh survey calls for.

    Also gives the numbers that have lost a sentinel, and so must be learned again.
    """
    found = survey.review(vocabulary, unit)[: capacity.room(vocabulary, most_terms)]
    if found:
        vocabulary = vocabulary.copy()
        for term in found:
            vocabulary.add(term)
    return vocabulary, [vocabulary.index[name] for name, kind, _ in found if kind == SENTINEL]


def from_names(names: Sequence[str]) -> Vocabulary:
    """The inverse of `Vocabulary.names`, which refuses what that cannot have written."""
    pairs = len(names) % 2 == 0 and all(isinstance(name, str) for name in names)
    most = capacity.MAX_TERMS_WITH_TEXT
    require(pairs and len(names) <= 2 * most, "names", f"be up to {most} pairs of text")
    try:
        vocabulary = Vocabulary(map(from_strings, names[::2], names[1::2]))
    except ValueError as fault:
        detail = f"names in the state must be terms, but {fault}."
        raise Refused("invalid_state", "names", detail) from None
    require(2 * len(vocabulary.index) == len(names), "names", "not repeat a term")
    return vocabulary


def _has_calendar(name: str, terms: dict[Term, float]) -> bool:
    return any(term[:2] in ((name, HOUR), (name, WEEKDAY)) for term in terms)
