"""One column, once its reading is decided: from its cells to the values of a feature."""

from dataclasses import dataclass, field

from app.features import MAX_TEXT, Value, times
from app.features.quantities import BOOLEANS, Quantity, parse, spell_bound
from app.tables.cells import Cell, is_missing
from app.tables.profile import BOOLEAN, TEXT, Form


@dataclass(frozen=True)
class Column:
    name: str
    form: Form = TEXT
    second_reading: bool = False  # a decimal comma, or the month first
    left_out: str | None = None  # why the model does not get this column
    warning: str | None = None
    respelled: dict[Cell, str] = field(default_factory=dict)
    has_clock: bool = False  # dates have a time of day; times are of the day, and no durations
    counts_time: bool = False  # numbers are a spreadsheet's days, or Unix time
    is_prose: bool = False  # of text
    has_tags: bool = False

    @property
    def kind(self) -> str:
        """What the model gets: a number, a time, a boolean, a category, text or tags."""
        if self.form == TEXT:
            return "tags" if self.has_tags else "text" if self.is_prose else "category"
        if self.form.kind == "time" and not self.has_clock:
            return "number"
        return "time" if self.form.kind == "date" or self.counts_time else self.form.kind

    def read(self, cell: Cell) -> Value:
        """The cell as a call to the service would give it."""
        if self.form == TEXT:
            return None if is_missing(cell) else (self.respelled.get(cell) or str(cell))[:MAX_TEXT]
        if self.form == BOOLEAN:
            return BOOLEANS.get(str(cell).lower())
        if (quantity := self._quantity(cell)) is None or (number := self._pick(quantity)) is None:
            return None
        if self.counts_time:  # to the second, since a spreadsheet may have dropped digits
            seconds = round(times.from_number(number, self.has_clock).number * 86_400)
            return times.spell_date(seconds / 86_400, 0.0, self.has_clock)
        if self.form.kind == "date":
            return times.spell_date(number, quantity.offset, self.has_clock)
        if self.form.kind == "time" and self.has_clock:
            return times.spell_hours(number)
        return spell_bound(quantity.bound, number) if quantity.bound else number

    def number(self, cell: Cell) -> float | None:
        """The cell of a column of quantities as a plain number: a date as its days."""
        quantity = self._quantity(cell)
        return None if quantity is None else self._pick(quantity)

    def _quantity(self, cell: Cell) -> Quantity | None:
        quantity = parse(cell)
        if quantity is None or not self.form.admits(Form.of(quantity)):
            return None
        return quantity.of_kind(self.form.kind)

    def _pick(self, quantity: Quantity) -> float | None:
        if quantity.first is None or (self.second_reading and quantity.second is not None):
            return quantity.second
        return quantity.first

    def describe(self) -> str:
        if self.left_out:
            return f"left out: {self.left_out}"
        if self.form.kind == "date" or self.counts_time:
            what = "date and time" if self.has_clock else "date"
            return what + (", month first" if self.second_reading and not self.counts_time else "")
        if self.form.kind == "time":
            return "time of day" if self.has_clock else "duration, as a number of hours"
        unit = self.form.unit or self.form.currency
        return (
            self.kind
            + {"": "", "%": ", 50% as 0.5"}.get(unit, f" in {unit}")
            + (", decimal comma" if self.second_reading else "")
        )
