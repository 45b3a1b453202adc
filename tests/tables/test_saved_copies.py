"""The same data, saved in different ways, gives the same examples."""

import bz2
import gzip
import json
import lzma
import unicodedata

import pytest

from tests.tables.files import parquet, tarred, workbook, zipped

HEADER = "city,area,garden,y\n"
BODY = "São Paulo,36.5,true,1200.5\nKöln,,false,-80\nZürich,120,true,3\nKöln,7.25,false,41\n"
CLEAN = HEADER + BODY
EXPECTED = [
    ({"area": 36.5, "city": "São Paulo", "garden": True}, 1200.5),
    ({"area": None, "city": "Köln", "garden": False}, -80),
    ({"area": 120, "city": "Zürich", "garden": True}, 3),
    ({"area": 7.25, "city": "Köln", "garden": False}, 41),
]
OBJECTS = [{**features, "y": label} for features, label in EXPECTED]
JSON_LINES = "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in OBJECTS)
GRID = [list(OBJECTS[0]), *(list(each.values()) for each in OBJECTS)]
COLUMNS = {name: [each[name] for each in OBJECTS] for name in OBJECTS[0]}
SEMICOLONS = CLEAN.replace(",", ";")
TABS = CLEAN.replace(",", "\t")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


COPIES = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break space": CLEAN.replace(" ", "\xa0"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"d/": "", "d/homes.csv": CLEAN, "__MACOSX/d/._homes.csv": "?", "README": "?"}),
    "tar.gz": tarred("./homes.csv", CLEAN.encode()),
    "excel": workbook(Homes=GRID),
    "zipped excel": zipped({"homes.xlsx": workbook(Homes=GRID)}),
    "excel with a title and a note": workbook(
        About=[["Homes"]], Homes=[[], [None, "Homes"], *([None, *row] for row in [*GRID, ["Ends"]])]
    ),
    "parquet": parquet(COLUMNS),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": TABS,
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ",").replace("1200", "1.200"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted, with a mark": "\ufeff" + each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "padded": CLEAN.replace(",", " , "),
    "header case": HEADER.upper() + BODY,
    "column order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "trailing separator": each_line(lambda line: line + ","),
    "title": "Homes,,,\n,,,\n" + CLEAN,
    "title that names the target": "y\n\n" + CLEAN,
    "comments": "# columns: city, area, y\n" + CLEAN + "# end, at last\nSource: a survey\n",
    "code fence": "```csv\n" + CLEAN + "```\n",
    "group names": "Place,,Values,\n" + CLEAN,
    "units": HEADER + ",m²,,EUR\n" + BODY,
    "totals": CLEAN + "Total,163.75,,1164.5\n",
    "empty rows": HEADER + "\n  \n,,,\n" + BODY + ",,,\n\n",
    "repeated header": CLEAN.replace("Zürich", HEADER + "Zürich"),
    "missing marker": CLEAN.replace(",,", ",#N/A,"),
    "R row names": TABS.splitlines()[0]
    + "".join(f"\n{index}\t{line}" for index, line in enumerate(TABS.splitlines()[1:])),
    "json lines": JSON_LINES,
    "json in utf-16": JSON_LINES.encode("utf-16"),
    "json with a comment": "// homes\n" + JSON_LINES,
    "json with NaN": JSON_LINES.replace("null", "NaN"),
    "json numbers as text": JSON_LINES.replace("36.5", '"36.5"'),
    "json array": json.dumps(OBJECTS, indent=2),
    "wrapped json": json.dumps({"links": [{"to": "a"}] * 9, "y": 4, "reply": {"data": OBJECTS}}),
    "json pages": f"{json.dumps({'data': OBJECTS[:3]})}\n{json.dumps({'data': OBJECTS[3:]})}",
    "json by key": json.dumps(dict(enumerate(OBJECTS))),
    "json by column": json.dumps(COLUMNS),
    "json from pandas": json.dumps({name: dict(enumerate(each)) for name, each in COLUMNS.items()}),
    "json with a header": json.dumps({"columns": GRID[0], "data": GRID[1:]}),
}


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_gives_the_same_examples(read, name):
    table, rows = read(COPIES[name])
    found = [([(k.lower(), v) for k, v in row.features.items()], row.label) for row in rows]
    assert found == [(list(features.items()), label) for features, label in EXPECTED]
    assert table.size == len(EXPECTED)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cp1252", "read as cp1252; if 'São Paulo' is misspelled, pass --encoding"),
        ("stray byte", "'Zürich'"),
        ("units", "line 2 (',m²,,EUR'): left out as units"),
        ("totals", "line 6 ('Total,163.75,,1164.5'): left out as totals"),
        ("comments", "and 1 more: left out as a comment"),
    ],
)
def test_a_guess_is_reported(read, name, words):
    [warning] = read(COPIES[name])[0].warnings
    assert words in warning


def test_a_clean_file_gets_no_warning(read):
    assert read(CLEAN)[0].warnings == []


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("cp1250", "Łódź Kraków Gdańsk Wrocław Poznań"),
        ("cp1251", "Москва Казань Пермь Самара"),
        ("gbk", "北京 上海 广州 深圳 城市"),
        ("cp932", "東京 大阪 名古屋 さっぽろ"),
    ],
)
def test_other_code_pages_are_recognised(read, encoding, cities):
    text = "city,y\n" + "".join(f"{city},{y}\n" for y, city in enumerate(cities.split()))
    _, rows = read(text.encode(encoding))
    assert [row.features["city"] for row in rows] == cities.split()


def test_a_named_encoding_is_used_without_a_warning(read):
    table, rows = read("city,y\nPlzeň,1\nBrno,2\n".encode("cp1250"), encoding="cp1250")
    assert (rows[0].features, table.warnings) == ({"city": "Plzeň"}, [])


def test_characters_and_records_may_straddle_blocks(read):
    cities = ["東京" * 20, "大阪" * 21] * 1000
    text = json.dumps([{"city": city, "y": 1} for city in cities], ensure_ascii=False, indent=0)
    table, rows = read(text)
    assert [row.features["city"] for row in rows] == cities
    assert (rows[-1].line, table.warnings) == (4 * len(cities) - 2, [])
