"""How the cells of a feature are read."""

import pickle

import pytest

from app.tables import TableError
from app.tables.survey import Survey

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
            [45322, 45323, 45324, 45325],
        ),
        (["31/01/2024", "01/02/2024", "02.02.24"], [45322, 45323, 45324]),
        (["1/31/24", "2/1/24 6:00 PM"], [45322, 45323.75]),
        (["2024-01-31T12:00:00Z", "2024-01-31 11:30:00+05:30"], [45322.5, 45322.25]),
        (["08:30", "12:15 am"], [8.5, 0.25]),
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
        (["1/1/2024", "1/2/2024"], "'1/2/2024' on line 3.*--dates", {"dates": "day-first"}, 45323),
        (["1/1/2024", "1/2/2024"], "--dates", {"dates": "month-first"}, 45293),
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


@pytest.mark.parametrize("stray", ["about 3", "1.2k", "inf", "1e200", "2024-01-31", "true"])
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
        ["1", "2", "3+", "3+"],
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


def test_flags_overrule_the_survey(column):
    assert column(["1", "2", "3+", "3+"], number=["X"])[1] == [1, 2, None, None]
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


def test_long_texts_fit_a_model_and_stay_distinct(read):
    long = "w" * 300
    _, rows = read(f"{long},y\n{long}a,1\n{long}b,2\n")
    [(name, first)], [(_, second)] = (row.features.items() for row in rows)
    assert len(name) == len(first) == len(second) == 256
    assert first != second


def test_a_survey_stops_growing():
    survey = Survey("x")

    def size_after(lines):
        for line in lines:
            unit = "".join(chr(ord("a") + int(digit)) for digit in str(line))
            for cell in (f"{line}.5", f"key-{line}", f"1 {unit}"):
                survey.add(cell, line)
        return len(pickle.dumps(survey))

    assert size_after(range(1000)) == size_after(range(1000, 5000))
