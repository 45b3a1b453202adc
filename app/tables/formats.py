"""A file's records, in whichever format its first bytes show."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from app.tables.archives import open_bytes
from app.tables.delimited import Delimited
from app.tables.json_records import JsonRecords, looks_like_json
from app.tables.options import Options, TableError
from app.tables.parquet import Parquet
from app.tables.text import open_text
from app.tables.workbook import open_sheet

Records = Delimited | JsonRecords | Parquet

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # any other zip file has been unpacked


@contextmanager
def open_records(path: str, options: Options, warnings: list[str]) -> Iterator[Records]:
    with ExitStack() as stack:
        file = open_bytes(path, stack)
        head = file.read(5)
        file.seek(0)
        if head.startswith(WORKBOOKS):
            yield open_sheet(file, options, warnings, stack)
        elif options.sheet is not None:
            raise TableError("the file is not a workbook; leave out --sheet")
        elif head == b"PAR1\x15":
            yield Parquet(file, options)
        else:
            text = stack.enter_context(open_text(file, options.encoding, warnings))
            try:
                records = (JsonRecords if looks_like_json(text) else Delimited)(text, options)
            except TableError as error:
                if warnings and not options.target.isascii():  # a wrong code page hides the target
                    raise TableError(f"{error} ({warnings[0]})") from None
                raise
            yield records
