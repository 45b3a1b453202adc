"""Turns examples into sparse rows for models and policies, and adds new terms to a vocabulary."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from app.features import eviction
from app.features.limits import changed_kind
from app.features.names import is_within
from app.features.profiler import Profiler
from app.features.reader import Features, Reader
from app.features.statistics import Rows
from app.features.terms import HOUR, SENTINEL, WEEKDAY, Term, to_strings
from app.features.vocabulary import Vocabulary, is_string
from app.learners import Refused
from app.stats.arithmetic import GOLDEN_RATIO

Terms = dict[Term, float]


class Encoder:
    """Collects examples into `Rows`, and admits their new terms while there are under `most_terms`.

    It never changes the vocabulary that it is given. If `strict`, it refuses a feature that has
    changed from a number to a string or back; otherwise such a feature is both.
    """

    def __init__(
        self, reader: Reader, vocabulary: Vocabulary, most_terms: int = 0, strict: bool = True
    ) -> None:
        self.vocabulary = self._shared = vocabulary
        self.admitted: list[bool] = []  # for each new term, whether it is a number
        self._reader, self._most, self._strict = reader, most_terms, strict
        self._read: list[Terms] = []
        self.sizes: list[int] = []  # of the vocabulary, after each row
        self._ends, self._terms = array("q", [0]), array("q")
        self._last: tuple[Term, ...] = ()  # the last row's terms, which the next often repeats
        self._positions: array[int] | None = array("q")  # theirs, if all are known
        self._values: list[float] = []

    def read(self, features: Features, insist: bool = False) -> Terms:
        """An example's terms, with those of its exact values.

        To `insist` is to leave out a feature that would be refused, for an example that was
        accepted earlier: a value can become ambiguous once its feature is known as a number.
        """
        while True:
            try:
                terms = self._reader.read(features, self.vocabulary)
                break
            except Refused as refusal:
                if not insist:
                    raise
                features = without_refused(features, refusal)
        if self.vocabulary.exact:
            self.vocabulary.mark_exact(terms)
        if self._most:
            self._read.append(terms)
        return terms

    def add(self, terms: Terms, round: int = 0) -> None:
        """Add a row. Terms for which there is no room are left out."""
        if (names := tuple(terms)) != self._last or self._positions is None:
            self._last, self._positions = names, self._find(names)
        if self._positions is None:
            self._add_with_newcomers(terms, round)
        else:
            self._terms += self._positions
            self._values += terms.values()
        self._ends.append(len(self._terms))
        self.sizes.append(len(self.vocabulary.index))

    def rows(self) -> Rows:
        values = np.fromiter(self._values, np.float64, len(self._values))
        return Rows(np.array(self._ends, np.int64), np.array(self._terms, np.int64), values)

    def is_full(self) -> bool:
        return not eviction.room(self.vocabulary, self._most)

    def profiled(self, profiler: Profiler, errors: Iterable[float]) -> Profiler:
        """A profiler after the examples that were read, whose predictions had these errors.

        They must be no more than its `batch_limit`. If it `is_due` then, call `reviewed`.
        """
        profiler = profiler.copy()
        if profiler.is_on:
            profiler.add(self._read, list(errors), self.vocabulary, self.sizes)
        else:
            profiler.skip(list(errors))
        return profiler

    def _find(self, terms: tuple[Term, ...]) -> "array[int] | None":
        index = self.vocabulary.index
        try:
            return array("q", [index[term] for term in terms])
        except KeyError:
            return None

    def _add_with_newcomers(self, terms: Terms, round: int) -> None:
        index, newcomers = self.vocabulary.index, []
        for term, value in terms.items():
            if term in index:
                self._terms.append(index[term])
                self._values.append(value)
            elif not math.isnan(value):
                newcomers.append(term)
        newcomers.sort(key=to_strings)
        if self._strict:
            self._check_kinds(newcomers, terms)
        if newcomers and (room := eviction.room(self.vocabulary, self._most)):
            # When there is not room for all, the round decides whose turn it is.
            first = int(round * GOLDEN_RATIO % 1.0 * len(newcomers)) if room < len(newcomers) else 0
            self._admit((newcomers[first:] + newcomers[:first])[:room], terms)

    def _check_kinds(self, newcomers: list[Term], terms: Terms) -> None:
        """A feature is a number or a string. Only a time may be both."""
        known = self.vocabulary
        for term in newcomers:
            if isinstance(term, str):
                calendar = (term, HOUR), (term, WEEKDAY)
                if term in known.strings and not any(other[:2] in calendar for other in terms):
                    raise changed_kind(term, was_number=False)
            elif term[0] in known.index and is_string(term) and not known.is_time(term[0]):
                raise changed_kind(term[0], was_number=True)

    def _admit(self, newcomers: list[Term], values: Terms) -> None:
        if self.vocabulary is self._shared:
            self.vocabulary = self._shared.copy()
        for term in newcomers:
            self._terms.append(self.vocabulary.add(term))
            self._values.append(values[term])
        self.admitted += [isinstance(term, str) for term in newcomers]


def without_refused(features: Features, refusal: Refused) -> Features:
    """Without the feature that a refusal names; or with none, if it names none of them."""
    path = refusal.field.removeprefix("features.")
    rest = {key: each for key, each in features.items() if not is_within(path, key)}
    return rest if len(rest) < len(features) else {}


def reviewed(
    vocabulary: Vocabulary, profiler: Profiler, unit: float, most_terms: int
) -> tuple[Vocabulary, list[int]]:
    """With terms for the codes and sentinels that a profiler has just found.

    Also gives the numbers that have lost a sentinel, and so must be learned again. `unit` is the
    size of an error that ignores the features.
    """
    found = profiler.review(vocabulary, unit)[: eviction.room(vocabulary, most_terms)]
    cleared = [vocabulary.index[name] for name, kind, _ in found if kind == SENTINEL]
    return vocabulary.with_terms(found), cleared
