"""What the first pass keeps of a column: counts and a few examples, whatever the file's length."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from app.tables.cells import MISSING, MISSING_UNLESS_CATEGORY, Cell, quote, shorten
from app.tables.quantities import Quantity, parse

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

    def admits(self, other: "Form | Quantity") -> bool:
        """A currency sign may be left off. A unit may not: 900 beside 1.2k is not 900k."""
        same_currency = not other.currency or other.currency == self.currency
        return other.kind == self.kind and other.unit == self.unit and same_currency


TEXT, BOOLEAN, NUMBER = Form("text"), Form("boolean"), Form("number")


@dataclass
class Tally:
    """The cells of one form, and what they say about which of two readings holds."""

    example: Sighting
    count: int = 0
    readings: set[bool] = field(default_factory=set)  # True if some cell has only the second
    ambiguous: Sighting | None = None


@dataclass
class Survey:
    name: str
    present: int = 0  # cells that are not missing
    values: dict[Cell, int] = field(default_factory=dict)  # the first few, each with its line
    repeats: Counter[Cell] = field(default_factory=Counter)  # how often those came again
    forms: dict[Form, Tally] = field(default_factory=dict)

    def add(self, cell: Cell, line: int) -> None:
        word = cell.lower() if isinstance(cell, str) else None
        if word in MISSING:
            return
        self.present += 1
        value = shorten(cell) if isinstance(cell, str) else cell
        if value in self.values:
            self.repeats[value] += 1
        elif len(self.values) < MAX_VALUES:
            self.values[value] = line
        if word in MISSING_UNLESS_CATEGORY:
            return

        quantity = parse(cell)
        if quantity is None:
            form = BOOLEAN if word in ("true", "false") else TEXT
        elif quantity.kind == "number" and not quantity.unit and not quantity.currency:
            form = NUMBER
        else:
            form = Form(quantity.kind, quantity.unit, quantity.currency)
            if form not in self.forms and len(self.forms) >= MAX_FORMS:
                form = TEXT
        if (tally := self.forms.get(form)) is None:
            tally = self.forms[form] = Tally(Sighting(line, value))
        tally.count += 1
        if quantity is not None and quantity.first != quantity.second:
            if quantity.first is None or quantity.second is None:
                tally.readings.add(quantity.first is None)
            elif tally.ambiguous is None:
                tally.ambiguous = Sighting(line, cell)

    def commonest_form(self, kind: str | None = None) -> Form | None:
        """The form, other than text, that admits the most cells."""
        forms = [form for form in self.forms if form != TEXT and kind in (None, form.kind)]
        sizes = Counter({form: self.merged(form).count for form in forms})
        return sizes.most_common(1)[0][0] if sizes else None

    def merged(self, form: Form) -> Tally:
        """One tally of the cells that `form` admits."""
        return _merge([tally for other, tally in self.forms.items() if form.admits(other)])

    def strays(self, form: Form) -> Tally | None:
        """One tally of the cells that `form` does not admit, if there are any."""
        others = [tally for other, tally in self.forms.items() if not form.admits(other)]
        return _merge(others) if others else None


def _merge(tallies: list[Tally]) -> Tally:
    return Tally(
        example=tallies[0].example,
        count=sum(tally.count for tally in tallies),
        readings={reading for tally in tallies for reading in tally.readings},
        ambiguous=next((tally.ambiguous for tally in tallies if tally.ambiguous), None),
    )
