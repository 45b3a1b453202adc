"""The names of a model's terms, and the translation of named features into sparse rows."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from app.learners.vectors import LIMIT
from app.models.errors import changed_kind, out_of_range
from app.models.records import Ints
from app.models.rounds import Batch
from app.models.state import MAX_TERMS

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

    @cached_property
    def numbers(self) -> Ints:
        """The positions of the numeric terms."""
        return np.flatnonzero([isinstance(key, str) for key in self.index])


class Encoder:
    """Collects examples into a `Batch`, and admits their new terms while there is room."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = self._shared = vocabulary
        self.admitted: list[Key] = []
        self._ends: list[int] = []
        self._terms: list[int] = []
        self._values: list[float] = []
        self._labels: list[float] = []
        self._served: list[float] = []

    def add(
        self, features: Features, label: float = math.nan, served: float = math.nan, turn: int = 0
    ) -> None:
        """Add a row. Without a label it is only predicted, and its new terms are left out."""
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
            if not math.isnan(label):
                self._admit(newcomers, unknown, turn)
        self._ends.append(len(terms))
        self._labels.append(label)
        self._served.append(served)

    def batch(self) -> Batch:
        return Batch(
            np.array(self._ends, np.int64),
            np.array(self._terms, np.int64),
            np.array(self._values, np.float64),
            np.array(self._labels, np.float64),
            np.array(self._served, np.float64),
        )

    def _check_kinds(self, newcomers: list[Key]) -> None:
        for key in newcomers:
            if isinstance(key, str):
                if key in self.vocabulary.categorical:
                    raise changed_kind(key, was_number=False)
            elif key[0] in self.vocabulary.index:
                raise changed_kind(key[0], was_number=True)

    def _admit(self, newcomers: list[Key], values: dict[Key, float], turn: int) -> None:
        """When there is not room for all, `turn` decides whose turn it is."""
        room = MAX_TERMS - len(self.vocabulary.index)
        if not room:
            return
        if room < len(newcomers):
            first = int(turn * _GOLDEN_RATIO % 1.0 * len(newcomers))
            newcomers = (newcomers[first:] + newcomers[:first])[:room]
        if self.vocabulary is self._shared:
            self.vocabulary = self._shared.copy()
        for key in newcomers:
            self._terms.append(self.vocabulary.add(key))
            self._values.append(values[key])
        self.admitted += newcomers


def _name(key: Key) -> str:
    return key if isinstance(key, str) else key[0]
