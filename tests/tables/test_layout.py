"""Rows and records: what is kept, and what stops the reading."""

import gzip
import random

import pytest

from app.tables import Options, TableError, open_table


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        ("x,y\n", {}, "a header and no rows"),
        ("x,y\n1,\n2,NA\n", {}, "no row has a value for 'y'"),
        ("1,2\n3,4\n", {}, "line 1 looks like data; add a line of column names"),
        ("x,price\n1,2\n", {"target": "prize"}, "did you mean 'price'"),
        ("a;b\n1;2\n", {}, "the columns are 'a', 'b'"),
        ("y,y\n1,2\n", {}, "two columns are named 'y'"),
        ("x,y\n1,2\n", {"drop": ["z"]}, "--drop 'z' is not a column"),
        ("x,y\n1,2\n", {"drop": ["Y"]}, "'y' is the target"),
        ("x,y\n1,2\n", {"number": ["x"], "category": ["x"]}, "both --number and --category"),
        ("x,y\n1,2\n1,5,7\n", {}, "line 3 has 3 cells, ending in '7'.*put quotes"),
        ('x,y\na,1\n"b,2\nc,3\n', {}, "line 3 .* never closed"),
        ('x,y\na,1\n"b,2\nc,3\n"d",4\n', {}, "line 3 .* never closed"),
        ('{"y": 1}\n\n{"y": 2,\n{"y": 3}\n', {}, "line 3: .* is not a JSON object"),
        ('{"y": 1}\n7\n', {}, "line 2: '7' is not a JSON object"),
        ('{"x": 1}\n', {}, "--target 'y' is not a column"),
        (b"PK\x03\x04\x14\x00", {}, "cannot read .* not a zip file"),
        (b"\xd0\xcf\x11\xe0 and no more", {}, "cannot read the workbook"),
        (b"PAR1\x15 and no more", {}, "cannot read the Parquet file"),
        (b"\x28\xb5\x2f\xfd", {}, "compressed with Zstandard; save it as CSV"),
        pytest.param(random.Random(0).randbytes(999), {}, "the file is not text", id="junk"),
        ("x,y\n1,2\n", {"sheet": "a"}, "not a workbook"),
        ('{"data": [{"x": 1, "price": 2}]}', {"target": "prize"}, "did you mean 'price'"),
        (gzip.compress(b"x,y\n1,2\n", mtime=0)[:-6], {}, "cannot read"),
        (b"x,y\n\xe9,1\n", {"encoding": "utf-8"}, "not valid utf-8.*--encoding"),
        ("x,y\n1,2\n", {"encoding": "klingon"}, "unknown encoding 'klingon'"),
        ("x,počet\n1,2\n".encode("cp1250"), {"target": "počet"}, "pass --encoding"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(read, content, options, message):
    with pytest.raises(TableError, match=message) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(TableError, match=r"cannot read .*No such file"):
        open_table(str(tmp_path / "absent.csv"), Options("y")).__enter__()


def test_rows_keep_the_line_numbers_of_the_file(read):
    _, rows = read('Title\nx,y\n"two\nlines",1\n\n"5" wide,2\n')
    assert [(row.line, row.features["x"]) for row in rows] == [(3, "two lines"), (6, "5 wide")]


def test_a_short_row_is_filled_and_reported(read):
    table, rows = read("y,a,b\n1,2,3\n4,5\n")
    assert rows[1].features == {"a": 5, "b": None}
    assert "line 3 ('4,5'): fewer cells" in table.warnings[0]


def test_a_category_named_total_is_data(read):
    table, rows = read("brand,y\nShell,1\nTotal,2\nEsso,3\n")
    assert [row.features["brand"] for row in rows] == ["Shell", "Total", "Esso"]
    assert "looks like totals, but is read as data" in table.warnings[0]


def test_a_first_row_with_missing_numbers_is_not_units(read):
    _, rows = read("x,y\nNA,yes\n1,no\n2,yes\n3,no\n")
    assert [row.label for row in rows] == [1, 0, 1, 0]


def test_a_value_may_have_the_name_of_its_column(read):
    _, rows = read(",words,spam\n0,5,spam\n1,7,ham\n", target="spam")
    assert [(row.features, row.label) for row in rows] == [({"words": 5}, 1), ({"words": 7}, 0)]


def test_columns_with_like_names_stay_apart(read):
    _, rows = read("n,N,x,x\n1,2,3,4\n5,6,7,8\n0,0,0,0\n", target="N")
    assert (rows[0].features, rows[0].label) == ({"n": 1, "x": 3, "x (4)": 4}, 2)


def test_a_name_matches_in_words_and_keeps_its_spelling(read):
    _, rows = read("Floor Area,Sale Price\n1,5\n2,6\n3,7\n", target="sale_price")
    assert (rows[0].features, rows[0].label) == ({"Floor Area": 1}, 5)


def test_a_named_delimiter_is_used(read):
    _, rows = read("x   y\n1   5\n2   6\n3 7\n", delimiter=" ")
    assert [(row.features["x"], row.label) for row in rows] == [(1, 5), (2, 6), (3, 7)]


def test_json_is_flattened_and_an_absent_key_stays_absent(read):
    _, rows = read('{"u": {"age": 3}, "v": [1.5, 2], "y": 1}\n{"u": {"age": null}, "y": 2}\n')
    assert [row.features for row in rows] == [{"u.age": 3, "v.0": 1.5, "v.1": 2}, {"u.age": None}]


def test_the_strings_of_a_list_are_tags(read):
    table, rows = read('{"t": ["a", "7", 7], "y": 1}\n{"t": [], "y": 2}\n{"t": ["b"], "y": 3}\n')
    assert [row.features for row in rows] == [{"t": ["a", "7"], "t.2": 7}, {}, {"t": ["b"]}]
    assert {column.name: column.kind for column in table.columns} == {"t": "tags", "t.2": "number"}


def test_rows_that_hold_lists_of_objects_are_not_unwrapped(read):
    _, rows = read('{"items": [{"y": 5}], "y": 1}\n{"items": [{"y": 6}], "y": 2}\n')
    assert [row.features for row in rows] == [{"items.0.y": 5}, {"items.0.y": 6}]


def test_a_header_may_start_with_an_empty_cell(read):
    _, rows = read(",y\n2024-01-31,5\n2024-02-01,6\n2024-02-02,7\n")
    assert (rows[0].features, rows[0].label) == ({"unnamed: 1": "2024-01-31"}, 5)
