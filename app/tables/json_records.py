"""JSON objects: one a line, spread over lines, in one array, or wrapped in another object."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any, TextIO

from app.features import MAX_DEPTH
from app.tables.cells import Record, quote
from app.tables.objects import Digits, find_target, flatten, names_target
from app.tables.options import Options, TableError

BLOCK_CHARACTERS = 1 << 16
MAX_RECORD_CHARACTERS = 1 << 24
BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]\ufeff\x1e]|(?://|#|```).*(?:\n|\Z))*")
OPENING = re.compile(r'\{\s*["}\']')

# Whole numbers keep their digits, so that long identifiers stay distinct. NaN is null.
DECODER = json.JSONDecoder(
    parse_int=Digits,
    parse_constant=lambda word: None if word == "NaN" else Digits(word),
    strict=False,
)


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
        self._wanted = options.target
        first, *others = [
            value for _, value in itertools.islice(outermost_objects(self._text), 2)
        ] or [{}]
        # One object alone is more likely a whole table than a row. Several may be its pages.
        inner = _unwrap(first, options.target)
        self._wrapped = inner is not None and (
            not others
            or (names_target(inner, options.target) and not names_target([first], options.target))
        )
        self.target = find_target(self, options.target)

    def __iter__(self) -> Iterator[Record]:
        if not self._wrapped:
            return (flatten(line, value) for line, value in outermost_objects(self._text))
        pages = (_unwrap(value, self._wanted) or () for _, value in outermost_objects(self._text))
        return itertools.starmap(flatten, enumerate(itertools.chain.from_iterable(pages), 1))


def outermost_objects(
    text: TextIO, decoder: json.JSONDecoder = DECODER
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The outermost objects, each with its line. Only the first may be of any length."""
    text.seek(0)
    buffer, position, line, longest = "", 0, 1, math.inf
    while True:
        start = _skip(buffer, position)
        try:
            value, end = decoder.raw_decode(buffer, start)
        except (json.JSONDecodeError, RecursionError) as error:
            # The buffer may have ended inside the record, so read on before blaming the file.
            held = len(buffer) - position
            if held < longest and (more := text.read(max(BLOCK_CHARACTERS, held))):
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
        yield line, value
        line += buffer.count("\n", start, end)
        position, longest = end, MAX_RECORD_CHARACTERS


def _skip(buffer: str, position: int) -> int:
    match = BETWEEN_RECORDS.match(buffer, position)
    return match.end() if match else position


def _unwrap(value: dict[str, Any], target: str) -> list[dict[str, Any]] | None:
    """The longest table inside `value` that names the target; if none does, for the message's sake,
    the longest. None if `value` is a row itself."""
    tables = sorted(_tables(value, MAX_DEPTH), key=len, reverse=True)
    if named := next((table for table in tables if names_target(table, target)), None):
        return named
    return tables[0] if tables and not names_target([value], target) else None


def _tables(value: dict[str, Any], depth: int) -> Iterator[list[dict[str, Any]]]:
    """Whatever may be rows, in the shapes that web services and pandas write."""
    parts = list(value.values())
    columns = value.get("columns")
    if _all(columns, str) and _all(rows := value.get("data", value.get("rows")), list):
        yield [dict(zip(value["columns"], row, strict=False)) for row in rows or ()]
    elif _all(parts, list) and len(parts) > 1 and len(set(map(len, parts))) == 1:
        yield [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    elif _all(parts, dict) and len(parts) > 1:
        yield parts
        if all(part.keys() == parts[0].keys() for part in parts):
            yield [{name: part[key] for name, part in value.items()} for key in parts[0]]
    for part in parts:
        if _all(part, dict):
            yield part
        elif isinstance(part, dict) and depth:
            yield from _tables(part, depth - 1)


def _all(items: Any, kind: type) -> bool:
    """Whether `items` is a list of `kind`, and not empty."""
    return isinstance(items, list) and set(map(type, items)) == {kind}
