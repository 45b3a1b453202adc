"""How the cells of a feature are read."""

import pickle

import pytest

from app.features import MAX_TEXT
from app.tables import TableError
from app.tables.profile import ColumnProfile

NUMBERS = [f"{index}.5" for index in range(20)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1e3", "+.5", "2.", "1.234E-2", "１２"], [1000, 0.5, 2, 0.01234, 12]),
        (["−3", "(4.5)", "6-", "'7"], [-3, -4.5, -6, 7]),
        (["$1,200.50", "-$3", "($4)", "$ 5", "6"], [1200.5, -3, -4, 5, 6]),
        (["1.200,50 €", "1.234 €", "3 €"], [1200.5, 1234, 3]),
        (["1\u202f234,5", "12 345 678"], [1234.5, 12345678]),
        (["CHF 1'234.50", "CHF 7"], [1234.5, 7]),
        (["1,23,456", "1,234"], [123456, 1234]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.5", "2,5"], [1.5, 2.5]),
        (["12.3%", "7 %"], [0.123, 0.07]),
        (["12 kg", "3.5kg"], [12, 3.5]),
        (["1 year", "2 years"], [1, 2]),
        (["1", "NA", "n/a", "", "-", "#DIV/0!", "None", "2"], [1, *[None] * 6, 2]),
        (["TRUE", "false", "NA"], [True, False, None]),
        (["yes", "no"], ["yes", "no"]),
        (["none", "some", "NA"], ["none", "some", None]),
        (["1st", "2nd", "3rd"], ["1st", "2nd", "3rd"]),
        (["AA", "Aa", "aa", "D’Arcy"], ["AA", "Aa", "aa", "D’Arcy"]),
        (
            ["2024-01-31", "2024/2/1", "2 Feb 2024", "February 3, 2024"],
            ["2024-01-31", "2024-02-01", "2024-02-02", "2024-02-03"],
        ),
        (["31/01/2024", "01/02/2024", "02.02.24"], ["2024-01-31", "2024-02-01", "2024-02-02"]),
        (["1/31/24", "2/1/24 6:00 PM"], ["2024-01-31T00:00:00", "2024-02-01T18:00:00"]),
        (
            ["2024-01-31T12:00:00Z", "2024-01-31 11:30:00+05:30"],
            ["2024-01-31T12:00:00", "2024-01-31T11:30:00+05:30"],
        ),
        (["08:30", "12:15 am"], ["08:30:00", "00:15:00"]),
        (["08:30", "45:15"], [8.5, 45.25]),
        (["20141013T000000", "20150225T000000"], ["2014-10-13", "2015-02-25"]),
        (["20141013T0830Z", "20141013 180000"], ["2014-10-13T08:30:00", "2014-10-13T18:00:00"]),
        (["20141013", "20150225"], ["2014-10-13", "2015-02-25"]),
        (["20141013", "20151325"], [20141013, 20151325]),
        (["2024年1月31日", "2024년 2월 1일"], ["2024-01-31", "2024-02-01"]),
        (["18.00.00", "10.05.12", "9h30"], ["18:00:00", "10:05:12", "09:30:00"]),
        (["11.03.04", "10.05.12"], ["2004-03-11", "2012-05-10"]),
        (["30/03/2004 18.00.00", "1/4/2004"], ["2004-03-30T18:00:00", "2004-04-01T00:00:00"]),
        (["1", "5", "9", "15", ">20"], [1, 5, 9, 15, ">20"]),
        (["<0,5", "1,5", "≥ 20", "20+", "20 or more"], ["<0.5", 1.5, ">=20", ">=20", ">=20"]),
        (["< 1 year", "2 years", "10+ years"], ["<1", 2, ">=10"]),
        (["<18", "18-65", ">65"], ["<18", "18-65", ">65"]),
        (["1Fam"] * 4 + ["Duplex"], ["1Fam"] * 4 + ["Duplex"]),
        (["1Story", "2Story"] * 4 + ["SLvl"], ["1Story", "2Story"] * 4 + ["SLvl"]),
    ],
)
def test_cells_are_read_as_meant(column, cells, values):
    table, found = column(cells)
    assert (found, table.warnings) == (values, [])


