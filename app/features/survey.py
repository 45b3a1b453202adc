"""A look at the examples now and then: which features are usual, and which values recur.

A survey takes LENGTH examples in a row. At set points of it, a *review* draws the conclusions, so
they do not depend on how the examples are split into calls. A young learner surveys all the time,
and an older one a quarter of the time, which keeps the cost out of sight.
"""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from app.features import repeats
from app.features.repeats import Errors, Repeats
from app.features.terms import EXACT, SENTINEL, Term, spell
from app.features.vocabulary import Vocabulary

REVIEWS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
LENGTH = REVIEWS[-1]
YOUTH, PERIOD = 8 * LENGTH, 4 * LENGTH
MOST_WATCHED = 64
"""Numbers whose values one survey counts. If there are more, they take turns."""
USUAL = 0.95
"""The part of the examples that a usual feature is in."""
MANY = 8
"""So many features that come and go make the data sparse."""
SLIGHT = 0.03
"""An error that is not worth a term, as a part of the error with no features at all."""
WILD, MEMORY = 4.0, 16.0
"""An error counts as at most WILD times the mean size of about the last MEMORY."""


@dataclass
class Survey:
    """States share one, so only a fresh `copy` may be added to or reviewed."""

    rounds: int = 0  # examples since the first survey began
    error_size: float = 0.0
    errors: Errors = field(default_factory=Errors)
    values: dict[str, Repeats] = field(default_factory=dict)  # by number
    present: dict[str, int] = field(default_factory=dict)  # by feature that may prove usual
    usual: frozenset[str] = frozenset()  # as of the last survey, or the first one's last review

    @property
    def is_on(self) -> bool:
        return self.rounds < YOUTH or self.rounds % PERIOD < LENGTH

    @property
    def is_due(self) -> bool:
        """Whether the example just added calls for a review."""
        return self.errors.number in REVIEWS

    def stretch(self) -> int:
        """How many examples may come before the next review, or before the next survey."""
        if not self.is_on:
            return PERIOD - self.rounds % PERIOD
        done = self.rounds % LENGTH
        return REVIEWS[bisect.bisect_right(REVIEWS, done)] - done

    def is_sparse(self, known: Vocabulary) -> bool:
        return len(known.features) - len(self.usual) >= MANY

    def skipping(self, examples: int) -> "Survey":
        return Survey(self.rounds + examples, self.error_size, usual=self.usual)

    def copy(self) -> "Survey":
        values = {name: counted.copy() for name, counted in self.values.items()}
        return replace(self, values=values, present=self.present.copy())

    def pruned(self, known: Vocabulary) -> "Survey":
        """Without the features that the learner has forgotten."""
        return replace(
            self,
            values={name: each for name, each in self.values.items() if name in known.index},
            present={name: each for name, each in self.present.items() if name in known.features},
            usual=self.usual.intersection(known.features),
        )

    def add(self, terms: Mapping[Term, float], error: float, known: Vocabulary, size: int) -> None:
        """Take in an example and its prediction's error. The first `size` terms were known then."""
        done, present = self.rounds % LENGTH, self.present
        named = {term if isinstance(term, str) else term[0] for term in terms}
        if done < REVIEWS[0]:
            self._enrol(named, known, size)
        for name in named.intersection(present):
            present[name] += 1

        error = self._tamed(error) if self.rounds else 0.0  # the first prediction knew nothing
        number, total, squares = self.errors
        self.errors = Errors(number + 1.0, total + error, squares + error * error)
        for name, counted in self.values.items():
            value = terms.get(name, 0.0)
            if value == value and value not in known.exact.get(name, ()):  # not NaN, nor settled
                repeats.add(counted, float(value), error)
        self.rounds += 1

    def review(self, known: Vocabulary, unit: float) -> list[tuple[str, str, str]]:
        """The new terms for exact values. `unit` is the size of an error with no features."""
        done, found = int(self.errors.number), []
        for name, counted in self.values.items():
            settled = [
                value for value, term in known.exact.get(name, {}).items() if term[1] == EXACT
            ]
            kind, values = SENTINEL, repeats.sentinels(counted, settled)
            if not values:
                kind = EXACT
                values = repeats.telling(counted, self.errors, SLIGHT * unit, len(settled))
            found += [(name, kind, spell(value)) for value in values]
            for value in list(counted) if kind == SENTINEL else values:  # its errors are void
                del counted[value]

        if done == LENGTH or self.rounds < LENGTH:
            self.usual = self._usual(done, known)
        if done == LENGTH:
            self.errors, self.values, self.present = Errors(), {}, {}
        return found

    def _enrol(self, named: Iterable[str], known: Vocabulary, size: int) -> None:
        """A feature that a survey's first examples lack is too rare to need one."""
        names = sorted(name for name in named if known.features.get(name, size) < size)
        for name in names:
            self.present.setdefault(name, 0)
        numbers = [name for name in names if known.index.get(name, size) < size]
        first = self.rounds // LENGTH * MOST_WATCHED % max(len(numbers), 1)
        for name in numbers[first:] + numbers[:first]:
            if len(self.values) < MOST_WATCHED:
                self.values.setdefault(name, {})

    def _tamed(self, error: float) -> float:
        if self.error_size:
            error = math.copysign(min(abs(error), WILD * self.error_size), error)
        self.error_size += (abs(error) - self.error_size) / (MEMORY if self.error_size else 1.0)
        return error

    def _usual(self, done: int, known: Vocabulary) -> frozenset[str]:
        """Among sparse data, even a common feature may well be left out; not one that never is."""
        usual = frozenset(name for name, count in self.present.items() if count >= USUAL * done)
        if len(known.features) - len(usual) < MANY:
            return usual
        return frozenset(name for name in usual if self.present[name] == done >= LENGTH // 4)
