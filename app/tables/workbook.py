"""Workbooks (.xlsx, .xlsb, .xls, .ods), read by calamine.

A sheet has the titles, units and totals that a saved CSV file has, so it is written out as one.
"""

import csv
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, TYPE_CHECKING

from app.features.quantities import parse
from app.tables.cells import fold
from app.tables.delimited import SAMPLE_LINES, Delimited
from app.tables.objects import as_cell
from app.tables.options import Options, TableError, needs_extra
from app.tables.sparse_sheets import stray_cells

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


def open_sheet(
    file: IO[bytes], options: Options, warnings: list[str], stack: ExitStack
) -> Delimited:
    """The records of the sheet that --sheet names, or else of the longest that names the target."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise needs_extra("a workbook") from None
    strays = stray_cells(file)
    try:
        with CalamineWorkbook.from_filelike(file) as book:
            sheet = _choose(book, options, warnings, strays)
    except CalamineError as error:
        raise TableError(f"cannot read the workbook: {error}") from None
    text = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8"))  # noqa: SIM115
    csv.writer(text, lineterminator="\n").writerows(_rows(sheet))
    return Delimited(text, replace(options, delimiter=","))


def _choose(
    book: "CalamineWorkbook", options: Options, warnings: list[str], strays: dict[str, str]
) -> "CalamineSheet":
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    worksheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if options.sheet is None:
        names = [each.name for each in worksheets if each.visible == SheetVisibleEnum.Visible]
    else:
        names = [each.name for each in worksheets if fold(each.name) == fold(options.sheet)]
    if not names:
        listed = ", ".join(repr(each.name) for each in worksheets)
        raise TableError(f"name one of the workbook's sheets with --sheet: {listed}")

    sheets = [book.get_sheet_by_name(name) for name in names if name not in strays]
    fitting = [sheet for sheet in sheets if _names_target(sheet, options.target)]
    for name in (name for name in names if name in strays):
        fault = f"the sheet {name!r} is nearly empty, but reaches as far as {strays[name]}"
        if not fitting:
            raise TableError(f"{fault}; delete the stray cells, or save it as CSV")
        warnings.append(f"{fault}, so it is not read")
    chosen = max(fitting or sheets, key=lambda sheet: sheet.height)
    if others := [repr(sheet.name) for sheet in fitting if sheet is not chosen]:
        warnings.append(
            f"only the sheet {chosen.name!r} is read, though the target is also named in "
            f"{', '.join(others)}; pass --sheet to read another"
        )
    return chosen


def _names_target(sheet: "CalamineSheet", target: str) -> bool:
    top = sheet.to_python(nrows=SAMPLE_LINES)
    return any(fold(_text(value)) == fold(target) for row in top for value in row)


def _rows(sheet: "CalamineSheet") -> Iterator[list[str]]:
    """Every row from the first, so that lines have the numbers that the spreadsheet shows."""
    left = sheet.start[1] if sheet.start else 0
    rows = sheet.to_python(skip_empty_area=False)
    # A cell that is merged downwards stands for each of its rows.
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if column < len(row):
                row[column] = rows[top][column]
    for row in rows:
        cells = [_text(value) for value in row[left:]]
        is_note = len(cells) > 2 and not any(cells[1:]) and not parse(cells[0])
        yield cells[:1] if is_note else cells


def _text(value: object) -> str:
    """A fraction gets a fourth decimal if it has three, lest its point be taken for thousands."""
    cell = as_cell(value)
    if isinstance(cell, str):
        return cell
    return f"{cell}0" if str(cell)[-4:-3] == "." else str(cell)
