"""Which terms each kind of value becomes."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from app.features import limits, quantities, times, words
from app.features.limits import MAX_DEPTH, MAX_NAME, MAX_PROSE, MAX_TEXT, MAX_VALUES
from app.features.names import shorten, step, tidy
from app.features.quantities import BOOLEANS
from app.features.terms import CATEGORY, HOUR, NULL, NUMBER, TAG, WEEKDAY, WORD, Term, spell
from app.features.vocabulary import NUMERAL, Vocabulary
from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT

Value = float | bool | str | Sequence["Value"] | Mapping[str, "Value"] | None
Features = Mapping[str, Value]

TIME, TEXT = "time", "text"
TYPES = (NUMBER, CATEGORY, TIME, TEXT)

SHORT = 64
"""Characters up to which a phrase may well come again, and so is a category too."""

_NOTHING = Vocabulary()


class Reader:
    """Reads examples. `types` overrides how a feature is read, or all that is nested in one."""

    def __init__(self, types: Mapping[str, str] | None = None) -> None:
        self.types = dict(types or {})
        for name, kind in self.types.items():
            if kind not in TYPES:
                raise misconfigured(f"types.{name}", f"must be one of {', '.join(TYPES)}")

    def read(self, features: Features, known: Vocabulary = _NOTHING) -> dict[Term, float]:
        """The example's terms and their values. Raises `Refused`, naming the feature at fault.

        What a learner has learned stays in use if it passes the terms that are `known` to it: a
        date or a long text that it knows as a category is still that category, a number under the
        name of a time is a time, and "$1,200" under the name of a number is that number.
        """
        types, kinds, index = self.types, known.kinds, known.index
        if not (types or kinds or known.strings) and (numbers := _as_numbers(features)):
            return numbers
        terms: dict[Term, float] = {}
        example = None
        for name, value in features.items():
            if name not in kinds and name not in types:  # the two commonest cases, without a call
                if type(value) is float or type(value) is int:
                    if -LIMIT <= value <= LIMIT:
                        terms[name] = value
                        continue
                elif (
                    type(value) is str
                    and name not in index
                    and ((name, value) in index or _is_code(value[: SHORT + 1]))
                ):
                    terms[name, value] = 1.0
                    continue
            example = example or _Example(types, known, terms, MAX_VALUES - len(features))
            example.add(name, value, types.get(name))
        return terms


class _Example:
    """The terms of one example, as they are found."""

    def __init__(
        self, types: Mapping[str, str], known: Vocabulary, terms: dict[Term, float], room: int
    ) -> None:
        self._types, self._known, self._terms, self._room = types, known, terms, room
        self._prose = 0

    def add(self, path: str, value: Any, kind: str | None, depth: int = 0) -> None:
        name = shorten(path) if depth else path
        if isinstance(value, str):
            self._string(name, value, kind)
        elif value is None:
            self._null(name)
        elif isinstance(value, float | int):
            self._number(name, value, kind)
        elif isinstance(value, Mapping | list | tuple):
            self._nested(path if depth else step(path), value, kind, depth + 1)
        else:
            try:
                number = float(value)  # such as NumPy's numbers
            except (TypeError, ValueError):
                raise limits.not_json(name) from None
            self._number(name, number, kind)

    def _nested(self, path: str, value: Any, kind: str | None, depth: int) -> None:
        name, is_list = shorten(path), not isinstance(value, Mapping)
        if depth > MAX_DEPTH:
            raise limits.too_deep(name)
        self._room -= len(value) - 1 if value else 0
        if self._room < 0:
            raise limits.too_many(name)
        for key, item in enumerate(value) if is_list else value.items():
            if isinstance(key, str) and len(key) > MAX_NAME:
                raise limits.long_key(name)
            inner = f"{path}.{key if is_list else step(key)}"
            if is_list and inner not in self._types and self._member(name, item, kind):
                self._if_known((inner, str(item)))  # a category by its place in the list
            else:
                self.add(inner, item, self._types.get(inner, kind), depth)

    def _member(self, name: str, item: Any, kind: str | None) -> bool:
        """Add an item of a list if it belongs to a set, in which its place means nothing."""
        if isinstance(item, float | int) and kind in (CATEGORY, TEXT):
            item = spell(item)
        if not isinstance(item, str) or kind in (NUMBER, TIME):
            return False
        if len(item) > MAX_TEXT:
            raise limits.too_long(name, len(item))
        if kind == TEXT or (kind is None and len(item) > SHORT):
            self._words(name, item)
        else:
            self._terms[name, TAG, shorten(item)] = 1.0
        return True

    def _null(self, name: str) -> None:
        self._terms[name] = math.nan
        self._terms[name, NULL, ""] = 1.0

    def _number(self, name: str, value: float, kind: str | None) -> None:
        if not -LIMIT <= value <= LIMIT:
            raise limits.out_of_range(name)
        parts = self._known.kinds.get(name, ()) if kind in (None, TIME) else ()
        if kind in (CATEGORY, TEXT):
            self._string(name, spell(value), kind)
        elif HOUR in parts and WEEKDAY not in parts:
            times.add_terms(name, times.from_hours(value), self._terms)
        elif kind == TIME or WEEKDAY in parts:
            times.add_terms(name, times.from_number(value, HOUR in parts), self._terms)
        elif NUMERAL in parts and name not in self._known.index:
            self._terms[name, spell(value)] = 1.0
        else:
            self._terms[name] = float(value)

    def _string(self, name: str, text: str, kind: str | None) -> None:
        if len(text) > MAX_TEXT:
            raise limits.too_long(name, len(text))
        if kind == CATEGORY:
            self._terms[name, shorten(text)] = 1.0
        elif kind == TEXT:
            self._words(name, text)
        elif len(text) <= SHORT and (moment := times.parse(text)):
            if kind is None and (name, text) in self._known.index:
                self._terms[name], self._terms[name, text] = math.nan, 1.0
            else:
                self._moment(name, moment, kind)
        elif kind is not None:
            if not self._quantity(name, text, kind):
                raise limits.not_of_type(name, kind)
        elif name in self._known.index:
            if not self._quantity(name, text, None):
                self._terms[name] = math.nan
                self._phrase(name, text)
        elif self._means_null(name, text):
            self._null(name)
        else:
            self._phrase(name, self._as_known(name, text))

    def _as_known(self, name: str, text: str) -> str:
        """Without its padding and odd spaces, for a learner that knows it only so."""
        known = self._known.index
        return tidy(text) if (name, text) not in known and (name, tidy(text)) in known else text

    def _means_null(self, name: str, text: str) -> bool:
        """Whether this is "NA" or the like, for a learner that was sent null in its place."""
        known = self._known.index
        missing = text.strip().lower() in quantities.MISSING
        return missing and (name, text) not in known and (name, NULL, "") in known

    def _moment(self, name: str, moment: times.Moment, kind: str | None) -> None:
        if kind == NUMBER:
            self._terms[name] = moment.number
            return
        if moment.hours is None and HOUR in self._known.kinds.get(name, ()):
            moment = moment._replace(hours=0.0)  # as spreadsheets write midnight
        times.add_terms(name, moment, self._terms)

    def _quantity(self, name: str, text: str, kind: str | None) -> bool:
        """Add a number or a time that is written as in a file, if it is one."""
        if kind is None and name in self._known.strings and (name, text) in self._known.index:
            return False
        word = (text := tidy(text)).lower()
        if word in quantities.MISSING or word in quantities.MISSING_UNLESS_CATEGORY:
            self._null(name)
            return True
        quantity = quantities.parse(float(BOOLEANS[word]) if word in BOOLEANS else text)
        if quantity is None:
            return False
        parts = self._known.kinds.get(name, ())
        if HOUR in parts and WEEKDAY not in parts:
            quantity = quantity.of_kind("time") or quantity
        if (number := quantity.certain()) is None:
            if name in self._known.strings:
                return False
            raise limits.ambiguous(name, text, quantity.kind)
        if quantity.kind == "date":
            local = times.from_number(number + quantity.offset / 24.0, has_clock=False)
            self._moment(name, local._replace(number=number), kind)
        else:
            self._number(name, number, kind)
        if quantity.bound:
            self._terms[name, quantities.spell_bound(quantity.bound, number)] = 1.0
        return True

    def _phrase(self, name: str, text: str) -> None:
        has_room = self._prose + len(text) <= MAX_PROSE
        several = len(text) > MAX_NAME or (has_room and words.has_several(text))
        if len(text) <= SHORT or not several:
            self._terms[name, text] = 1.0
        else:
            self._if_known((name, shorten(text)))
        if several:
            self._words(name, text)
        elif has_room and WORD in self._known.kinds.get(name, ()):
            self._prose += len(text)
            for word in words.split(text):
                self._if_known((name, WORD, word))

    def _words(self, name: str, text: str) -> None:
        self._prose += len(text)
        if self._prose > MAX_PROSE:
            raise limits.too_much_text(name)
        for word in words.split(text):
            self._terms[name, WORD, word] = 1.0

    def _if_known(self, term: Term) -> None:
        if term in self._known.index:
            self._terms[term] = 1.0


def _as_numbers(features: Mapping[Any, Any]) -> dict[Term, float] | None:
    """The features, if all are numbers within range. One call into C tells."""
    try:
        return dict(features) if math.hypot(*features.values()) <= LIMIT else None
    except (TypeError, OverflowError):
        return None


@functools.lru_cache(maxsize=4096)
def _is_code(text: str) -> bool:
    """Whether a string is a category and nothing more."""
    if len(text) > SHORT or text.lower() in quantities.MISSING or tidy(text) != text:
        return False
    return not words.has_several(text) and times.parse(text) is None