@pytest.mark.parametrize(
    ("cells", "message", "option", "value"),
    [
        (["7", "1,234"], "'1,234' on line 3.*--decimal", {"decimal": "point"}, 1234),
        (["7", "1.234"], "'1.234' on line 3.*--decimal", {"decimal": "comma"}, 1234),
        (["1.5", "2,5", "1,234"], "'1,234' on line 4", {"decimal": "comma"}, 1.234),
        (
            ["1/1/2024", "1/2/2024"],
            "'1/2/2024' on line 3.*--dates",
            {"dates": "day-first"},
            "2024-02-01",
        ),
        (["1/1/2024", "1/2/2024"], "--dates", {"dates": "month-first"}, "2024-01-02"),
    ],
)
def test_a_true_ambiguity_stops_until_an_option_settles_it(column, cells, message, option, value):
    with pytest.raises(TableError, match=message):
        column(cells, ";")
    assert column(cells, ";", **option)[1][-1] == value


@pytest.mark.parametrize(("cell", "value"), [("1,234", 1234), ("1.234", 1.234)])
def test_a_comma_separated_file_is_taken_to_use_points_and_says_so(column, cell, value):
    table, found = column([cell, "7"], ",")
    assert found == [value, 7]
    assert "pass --decimal comma" in table.warnings[0]


def test_the_last_row_can_settle_the_first(column):
    assert column(["1,234"] * 3000 + ["1,5"])[1][0] == 1.234


def test_another_column_settles_the_decimal_mark(read):
    _, rows = read("x;y\n1.234;0,5\n2.345;1,5\n")
    assert rows[0].features == {"x": 1234}


def test_a_json_number_is_never_ambiguous(read):
    table, rows = read('{"x": 1.234, "y": "0,5"}\n{"x": 2.345, "y": "1,5"}\n')
    assert (rows[0].features, table.warnings) == ({"x": 1.234}, [])


@pytest.mark.parametrize("stray", ["about 3", "1.2 kg", "inf", "1e200", "2024-01-31", "true"])
def test_a_stray_among_numbers_is_missing_and_reported(column, stray):
    table, found = column([*NUMBERS, stray])
    assert found[-2:] == [19.5, None]
    assert f"{stray!r} on line 22 counted as missing" in table.warnings[0]


def test_another_currency_is_a_stray(column):
    table, found = column([*(f"${cell}" for cell in NUMBERS), "€3"])
    assert found[-2:] == [19.5, None]
    assert "like '$0.5', so '€3' on line 22" in table.warnings[0]


def test_a_frequent_word_among_many_numbers_marks_missing_ones(column):
    table, found = column(["not measured"] * 50 + NUMBERS)
    assert found[49:51] == [None, 0.5]
    assert "and 49 more counted as missing" in table.warnings[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "many", "many"],
        ["1 kg", "2 kg", "3 kg", "4 kg", "heavy"],
        [*(f"{cell} kg" for cell in NUMBERS), *(f"{cell} lb" for cell in NUMBERS)] * 2,
        [f"approx. {cell}" for cell in NUMBERS] * 2,
    ],
)
def test_numbers_are_never_silently_read_as_categories(column, cells):
    table, found = column(cells)
    assert found == cells
    assert "column 'x' is read as text" in table.warnings[0]


@pytest.mark.parametrize("typed", ["O'NEIL", "O’Neil", "O'Neil.", "Ｏ'Neil"])
def test_a_word_typed_another_way_takes_its_usual_spelling(column, typed):
    cells = [typed, "O'Neil", "O'Neil", "Smith"]
    table, found = column(cells)
    assert found == ["O'Neil", "O'Neil", "O'Neil", "Smith"]
    assert f"{typed!r} on line 2, read as" in table.warnings[0]
    assert column(cells, category=["x"])[1] == cells


def test_flags_overrule_the_profile(column):
    assert column(["1", "2", "many", "many"], number=["X"])[1] == [1, 2, None, None]
    assert column(["01234", "90210"], category=["x"])[1] == ["01234", "90210"]
    assert column(["1/2/2024", "1/3/2024"], drop=["x"])[1] == [None, None]
    assert column(["1", "2"], name="id", number=["id"])[1] == [1, 2]
    with pytest.raises(TableError, match="that column has no numbers"):
        column(["a", "b"], number=["x"])


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("order_id", range(30), "an identifier"),
        ("PassengerId", range(30), "an identifier"),
        ("x", [f"C{index}" for index in range(30)], "text that never repeats"),
        ("x", ["a"] * 3, "the same in every row"),
        ("x", ["done", "DONE", "done"], "the same in every row"),
        ("x", ["", "NA"], "empty"),
        ("paid", range(30), None),
        ("x", ["a", "", "a"], None),
        ("store", [f"S{index % 900}" for index in range(1000)], None),
    ],
)
def test_columns_that_teach_nothing_are_left_out(column, name, cells, reason):
    table, found = column(cells, name=name)
    assert table.columns[0].left_out == reason
    assert (found[0] is None) == (reason is not None)


