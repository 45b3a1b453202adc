"""Warnings about features that look mistaken, in an example that is answered all the same."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from app.features import quantities
from app.features.names import tidy
from app.features.profiler import ENROLMENT, Profiler
from app.features.reader import Features, Reader
from app.features.statistics import FeatureStatistics, TermCounts
from app.features.terms import NULL, WORD, Term, feature_of
from app.features.vocabulary import Vocabulary
from app.jit.records import columns

MOST = 5
"""Warnings of each kind in one reply."""
COMMON = 0.1
"""A word that is in this share of the examples says little by being known."""
MOST_COMPARED, COMPARED_CHARACTERS = 200, 48
"""Limits on the names that are searched for a near match, which bound the time that it takes."""


class Caution(NamedTuple):
    code: str
    field: str
    message: str


def cautions(
    reader: Reader,
    features: Features,
    known: Vocabulary,
    profiler: Profiler,
    statistics: FeatureStatistics | None,
) -> list[Caution]:
    found = _of_names(reader, features, known, profiler)
    found += islice(_of_units(features, known), MOST)
    if known.has_text and statistics and profiler.rounds >= ENROLMENT:
        found += islice(
            _of_words(reader.read(features, known), known, statistics, profiler.rounds), MOST
        )
    return found


def _of_units(features: Mapping[str, Any], known: Vocabulary, path: str = "") -> Iterator[Caution]:
    """A number's unit is dropped, and nothing records which one its earlier values had."""
    for key, value in features.items():
        if type(value) is dict:
            yield from _of_units(value, known, f"{path}{key}.")
        elif (
            type(value) is str
            and (name := path + key) in known.index
            and (name, value) not in known.index
        ):
            quantity = quantities.parse(tidy(value))
            if quantity and quantity.unit not in ("", "%"):
                message = (
                    f"{name!r} is read without its unit, {quantity.unit!r}. Send it as a plain "
                    "number, always in one unit."
                )
                yield Caution("ignored_unit", f"features.{name}", message)


def _of_words(
    terms: Iterable[Term], known: Vocabulary, statistics: FeatureStatistics, rounds: int
) -> Iterator[Caution]:
    """A word tells something unless it is common, or has a digit, as a reference number does."""
    seen, telling = columns(statistics.terms, TermCounts).seen, dict[str, list[bool]]()
    for name, kind, word in (term for term in terms if type(term) is tuple and len(term) == 3):
        place = known.index.get((name, kind, word))
        is_common = place is not None and seen[place] > COMMON * rounds
        if kind == WORD and not is_common and not any(map(str.isdigit, word)):
            telling.setdefault(name, []).append(place is None)
    for name, unknown in telling.items():
        if name in known.features and 2 * sum(unknown) >= len(unknown):
            message = (
                f"{sum(unknown)} of the {len(unknown)} telling words of {name!r} have not been "
                "learned, so the answer may be less sure than it looks."
            )
            yield Caution("unknown_words", f"features.{name}", message)


def _of_names(
    reader: Reader, features: Features, known: Vocabulary, profiler: Profiler
) -> list[Caution]:
    """Of names that are unknown, and of usual features that are left out.

    In sparse data new names are normal, so only one that is like a missing feature is reported.
    """
    names = features.keys()
    if profiler.rounds < ENROLMENT or known.features.keys() >= names >= profiler.usual:
        return []
    terms = reader.read(features, known)
    named = {feature_of(term) for term in terms}
    unknown, missing = named.difference(known.features), profiler.usual - named
    if nulls := {name for name in unknown if (name, NULL, "") in terms}:
        unknown -= nulls.intersection(_parents(known.features))  # null in place of an object
    if not (unknown or missing):
        return []
    left_out = sorted(name for name in missing if not _is_given(features, name))
    sparse = profiler.is_sparse(known)
    others = () if sparse else (name for name in known.features if name not in named)
    candidates = [*left_out[:MOST_COMPARED], *islice(others, MOST_COMPARED)]

    found = []
    for name in sorted(unknown)[: MOST_COMPARED // 4 if sparse else MOST]:
        nearest = _nearest(name, candidates)
        if nearest is None and not sparse:
            nearest = _nearest(name, islice(known.features, MOST_COMPARED))
        if nearest is not None or not sparse:
            hint = "" if nearest is None else f" Did you mean {nearest!r}?"
            message = f"{name!r} has not been learned, so it has no effect yet.{hint}"
            found.append(Caution("unknown_feature", f"features.{name}", message))
    return found[:MOST] + [_left_out(name, known) for name in left_out[:MOST]]


def _left_out(name: str, known: Vocabulary) -> Caution:
    message = f"{name!r} is usually present, but is left out here"
    if name in known.index:
        message += ", so it counts as 0. Send null if it is not known"
    return Caution("missing_feature", f"features.{name}", f"{message}.")


def _parents(paths: Iterable[str]) -> Iterator[str]:
    for path in paths:
        while path := path.rpartition(".")[0]:
            yield path


def _is_given(features: Mapping[str, Any], path: str) -> bool:
    """Whether a feature that has no term is there all the same: empty, or inside a null."""
    if path in features:
        return True
    key, _, rest = path.partition(".")
    inner = features.get(key, {})
    return inner is None or (isinstance(inner, Mapping) and bool(inner) and _is_given(inner, rest))


def _nearest(name: str, candidates: Iterable[str]) -> str | None:
    folded = {each.casefold()[-COMPARED_CHARACTERS:]: each for each in candidates}
    matches = difflib.get_close_matches(name.casefold()[-COMPARED_CHARACTERS:], folded, n=1)
    return folded[matches[0]] if matches else None
