"""Profiles the examples now and then: which features are usual, and which values recur.

A *profile* covers LENGTH examples in a row. At set points of it, a *review* draws the conclusions,
so they do not depend on how the examples are split into calls. A young learner profiles all the
time, and an older one an eighth of the time, which keeps the cost low. It also profiles after
LENGTH examples in which its errors have jumped, or after a profile that was still finding values.
The schedule is ours.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from app.features import exact_values
from app.features.exact_values import Errors, Repeats
from app.features.terms import EXACT, SENTINEL, Term, spell
from app.features.vocabulary import Vocabulary

Terms = Mapping[Term, float]

LENGTH = 512
FIRST_REVIEWS, LATER_REVIEWS = (16, 24, 32, 48, 64, 96, 128, 256, LENGTH), (128, LENGTH)
YOUTH, PERIOD = 3 * LENGTH, 8 * LENGTH
JUMP = 1.5
"""How many times larger than before the errors must be to call for a profile."""
ENROLMENT = 16
"""A feature that so many examples at the start of a profile lack is too rare to need one."""
MOST_WATCHED = 64
"""Numbers whose values one profile counts. If there are more, they take turns."""
USUAL = 0.95
"""The part of the examples that a usual feature is in."""
SPARSE = 8
"""So many features that come and go make the data sparse."""
SLIGHT = 0.03
"""An error that is not worth a term, as a part of the error with no features at all."""
OUTLIER, MEMORY = 4.0, 16.0
"""An error counts as at most OUTLIER times the mean size of about the last MEMORY."""


@dataclass
class Profiler:
    """States share one, so only a fresh `copy` may be added to or reviewed."""

    rounds: int = 0  # examples since the first profile began
    is_on: bool = True
    missed: float = 0.0  # the errors' sizes, summed since `rounds` was a multiple of LENGTH
    missed_before: float = 0.0  # and over the LENGTH examples before that
    error_size: float = 0.0
    errors: Errors = field(default_factory=Errors)
    values: dict[str, Repeats] = field(default_factory=dict)  # by number
    present: dict[str, int] = field(default_factory=dict)  # by feature that may prove usual
    usual: frozenset[str] = frozenset()  # as of the last profile, or the first one's last review

    @property
    def _reviews(self) -> tuple[int, ...]:
        return FIRST_REVIEWS if self.rounds < LENGTH else LATER_REVIEWS

    @property
    def is_due(self) -> bool:
        """Whether the example just added calls for a review."""
        return self.errors.number in self._reviews

    @property
    def nbytes(self) -> int:
        """What it takes when it is stored."""
        values = sum([3 + 5 * len(repeats.errors) for repeats in self.values.values()])
        return 8 * (8 + len(self.usual) + 2 * len(self.present) + values)

    def batch_limit(self) -> int:
        """How many examples may come before the next review, or before a profile may begin."""
        done = self.rounds % LENGTH
        if not self.is_on:
            return LENGTH - done
        return next(review for review in self._reviews if review > done) - done

    def is_sparse(self, known: Vocabulary) -> bool:
        return len(known.features) - len(self.usual) >= SPARSE

    def skip(self, errors: Sequence[float]) -> None:
        """Count examples without profiling them. Only the size of their errors is kept."""
        missed = self.missed
        for error in errors:  # `sum` may round by how they are split
            missed += abs(error)
        self.rounds, self.missed = self.rounds + len(errors), missed
        if self.rounds % LENGTH == 0:
            is_time = self.rounds < YOUTH or self.rounds % PERIOD == 0
            self.is_on = is_time or missed > JUMP * self.missed_before
            self.missed, self.missed_before = 0.0, missed

    def copy(self) -> "Profiler":
        other = Profiler(**vars(self))
        other.values = {name: counted.copy() for name, counted in self.values.items()}
        other.present = self.present.copy()
        return other

    def pruned(self, known: Vocabulary) -> "Profiler":
        """Without the features that the learner has forgotten."""
        return replace(
            self,
            values={name: each for name, each in self.values.items() if name in known.index},
            present={name: each for name, each in self.present.items() if name in known.features},
            usual=self.usual.intersection(known.features),
        )

    def add(
        self, rows: Sequence[Terms], errors: Sequence[float], known: Vocabulary, sizes: list[int]
    ) -> None:
        """Take in examples and their predictions' errors. `sizes` has the terms known at each."""
        first = min(max(ENROLMENT - self.rounds % LENGTH, 0), len(rows))
        cut, start = self._winsorised(errors), 0
        for place in range(first):
            if newcomers := _named(rows[place]).difference(self.present):
                self._count(rows[start:place], cut[start:place], known)
                self._enrol(newcomers, known, sizes[place])
                start = place
        self._count(rows[start:], cut[start:], known)
        self.skip(errors)

    def review(self, known: Vocabulary, unit: float) -> list[tuple[str, str, str]]:
        """The new terms for exact values. `unit` is the size of an error with no features."""
        done, found = int(self.errors.number), []
        for name, counted in self.values.items():
            settled = [
                value for value, term in known.exact.get(name, {}).items() if term[1] == EXACT
            ]
            kind, values = SENTINEL, exact_values.sentinels(counted, settled, done)
            if not values:
                kind = EXACT
                values = exact_values.codes(counted, self.errors, SLIGHT * unit, len(settled))
            found += [(name, kind, spell(value)) for value in values]
            if kind == SENTINEL:  # it has spoiled the errors of every value
                self.values[name] = Repeats()
            else:
                for value in values:
                    del counted.errors[value]

        if done == LENGTH or self.rounds < LENGTH:
            self.usual = self._usual(done, known)
        if done == LENGTH:
            self.errors, self.values, self.present = Errors(), {}, {}
            self.is_on |= bool(found)
        return found

    def _enrol(self, named: Iterable[str], known: Vocabulary, size: int) -> None:
        names = sorted(name for name in named if known.features.get(name, size) < size)
        for name in names:
            self.present.setdefault(name, 0)
        numbers = [name for name in names if known.index.get(name, size) < size]
        first = self.rounds // LENGTH * MOST_WATCHED % max(len(numbers), 1)
        for name in numbers[first:] + numbers[:first]:
            if len(self.values) < MOST_WATCHED:
                self.values.setdefault(name, Repeats())

    def _count(self, rows: Sequence[Terms], errors: list[float], known: Vocabulary) -> None:
        present = self.present
        for terms, count in Counter(map(tuple, rows)).items():
            for name in _named(terms).intersection(present):
                present[name] += count
        for name, counted in self.values.items():
            counted.add([row.get(name, 0.0) for row in rows], errors, known.exact.get(name, ()))

    def _winsorised(self, errors: Iterable[float]) -> list[float]:
        """The errors with their outliers clipped. Also adds them to the profile's totals."""
        cut, size, (number, total, squares) = list(errors), self.error_size, self.errors
        if not self.rounds:
            cut[0] = 0.0  # the first prediction knew nothing
        for place, error in enumerate(cut):
            if size and abs(error) > OUTLIER * size:
                cut[place] = error = math.copysign(OUTLIER * size, error)
            size += (abs(error) - size) / (MEMORY if size else 1.0)
            total, squares = total + error, squares + error * error
        self.error_size, self.errors = size, Errors(number + len(cut), total, squares)
        return cut

    def _usual(self, done: int, known: Vocabulary) -> frozenset[str]:
        """The usual features. In sparse data, those are only the ones that were never left out."""
        usual = frozenset(name for name, count in self.present.items() if count >= USUAL * done)
        if len(known.features) - len(usual) < SPARSE:
            return usual
        return frozenset(name for name in usual if self.present[name] == done >= LENGTH // 4)


def _named(terms: Iterable[Term]) -> set[str]:
    return {term if isinstance(term, str) else term[0] for term in terms}
