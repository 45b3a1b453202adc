"""From a path or a pipe to unpacked bytes that can be read more than once."""

import bz2
import gzip
import lzma
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from io import BufferedIOBase
from typing import IO

from app.tables.options import TableError

MAX_LAYERS = 3  # .tar.gz has two
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
NOT_A_TABLE = re.compile(r"(^|/)(\.[^./]|__MACOSX/|readme|licen[sc]e)|/$", re.IGNORECASE)
# zipfile raises RuntimeError for a password, or for a method that it lacks.
FAILURES = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError)


def open_bytes(path: str, stack: ExitStack) -> IO[bytes]:
    """Open `path` ("-" is standard input). What is piped or packed goes to a temporary file."""
    try:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
        if path == "-" or not file.seekable():
            file = _spool(file, stack)
        for _ in range(MAX_LAYERS):
            if (inner := _unpacked(file, stack)) is None:
                break
            file = _spool(inner, stack)
    except (*FAILURES, zipfile.BadZipFile, tarfile.TarError) as error:
        reason = getattr(error, "strerror", None) or error
        raise TableError(f"cannot read {path}: {reason}") from None
    file.seek(0)
    return file


def _spool(source: IO[bytes] | BufferedIOBase, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source, copy)
    copy.seek(0)
    return copy


def _unpacked(file: IO[bytes], stack: ExitStack) -> IO[bytes] | BufferedIOBase | None:
    head = file.read(512)
    file.seek(0)
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file, mode="rb")
    if re.match(rb"BZh\d(1AY&SY|\x17rE8P)", head):
        return bz2.BZ2File(file)
    if head.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        zipped = stack.enter_context(zipfile.ZipFile(file))
        names = zipped.namelist()
        return None if WORKBOOK_PARTS & set(names) else zipped.open(_only_table(names))
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:100]:
        tar = stack.enter_context(tarfile.TarFile(fileobj=file))
        return tar.extractfile(_only_table([member.name for member in tar if member.isfile()]))
    return None


def _only_table(names: list[str]) -> str:
    tables = [name for name in names if not NOT_A_TABLE.search(name)]
    if not tables:
        raise TableError("the archive holds no table")
    if len(tables) > 1:
        raise TableError(
            f"the archive holds {len(tables):,} files, such as {tables[0]!r} and {tables[1]!r}; "
            "unpack it and name one"
        )
    return tables[0]
