"""JSON objects: one a line, spread over lines, or in one array."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from app.tables.cells import Cell, Record, find_column, fold, quote, tidy
from app.tables.options import Options, TableError

BLOCK_CHARACTERS = 1 << 16
MAX_RECORD_CHARACTERS = 1 << 24
BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]\ufeff\x1e]|(?://|#|```).*(?:\n|\Z))*")
OPENING = re.compile(r'\{\s*["}\']')

# Whole numbers keep their digits, so that long identifiers stay distinct.
DECODER = json.JSONDecoder(parse_int=str, parse_constant=str, strict=False)


def looks_like_json(text: TextIO) -> bool:
    text.seek(0)
    head = text.read(BLOCK_CHARACTERS)
    return OPENING.match(head, _skip(head, 0)) is not None


class JsonRecords:
    """The records of a JSON file. Each iteration reads it from the start."""

    delimiter = None

    def __init__(self, text: TextIO, options: Options) -> None:
        self._text = text
        self.warnings: list[str] = []
        names: dict[str, None] = {}
        for record in self:
            names.update(dict.fromkeys(record.cells))
            if fold(options.target) in map(fold, record.cells):
                break
        self.target = find_column(options.target, names, "--target")

    def __iter__(self) -> Iterator[Record]:
        self._text.seek(0)
        buffer, position, line = "", 0, 1
        while True:
            start = _skip(buffer, position)
            try:
                value, end = DECODER.raw_decode(buffer, start)
            except (json.JSONDecodeError, RecursionError) as error:
                # The buffer may have ended inside the record, so read on before blaming the file.
                held = len(buffer) - position
                if held < MAX_RECORD_CHARACTERS and (
                    more := self._text.read(max(BLOCK_CHARACTERS, held))
                ):
                    buffer, position = buffer[position:] + more, 0
                    continue
                if start == len(buffer):
                    return
                value, end = error, start
            line += buffer.count("\n", position, start)
            if not isinstance(value, dict):
                shown = quote(buffer[start : start + 100].partition("\n")[0])
                reason = f" ({value.msg})" if isinstance(value, json.JSONDecodeError) else ""
                raise TableError(
                    f"line {line}: {shown} is not a JSON object{reason}; mend or remove it"
                )
            yield Record(line, dict(_flatten(value, "")))
            line += buffer.count("\n", start, end)
            position = end


def _skip(buffer: str, position: int) -> int:
    match = BETWEEN_RECORDS.match(buffer, position)
    return match.end() if match else position


def _flatten(value: dict[str, Any] | list[Any], prefix: str) -> Iterator[tuple[str, Cell]]:
    """Name what is nested by its path: `user.age`, `scores.0`."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        name = prefix + (tidy(str(key)) or "unnamed")
        if isinstance(item, dict | list):
            yield from _flatten(item, f"{name}.")
        elif isinstance(item, float):
            yield name, item
        else:
            yield name, "" if item is None else tidy(str(item))
