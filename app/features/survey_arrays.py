"""A survey as named arrays, in which a feature is the position of its first term."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.features.repeats import MOST_ROOM, ROOM, Errors, Repeats
from app.features.survey import LENGTH, MOST_WATCHED, Survey
from app.features.terms import feature_of
from app.features.vocabulary import Vocabulary
from app.learners.errors import require
from app.learners.vectors import LIMIT

PREFIX = "survey."
_SUMMARY = ("rounds", "is_on", "missed", "missed_before", "error_size")
_TABLES = {
    "summary": (*_SUMMARY, *Errors._fields),
    "usual": ("feature",),
    "present": ("feature", "examples"),
    "watched": ("feature", "low", "high"),
    "values": ("feature", "value", *Errors._fields),
}


def dump(survey: Survey, known: Vocabulary) -> dict[str, NDArray[np.float64]]:
    place = known.features
    tables: dict[str, list[tuple[float, ...]]] = {
        "summary": [(*(getattr(survey, name) for name in _SUMMARY), *survey.errors)],
        "usual": sorted((place[name],) for name in survey.usual),
        "present": [(place[name], count) for name, count in survey.present.items()],
        "watched": [(place[name], each.low, each.high) for name, each in survey.values.items()],
        "values": [
            (place[name], value, *errors)
            for name, repeats in survey.values.items()
            for value, errors in repeats.errors.items()
        ],
    }
    arrays: dict[str, NDArray[np.float64]] = {}
    for table, fields in _TABLES.items():
        columns = np.array(tables[table], np.float64).reshape(-1, len(fields)).T.copy()
        arrays.update(zip((f"{PREFIX}{table}.{each}" for each in fields), columns, strict=True))
    return arrays


def size(survey: Survey) -> int:
    """The bytes that `dump` gives."""
    values = sum(3 + 5 * len(repeats.errors) for repeats in survey.values.values())
    return 8 * (8 + len(survey.usual) + 2 * len(survey.present) + values)


def load(arrays: Mapping[str, Any], known: Vocabulary) -> Survey:
    """The survey that was dumped, or a new one if none was. Refuses what cannot have been."""
    if not any(name.startswith(PREFIX) for name in arrays):
        return Survey()
    names = [feature_of(term) for term in known.index]

    def rows(table: str) -> list[tuple[Any, ...]]:
        columns = [np.asarray(arrays.get(f"{PREFIX}{table}.{each}", 0)) for each in _TABLES[table]]
        alike = all(each.ndim == 1 and each.shape == columns[0].shape for each in columns)
        require(alike, PREFIX + table, f"have as many each of {', '.join(_TABLES[table])}")
        require(bool(np.isfinite(columns).all()), PREFIX + table, "be finite")
        first, *others = (each.tolist() for each in columns)
        if table == "summary":
            return list(zip(first, *others, strict=True))
        require(_are_counts(first, len(names) - 1), f"{PREFIX}{table}.feature", "be known terms")
        return list(zip((names[int(place)] for place in first), *others, strict=True))

    summary = rows("summary")
    require(len(summary) == 1, f"{PREFIX}summary", "have one row")
    rounds, is_on, missed, missed_before, error_size, *errors = summary[0]
    sound = _are_counts([rounds], 2**53) and is_on in (0, 1) and error_size >= 0
    require(
        sound and errors[0] == is_on * rounds % LENGTH, f"{PREFIX}summary", "hold counts and sizes"
    )
    survey = Survey(int(rounds), bool(is_on), missed, missed_before, error_size, Errors(*errors))
    survey.usual = frozenset(name for (name,) in rows("usual"))
    survey.present = {name: int(count) for name, count in rows("present")}
    survey.values = {name: Repeats({}, low, high) for name, low, high in rows("watched")}
    for name, value, number, total, squares in rows("values"):
        sound = name in survey.values and 1 <= number <= LENGTH
        require(sound and abs(value) <= LIMIT, f"{PREFIX}values", "be those of watched numbers")
        survey.values[name].errors[value] = number, total, squares
    sizes = [len(repeats.errors) for repeats in survey.values.values()]
    within = len(sizes) <= MOST_WATCHED and max(sizes, default=0) <= MOST_ROOM + ROOM
    require(within, f"{PREFIX}values", "be no more than a survey keeps")
    return survey


def _are_counts(numbers: Iterable[float], most: float) -> bool:
    return all(0 <= number <= most and number % 1 == 0 for number in numbers)
