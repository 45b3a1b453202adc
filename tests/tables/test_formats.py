"""What workbooks, Parquet files and archives have that text files do not."""

import gzip
import io
import sys
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pyarrow
import pytest

from app.tables import TableError
from tests.tables.files import parquet, workbook, zipped

SMALL, LARGE = [["x", "y"], [1, 2], [3, 4]], [["x", "y"], [5, 6], [7, 8], [9, 10]]


def test_a_workbooks_cells_keep_their_types_and_rows_their_numbers(read):
    rows = [
        [],
        ["at", "day", "n", "opens", "zone", "y"],
        [datetime(2024, 2, 1, 8, 30), date(2024, 2, 1), 1.234, time(8), "north", 1],
        [datetime(2024, 2, 2), date(2024, 1, 2), "#DIV/0!", time(9, 15), None, 2],
        [None, None, 1e-7, None, 7, 3],
    ]
    table, found = read(workbook(merge="E3:E4", Data=rows), decimal="comma", category=["zone"])
    assert [(row.line, *row.features.values()) for row in found] == [
        (3, "2024-02-01T08:30:00", "2024-02-01", 1.234, "08:00:00", "north"),
        (4, "2024-02-02T00:00:00", "2024-01-02", None, "09:15:00", "north"),
        (5, None, None, 1e-7, None, "7"),
    ]
    assert table.warnings == []


def test_a_sheet_that_is_passed_over_is_named_and_can_be_chosen(read):
    book = workbook(Small=SMALL, Large=LARGE, Empty=[])
    table, rows = read(book)
    assert len(rows) == 3
    assert (
        "only the sheet 'Large' is read, though the target is also named in 'Small'"
        in (table.warnings[0])
    )
    table, rows = read(book, sheet="small")
    assert (len(rows), table.warnings) == (2, [])
    with pytest.raises(TableError, match="--sheet: 'Small', 'Large', 'Empty'"):
        read(book, sheet="Other")
    with pytest.raises(TableError, match="is empty"):
        read(book, sheet="Empty")


def test_parquet_values_keep_their_types(read):
    nanoseconds = pyarrow.array([1706378400_000000001, None], pyarrow.timestamp("ns", "+01:00"))
    columns = {
        "at": nanoseconds,
        "cost": [Decimal("1.234"), None],
        "n": [float("nan"), 2.5],
        "tags": [["a", "b"], []],
        "user": [{"age": 30}, {"age": None}],
        "y": [1, 2],
    }
    table, rows = read(parquet(columns))
    assert [row.features for row in rows] == [
        {
            "at": "2024-01-27T19:00:00+01:00",
            "cost": 1.234,
            "n": None,
            "tags": ["a", "b"],
            "user.age": 30,
        },
        {"at": None, "cost": None, "n": 2.5, "user.age": None},
    ]
    assert table.warnings == []


@pytest.mark.parametrize(
    ("library", "content"),
    [("python_calamine", workbook(Data=SMALL)), ("pyarrow", parquet({"y": [1]}))],
    ids=["workbook", "parquet"],
)
def test_a_missing_library_names_the_extra(read, monkeypatch, library, content):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(TableError, match=r"pip install '\.\[files\]'"):
        read(content)


def test_an_archive_of_several_tables_names_them(read):
    with pytest.raises(TableError, match=r"2 files, such as 'train.csv' and 'test.csv'"):
        read(zipped({"train.csv": "y\n1\n", "test.csv": "y\n2\n"}))


def test_a_stray_cell_far_away_is_named_and_its_sheet_is_not_read(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Data=LARGE, Notes=SMALL)))
    book["Notes"]["Z1048576"] = 1
    book["Data"]["XFD900000"].number_format = "0.0"  # with no value, it takes no room
    book.save(file := io.BytesIO())
    table, rows = read(file.getvalue())
    assert len(rows) == 3 and "'Notes' is nearly empty" in table.warnings[0]
    with pytest.raises(TableError, match="Z1048576; delete the stray cells"):
        read(file.getvalue(), sheet="Notes")


@pytest.mark.parametrize("before", [b"", b"x,y\n" + b"1,2\n" * 300])
def test_an_endless_line_is_refused_by_its_limit(read, before):
    with pytest.raises(TableError, match="longer than the limit of 16,777,216"):
        read(gzip.compress(before + b"a" * 2**25, 1))


def test_multiples_are_read_as_the_numbers_that_they_mean(column):
    assert column(["$900K", "$1.2M", "$45,000.50", "$2bn"])[1] == [9e5, 1.2e6, 45_000.5, 2e9]
