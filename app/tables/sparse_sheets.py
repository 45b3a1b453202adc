"""Finds the sheets of an .xlsx workbook that are nearly all empty, before they are read.

calamine makes room for every cell up to the farthest, so one stray value can take gigabytes.
"""

import posixpath
import re
import zipfile
import zlib
from typing import IO
from xml.etree import ElementTree

MOST_EMPTY = 2_000_000
"""Cells. A sheet may have more if at least one in SPARSEST has a value."""
SPARSEST = 50
_BLOCK_BYTES = 1 << 20
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*(?<!/)>""")


def stray_cells(file: IO[bytes]) -> dict[str, str]:
    """For each such sheet by name, its farthest cells. Other faults are left to calamine."""
    try:
        with zipfile.ZipFile(file) as book:
            found = {name: _farthest(book, part) for name, part in _parts(book).items()}
        return {name: cell for name, cell in found.items() if cell}
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        EOFError,
        RuntimeError,
        ElementTree.ParseError,
    ):
        return {}
    finally:
        file.seek(0)


def _parts(book: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        sheet.attrib["name"]: posixpath.normpath(targets[link]).lstrip("/")
        for sheet in sheets
        for key, link in sheet.attrib.items()
        if key.endswith("}id")
    }


def _farthest(book: zipfile.ZipFile, part: str) -> str:
    """Empty unless the sheet is too sparse."""
    count, rest, lowest, rightmost = 0, b"", (b"A", b"0"), (b"", b"0")
    with book.open(part) as xml:
        while block := xml.read(_BLOCK_BYTES):
            whole, _, rest = (rest + block).rpartition(b">")
            cells, rest = _CELL.findall(whole + b">"), rest[-_BLOCK_BYTES:]
            lowest = max([lowest, *cells], key=lambda cell: int(cell[1]))
            rightmost = max([rightmost, *cells], key=lambda cell: (len(cell[0]), cell[0]))
            count += len(cells)
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(rightmost[0][::-1]))
    if columns * int(lowest[1]) - count <= max(MOST_EMPTY, SPARSEST * count):
        return ""
    return " and ".join(dict.fromkeys(b"".join(cell).decode() for cell in (lowest, rightmost)))
