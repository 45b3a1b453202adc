"""A file's records, in whichever format its first bytes show."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from app.tables.archives import open_bytes
from app.tables.cells import fold
from app.tables.delimited import Delimited
from app.tables.dsjson import COST, DsJson
from app.tables.json_records import JsonRecords, looks_like_json
from app.tables.options import NO_TARGET, Options, TableError
from app.tables.parquet import Parquet
from app.tables.text import open_text
from app.tables.workbook import open_sheet

Records = Delimited | DsJson | JsonRecords | Parquet

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # any other zip file has been unpacked
PARQUET = b"PAR1\x15"


@contextmanager
def open_records(
    path: str, options: Options, warnings: list[str], decisions: bool = False
) -> Iterator[Records]:
    """For a log of `decisions`, DSJSON is read as such, unless the target is not its cost.

    Only DSJSON may have an empty target.
    """
    with ExitStack() as stack:
        file = open_bytes(path, stack)
        head = file.read(5)
        file.seek(0)
        if not options.target and head.startswith((*WORKBOOKS, PARQUET)):
            raise TableError(NO_TARGET)
        if head.startswith(WORKBOOKS):
            yield open_sheet(file, options, warnings, stack)
        elif options.sheet is not None:
            raise TableError("the file is not a workbook; leave out --sheet")
        elif head == PARQUET:
            yield Parquet(file, options)
        else:
            text = stack.enter_context(open_text(file, options.encoding, warnings))
            if decisions and fold(options.target) in ("", COST) and (log := DsJson.recognise(text)):
                yield log
                return
            if not options.target:
                raise TableError(NO_TARGET)
            try:
                records = (JsonRecords if looks_like_json(text) else Delimited)(text, options)
            except TableError as error:
                if warnings and not options.target.isascii():  # a wrong code page hides the target
                    raise TableError(f"{error} ({warnings[0]})") from None
                raise
            yield records
