"""The names of a model's terms, and the translation of named features into sparse rows."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.models.capacity import MAX_TERMS
from app.models.errors import changed_kind, out_of_range
from app.models.rounds import Rows

Features = Mapping[str, float | bool | str | None]
Key = str | tuple[str, str]
"""A numeric feature's name, or a categorical feature's name and one of its categories."""


_GOLDEN_RATIO = (1.0 + math.sqrt(5.0)) / 2.0  # its multiples spread evenly, modulo 1


class Vocabulary:
    """Numbers the terms in order. States share one, so only a fresh `copy` may be added to."""

    def __init__(self, keys: Iterable[Key] = ()) -> None:
        self.index = {key: position for position, key in enumerate(keys)}
        self.categorical = {key[0] for key in self.index if not isinstance(key, str)}

    def copy(self) -> "Vocabulary":
        other = Vocabulary()
        other.index, other.categorical = self.index.copy(), self.categorical.copy()
        return other

    def add(self, key: Key) -> int:
        self.index[key] = position = len(self.index)
        if not isinstance(key, str):
            self.categorical.add(key[0])
        return position

    @cached_property
    def names(self) -> list[str]:
        """Two strings a term: its name, then "" for a number or "=" and the category."""
        names: list[str] = []
        for key in self.index:
            names += (key, "") if isinstance(key, str) else (key[0], "=" + key[1])
        return names

    @classmethod
    def from_names(cls, names: Sequence[str]) -> "Vocabulary":
        """The inverse of `names`, which refuses what that cannot have written."""
        pairs = len(names) % 2 == 0 and all(isinstance(name, str) for name in names)
        within = pairs and len(names) <= 2 * MAX_TERMS
        require(within, "names", f"be up to {MAX_TERMS} pairs of text")
        marks = names[1::2]
        require(all(mark[:1] in "=" for mark in marks), "names", 'mark each category with "="')
        terms = zip(names[::2], marks, strict=True)
        vocabulary = cls((name, mark[1:]) if mark else name for name, mark in terms)
        require(2 * len(vocabulary.index) == len(names), "names", "not repeat a term")
        mixed = any(name in vocabulary.index for name in vocabulary.categorical)
        require(not mixed, "names", "not make a feature both a number and a category")
        return vocabulary

    def numeric(self) -> list[bool]:
        """For each term, whether it is a number."""
        return [isinstance(key, str) for key in self.index]

    def pruned(self, kept: Iterable[int]) -> "Vocabulary":
        keys = list(self.index)
        return Vocabulary(keys[index] for index in kept)


class Encoder:
    """Collects examples into `Rows`, and admits their new terms while there is room."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = self._shared = vocabulary
        self.admitted: list[bool] = []  # for each new term, whether it is a number
        self._ends: list[int] = []
        self._terms: list[int] = []
        self._values: list[float] = []

    def add(self, features: Features, round: int | None = None) -> None:
        """Add a row, to be learned in this round. Without one, its new terms are left out."""
        find, terms, values = self.vocabulary.index.get, self._terms, self._values
        unknown: dict[Key, float] = {}
        for name, value in features.items():
            key: Key = name
            if isinstance(value, str):
                key, value = (name, value), 1.0
            elif value is None:
                value = math.nan
            elif not -LIMIT <= value <= LIMIT:
                raise out_of_range(f"features.{name}")
            term = find(key)
            if term is not None:
                terms.append(term)
                values.append(value)
            elif not math.isnan(value):
                unknown[key] = value
        if unknown:
            newcomers = sorted(unknown, key=_name)
            self._check_kinds(newcomers)
            if round is not None:
                self._admit(newcomers, unknown, round)
        self._ends.append(len(terms))

    def rows(self) -> Rows:
        return Rows(
            np.array(self._ends, np.int64),
            np.array(self._terms, np.int64),
            np.array(self._values, np.float64),
        )

    def _check_kinds(self, newcomers: list[Key]) -> None:
        for key in newcomers:
            if isinstance(key, str):
                if key in self.vocabulary.categorical:
                    raise changed_kind(key, was_number=False)
            elif key[0] in self.vocabulary.index:
                raise changed_kind(key[0], was_number=True)

    def _admit(self, newcomers: list[Key], values: dict[Key, float], round: int) -> None:
        """When there is not room for all, the round decides whose turn it is."""
        room = MAX_TERMS - len(self.vocabulary.index)
        if not room:
            return
        if room < len(newcomers):
            first = int(round * _GOLDEN_RATIO % 1.0 * len(newcomers))
            newcomers = (newcomers[first:] + newcomers[:first])[:room]
        if self.vocabulary is self._shared:
            self.vocabulary = self._shared.copy()
        for key in newcomers:
            self._terms.append(self.vocabulary.add(key))
            self._values.append(values[key])
        self.admitted += [isinstance(key, str) for key in newcomers]


def _name(key: Key) -> str:
    return key if isinstance(key, str) else key[0]
