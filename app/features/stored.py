"""A vocabulary and a profiler as they are stored. A feature is the position of its first term."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from app.features.exact_values import MOST_ROOM, ROOM, Errors, Repeats
from app.features.profiler import LENGTH, MOST_WATCHED, Profiler
from app.features.terms import Term, feature_of, from_strings
from app.features.vocabulary import Vocabulary
from app.jit.records import Record
from app.learners.errors import require
from app.learners.vectors import LIMIT
from app.state import trees
from app.state.documents import Document, Mismatch
from app.state.limits import Count, Size, Within, up_to


class _Progress(Record):
    rounds: Count
    is_on: Annotated[float, up_to(1)]
    missed: Size
    missed_before: Size
    error_size: Size
    number: Count
    total: float
    squares: Size


class _Usual(Record):
    feature: Count


class _Present(Record):
    feature: Count
    examples: Count


class _Watched(Record):
    feature: Count
    low: float
    high: float


class _Value(Record):
    feature: Count
    value: Annotated[float, Within(-LIMIT, LIMIT)]
    number: Annotated[float, Within(1, LENGTH)]
    total: float
    squares: Size


class _Tables(NamedTuple):
    summary: Any = np.zeros(1, _Progress.dtype)
    usual: Annotated[Any, "usual"] = np.zeros(0, _Usual.dtype)
    present: Annotated[Any, "present"] = np.zeros(0, _Present.dtype)
    watched: Annotated[Any, "watched"] = np.zeros(0, _Watched.dtype)
    values: Annotated[Any, "values"] = np.zeros(0, _Value.dtype)


def terms_of(names: Any, field: str, most: int) -> list[Term]:
    """From two strings for each, as `Vocabulary.names` gives them."""
    strings = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not (strings and len(names) % 2 == 0 and len(names) <= 2 * most):
        raise Mismatch(field, f"must be up to {most} pairs of text")
    try:
        return list(map(from_strings, names[::2], names[1::2]))
    except ValueError as fault:
        raise Mismatch(field, f"must be terms, but {fault}") from None


def vocabulary_of(names: Sequence[str], field: str, most: int) -> Vocabulary:
    vocabulary = Vocabulary(terms_of(names, field, most))
    require(2 * len(vocabulary.index) == len(names), field, "not repeat a term")
    return vocabulary


def document_of(profiler: Profiler, known: Vocabulary) -> Document:
    place, watched = known.features, profiler.values.items()
    progress = [
        getattr(profiler, name) for name in _Progress.__annotations__ if name not in Errors._fields
    ]
    rows = _Tables(
        [(*progress, *profiler.errors)],
        sorted((place[name],) for name in profiler.usual),
        [(place[name], count) for name, count in profiler.present.items()],
        [(place[name], each.low, each.high) for name, each in watched],
        [
            (place[name], value, *sums)
            for name, each in watched
            for value, sums in each.errors.items()
        ],
    )
    tables = (np.array(own, blank.dtype) for own, blank in zip(rows, _Tables(), strict=True))
    return Document(trees.named(_Tables(*tables)))


def profiler_of(document: Document | None, known: Vocabulary) -> Profiler:
    """A new one, if none was stored."""
    if document is None:
        return Profiler()
    tables, names = (
        trees.filled(_Tables(), document, "profiler"),
        list(map(feature_of, known.index)),
    )
    trees.check(tables, "profiler")

    def rows(table: Any) -> list[tuple[Any, ...]]:
        up_to(len(names) - 1).require("profiler's features", table["feature"])
        return [(names[int(place)], *rest) for place, *rest in table.tolist()]

    rounds, is_on, missed, missed_before, error_size, *errors = tables.summary.item()
    require(errors[0] == is_on * rounds % LENGTH, "profiler.summary", "have counts that agree")
    profiler = Profiler(
        int(rounds), bool(is_on), missed, missed_before, error_size, Errors(*errors)
    )
    profiler.usual = frozenset(name for (name,) in rows(tables.usual))
    profiler.present = {name: int(count) for name, count in rows(tables.present)}
    profiler.values = {name: Repeats({}, low, high) for name, low, high in rows(tables.watched)}
    for name, value, number, total, squares in rows(tables.values):
        require(name in profiler.values, "profiler.values", "be those of watched numbers")
        profiler.values[name].errors[value] = number, total, squares
    sizes = [len(repeats.errors) for repeats in profiler.values.values()]
    within = len(sizes) <= MOST_WATCHED and max(sizes, default=0) <= MOST_ROOM + ROOM
    require(within, "profiler.values", "be no more than a profiler keeps")
    return profiler
