"""What the first pass keeps of a column: counts and a few examples, whatever the file's length."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from app.features.names import shorten
from app.features.quantities import BOOLEANS, MISSING, MISSING_UNLESS_CATEGORY, Quantity, parse
from app.tables.cells import Cell, quote
from app.tables.sentinels import Extremes

MAX_VALUES = 500
MAX_FORMS = 20


class Sighting(NamedTuple):
    line: int
    cell: Cell

    def __str__(self) -> str:
        return f"{quote(self.cell)} on line {self.line}"


class Form(NamedTuple):
    """What cells must share to be compared: 3 kg and 5 kg, but not 3 kg and 5 lb."""

    kind: str  # that of a Quantity, or "boolean" or "text"
    unit: str = ""
    currency: str = ""
    bound: bool = False
    also: str = ""  # another kind that the cell can be

    @classmethod
    def of(cls, quantity: Quantity) -> "Form":
        also = quantity.also.kind if quantity.also else ""
        return cls(quantity.kind, quantity.unit, quantity.currency, bool(quantity.bound), also)

    def admits(self, other: "Form") -> bool:
        """A currency sign may be left off. A unit may not: 900 beside 1.2k is not 900k."""
        same_currency = not other.currency or other.currency == self.currency
        return self.kind in (other.kind, other.also) and other.unit == self.unit and same_currency


TEXT, BOOLEAN, NUMBER = Form("text"), Form("boolean"), Form("number")


@dataclass
class FormCount:
    """The cells of one form, and what they say about which of two readings holds."""

    example: Sighting
    count: int = 0
    readings: set[bool] = field(default_factory=set)  # True if some cell has only the second
    ambiguous: Sighting | None = None


@dataclass
class ColumnProfile:
    name: str
    present: int = 0  # cells that are not missing
    values: dict[Cell, int] = field(default_factory=dict)  # the first few, each with its line
    repeats: Counter[Cell] = field(default_factory=Counter)  # how often those came again
    forms: dict[Form, FormCount] = field(default_factory=dict)
    extremes: Extremes = field(default_factory=Extremes)  # of its numbers
    has_clock: bool = False  # some date is not at midnight
    has_duration: bool = False  # some time is of 24 hours or more
    longest: int = 0  # characters in a cell

    def add(self, cell: Cell, line: int) -> None:
        word = cell.lower() if isinstance(cell, str) else None
        if word in MISSING:
            return
        self.present += 1
        self.longest = max(self.longest, len(word or ""))
        value = shorten(cell) if isinstance(cell, str) else cell
        if value in self.values:
            self.repeats[value] += 1
        elif len(self.values) < MAX_VALUES:
            self.values[value] = line
        if word in MISSING_UNLESS_CATEGORY:
            return

        quantity = parse(cell)
        if quantity is None:
            form = BOOLEAN if word in BOOLEANS else TEXT
        else:
            self._measure(quantity)
            form = Form.of(quantity)
            if form not in self.forms and form != NUMBER and len(self.forms) >= MAX_FORMS:
                form = TEXT
        if (counted := self.forms.get(form)) is None:
            counted = self.forms[form] = FormCount(Sighting(line, value))
        counted.count += 1
        if quantity is not None and quantity.first != quantity.second:
            if quantity.first is None or quantity.second is None:
                counted.readings.add(quantity.first is None)
            elif counted.ambiguous is None:
                counted.ambiguous = Sighting(line, cell)

    def _measure(self, quantity: Quantity) -> None:
        value = quantity.first or quantity.second or 0.0
        if quantity.kind == "number":
            self.extremes.add(value)
        elif quantity.kind == "date":
            self.has_clock |= round(value + quantity.offset / 24, 8) % 1 != 0
        else:
            self.has_duration |= value >= 24

    def commonest_form(self, kind: str | None = None) -> Form | None:
        """The form, other than text, that admits the most cells. Bounds alone make no number."""
        forms = [
            Form(each, form.unit, form.currency)
            for form in self.forms
            for each in (form.kind, form.also)
            if each and form != TEXT and not form.bound and kind in (None, each)
        ]
        # What can be a date throughout is one: other cells would not all be valid by chance.
        return max(forms, key=lambda f: (self.merged(f).count, f.kind == "date"), default=None)

    def merged(self, form: Form) -> FormCount:
        """One count of the cells that `form` admits."""
        return _merge([counted for other, counted in self.forms.items() if form.admits(other)])

    def strays(self, form: Form) -> FormCount | None:
        """One count of the cells that `form` does not admit, if there are any."""
        others = [counted for other, counted in self.forms.items() if not form.admits(other)]
        return _merge(others) if others else None


def _merge(counts: list[FormCount]) -> FormCount:
    return FormCount(
        example=counts[0].example,
        count=sum(counted.count for counted in counts),
        readings={reading for counted in counts for reading in counted.readings},
        ambiguous=next((counted.ambiguous for counted in counts if counted.ambiguous), None),
    )
