"""CSV and its relatives: finding the delimiter and the header, and telling rows from remarks."""

import csv
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TextIO

from app.features.names import tidy
from app.features.quantities import parse
from app.tables.cells import Record, find_column, fold, is_missing, quote
from app.tables.options import Options, TableError

DELIMITERS = ",\t;|"
SAMPLE_LINES = 200
MAX_CELL_CHARACTERS = MAX_LINE_CHARACTERS = 1 << 24
TOTAL = re.compile(
    r"((grand |sub)?total(s|e|es)?|sum|summe|gesamt|totaal|average|итого|合计|合計|总计|합계):?"
)


class Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Layout(NamedTuple):
    delimiter: str
    header: Line
    below: list[Line]


class Delimited:
    """The records of a delimited file. Each iteration reads it from the start."""

    def __init__(self, text: TextIO, options: Options) -> None:
        csv.field_size_limit(MAX_CELL_CHARACTERS)
        self._text = text
        self.delimiter, self._header, below = _find_layout(text, options)
        self._names = _column_names(self._header, below, self.delimiter)
        self._units = below[0].number if _starts_with_units(below) else None
        self._oddities: dict[str, tuple[Line, int]] = {}
        self.target = find_column(options.target, self._names, "--target")
        if self._header.cells.count(self.target) > 1:
            raise TableError(
                f"line {self._header.number}: two columns are named {self.target!r}; rename one"
            )

    def __iter__(self) -> Iterator[Record]:
        self._text.seek(0)
        self._oddities = {}
        held: list[Line] = []  # what looks like totals is data after all if more data follows
        for line in _split(_lines(self._text), self.delimiter):
            if line.number <= self._header.number or line.cells == self._header.cells:
                continue
            if line.number == self._units:
                self._remark("left out as units", line)
            elif self._is_comment(line):
                self._remark("left out as a comment", line)
            elif len(held) < 5 and TOTAL.fullmatch(line.filled[0].lower()) and _sums(line):
                held.append(line)
            else:
                for earlier in held:
                    self._remark("looks like totals, but is read as data", earlier)
                yield from map(self._record, [*held, line])
                held.clear()
        for line in held:
            self._remark("left out as totals", line)

    @property
    def warnings(self) -> list[str]:
        """What the latest reading left out or filled in."""
        return [
            f"line {line.number} ({quote(self.delimiter.join(line.cells))})"
            f"{f' and {count - 1:,} more' if count > 1 else ''}: {what}"
            for what, (line, count) in self._oddities.items()
        ]

    def _remark(self, what: str, line: Line) -> None:
        first, count = self._oddities.get(what, (line, 0))
        self._oddities[what] = first, count + 1

    def _is_comment(self, line: Line) -> bool:
        if len(line.cells) >= len(self._names):
            return False
        return len(line.cells) == 1 or line.cells[0].startswith("#")

    def _record(self, line: Line) -> Record:
        width = len(self._names)
        if any(line.cells[width:]):
            raise TableError(
                f"line {line.number} has {len(line.cells)} cells, ending in "
                f"{quote(line.filled[-1])}, and the header has {width}; put quotes around any "
                f"value that holds {self.delimiter!r}, or pass --delimiter"
            )
        if len(line.cells) < len(self._header.cells) and any(self._header.cells[len(line.cells) :]):
            self._remark("fewer cells than the header, so the last ones count as missing", line)
        cells = itertools.chain(line.cells, itertools.repeat(""))
        return Record(line.number, dict(zip(self._names, cells, strict=False)), {})


def _lines(text: TextIO) -> Iterator[str]:
    for number in itertools.count(1):
        if not (line := text.readline(MAX_LINE_CHARACTERS + 1)):
            return
        if len(line) > MAX_LINE_CHARACTERS:
            raise TableError(
                f"line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters; "
                "give a table with one row on each line"
            )
        yield line


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Line]:
    """Rows that are not blank. Loose quoting is forgiven, unless it swallows other lines."""
    pending: list[str] = []

    def feed() -> Iterator[str]:
        for line in lines:
            pending.append(line)
            yield "" if line.startswith("```") else line.removeprefix("\ufeff")

    number = 1
    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            if len(pending) > 1:
                whole = "".join(pending).removeprefix("\ufeff")
                next(csv.reader([whole], delimiter=delimiter, skipinitialspace=True, strict=True))
            if any(cells := [tidy(cell) for cell in cells]):
                yield Line(number, cells)
            number += len(pending)
            pending.clear()
    except csv.Error:
        raise TableError(
            f"line {number} ({quote(pending[0].strip())}) opens a quote that is never closed; "
            'close it, and write a quote inside a value as ""'
        ) from None


def _find_layout(text: TextIO, options: Options) -> Layout:
    """Try each delimiter: the right one gives a row that names the target, above rows like it."""
    text.seek(0)
    sample = list(itertools.islice(_lines(text), SAMPLE_LINES))
    target = fold(options.target)

    def names_target(line: Line) -> bool:
        return target in map(fold, line.cells)

    layouts = []
    for delimiter in options.delimiter or DELIMITERS:
        lines: list[Line] = []
        with suppress(TableError):  # the sample may end inside a quote; a full reading will tell
            lines.extend(_split(sample, delimiter))
        if not lines:
            continue
        usual = statistics.median_high(len(line.filled) for line in lines)
        # A title is narrow. A header may leave its first cell empty, above the row names.
        wide = [line for line in lines if len(line.filled) + (not line.cells[0]) > usual / 2]
        header = max(wide, key=lambda line: (names_target(line), line.cells[0][:2] != "# "))
        layouts.append(Layout(delimiter, header, lines[lines.index(header) + 1 :]))
    if not layouts:
        raise TableError("the file is empty")

    def merit(layout: Layout) -> tuple[bool, int, int]:
        width = len(layout.header.cells)
        alike = sum(len(line.cells) == width for line in layout.below)
        return names_target(layout.header), width, alike

    best = max(layouts, key=merit)
    if not names_target(best.header) and any(map(parse, best.header.filled[:2])):
        raise TableError(
            f"no line names the column {options.target!r}, and line {best.header.number} looks "
            "like data; add a line of column names above it"
        )
    return best


def _column_names(header: Line, below: list[Line], delimiter: str) -> list[str]:
    cells = header.cells
    # R writes no name above its row names. With commas, this shape may be an unquoted value.
    if (
        delimiter != ","
        and {len(line.cells) for line in below} == {len(cells) + 1}
        and any(line.cells[-1] for line in below)
        and len({line.cells[0] for line in below}) == len(below)
    ):
        cells = ["", *cells]
    names: dict[str, None] = {}
    for position, cell in enumerate(cells, 1):
        name = cell or f"unnamed: {position}"
        while name in names:
            name = f"{name} ({position})"
        names[name] = None
    return list(names)


def _sums(line: Line) -> bool:
    """Whether all but the row's caption is numbers, as in a row of totals."""
    return len(line.filled) > 1 and all(is_missing(cell) or parse(cell) for cell in line.filled[1:])


def _starts_with_units(lines: list[Line]) -> bool:
    """Whether the first row has text above columns of numbers, and no data above the others."""
    if len(lines) < 3:
        return False
    above_numbers = False
    for position, cell in enumerate(lines[0].cells):
        column = [line.cells[position] for line in lines[1:] if position < len(line.cells)]
        if parse(cell):
            return False
        if cell and 2 * sum(parse(other) is not None for other in column) > len(column):
            above_numbers = True
        elif not is_missing(cell) and (cell in column or cell[0] not in "(["):
            return False
    return above_numbers
