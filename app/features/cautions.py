"""Warnings about features that look mistaken, in an example that is answered all the same."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from app.features.profiler import ENROLMENT, Profiler
from app.features.reader import Features, Reader
from app.features.terms import NULL, feature_of
from app.features.vocabulary import Vocabulary

MOST = 5
"""Warnings of each kind in one reply."""
MOST_COMPARED, COMPARED_CHARACTERS = 200, 48
"""Limits on the names that are searched for a near match, which bound the time that it takes."""


class Caution(NamedTuple):
    code: str
    field: str
    message: str


def cautions(
    reader: Reader, features: Features, known: Vocabulary, profiler: Profiler
) -> list[Caution]:
    """Warnings for names that are unknown, and for usual features that are left out.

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