@pytest.mark.parametrize(("name", "first"), [("store_id", "1234"), ("zip", "01234")])
def test_numbers_that_look_like_codes_get_a_hint(column, name, first):
    table, found = column([first, "90210", "90210"], name=name)
    assert found[0] == 1234
    assert f"pass --category {name!r}" in table.warnings[0]


def test_long_names_and_texts_fit_a_model(read):
    long = "w" * 300
    table, rows = read(f"{long},y\n{'a ' * MAX_TEXT},1\n{long},2\n")
    [(name, first)], [(_, second)] = (row.features.items() for row in rows)
    assert (len(name), len(first), second) == (256, MAX_TEXT, long)
    assert "is cut to 10,000 characters" in table.warnings[0]


@pytest.mark.parametrize(
    ("name", "cells", "first"),
    [
        ("listed", range(45318, 45350), "2024-01-27"),
        ("date", [45318.33333, 45319], "2024-01-27T08:00:00"),
        ("created_at", [1706378400000, 1706378500000], "2024-01-27T18:00:00"),
    ],
)
def test_dates_that_were_saved_as_numbers_are_dates(column, name, cells, first):
    table, found = column(cells, name=name)
    assert found[0] == first
    assert f"as {first}; if it holds plain numbers, pass --number" in table.warnings[0]
    assert column(cells, name=name, number=[name])[1] == list(cells)


@pytest.mark.parametrize("cells", [[45318, 45319], range(20000, 50000, 1000), [1.7e9, 1.8e9]])
def test_other_numbers_of_that_size_are_not(column, cells):
    assert column(cells)[1] == list(cells)


def test_phrases_that_never_repeat_are_text(column):
    cells = [f"refund order {index}" for index in range(30)]
    table, found = column(cells)
    assert (table.columns[0].kind, found) == ("text", cells)


@pytest.mark.parametrize(
    ("readings", "sentinel"),
    [(range(600, 2000), -200), (range(30), -1), (range(30), 9999), (range(100, 130), 65535)],
)
def test_a_value_that_stands_apart_is_named_and_can_be_declared_missing(read, readings, sentinel):
    text = "x;y\n" + "".join(f"{x};{x},5\n" for x in readings) + f"{sentinel};{sentinel},0\n" * 5
    text += f"{sentinel};{readings[3]}\n"
    [warning] = read(text)[0].warnings
    assert f"'y', 'x', in 11 cells; if it means no value, pass --missing {sentinel}" in warning
    table, rows = read(text, missing=[str(sentinel)])
    assert (len(rows), rows[-1].features, table.warnings) == (len(readings) + 1, {"x": None}, [])


@pytest.mark.parametrize(
    "cells",
    [[0] * 50 + [*range(100, 120)], [*range(-5, 30)] * 5, [*range(30), 500], [-1, 0, 1] * 9],
)
def test_ordinary_ends_are_not_named(column, cells):
    assert column(cells)[0].warnings == []


def test_a_value_may_be_missing_in_one_column_only(read):
    _, rows = read("a,B,y\n0,0,0\n1,n.d.,2\n2,3,4\n", missing=["b=0", "N.D."])
    assert [row.features for row in rows[:2]] == [{"a": 0, "B": None}, {"a": 1, "B": None}]
    with pytest.raises(TableError, match="--missing 'c' is not a column"):
        read("a,y\n0,0\n1,2\n", missing=["c=0"])


def test_a_profile_stops_growing():
    profile = ColumnProfile("x")

    def size_after(lines):
        for line in lines:
            unit = "".join(chr(ord("a") + int(digit)) for digit in str(line))
            for cell in (f"{line}.5", f"key-{line}", f"1 {unit}"):
                profile.add(cell, line)
        return len(pickle.dumps(profile))

    assert size_after(range(1000)) == size_after(range(1000, 5000))
