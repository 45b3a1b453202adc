"""From bytes to text, in whatever encoding they were saved."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TextIO

import charset_normalizer

from app.tables.options import TableError

BLOCK_BYTES = 1 << 16
SAMPLE_WORDS = 1000

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"%PDF-": "a PDF document",
}
CODE_PAGES = (  # the commonest first
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950"),
    *("cp1254", "cp1253", "cp1255", "cp1256", "cp1257", "cp874", "mac_roman", "cp850"),
)
CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")  # 8% of random bytes, and none of text
FIELD = re.compile(rb'[^,;\t\r\n"]+')


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read a byte that the file's encoding has no place for as Windows-1252."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "replace"), error.start + 1


codecs.register_error("untuned-western", _as_western)


@contextmanager
def open_text(file: IO[bytes], encoding: str | None, warnings: list[str]) -> Iterator[TextIO]:
    """A seekable file as text, with line ends made uniform."""
    errors = "strict"
    if encoding is None:
        encoding, errors = _detect_encoding(file, warnings)
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding, errors)
    except LookupError:
        raise TableError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    try:
        yield text
    except UnicodeError as error:
        raise TableError(
            f"the file is not valid {encoding} ({getattr(error, 'reason', error)}); "
            "name its encoding with --encoding, or save it as UTF-8"
        ) from None


def _detect_encoding(file: IO[bytes], warnings: list[str]) -> tuple[str, str]:
    """Return the codec and its error handler. Whatever is a guess is added to `warnings`."""
    head = file.read(1024)
    for magic, kind in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise TableError(f"the file is {kind}; save it as CSV, TSV or JSON Lines")
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding, "strict"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return ("utf-16-be" if even > odd else "utf-16-le"), "strict"

    if len(CONTROL.findall(head)) > max(len(head) / 20, 4):
        raise TableError("the file is not text; save it as CSV, TSV or JSON Lines")

    valid, invalid = _sample_non_ascii(file)
    if not invalid:
        return "utf-8", "strict"
    # Text in a code page is seldom valid UTF-8, so this much of it means UTF-8 with stray bytes.
    mostly_utf8 = len(valid) >= len(invalid)
    encoding = "utf-8" if mostly_utf8 else _guess_code_page(invalid + valid)
    example = invalid[0].decode(encoding, "untuned-western")[:40]
    warnings.append(
        f"the file is not valid UTF-8, and was read as {encoding}"
        f"{' with some cp1252' if mostly_utf8 else ''}; if {example!r} is misspelled, "
        "pass --encoding"
    )
    return encoding, "untuned-western"


def _sample_non_ascii(file: IO[bytes]) -> tuple[list[bytes], list[bytes]]:
    """Distinct fields from all over the file: those that are valid UTF-8, and those that aren't."""
    samples: dict[bool, dict[bytes, None]] = {True: {}, False: {}}
    file.seek(0)
    # The round trip through the decoder moves a character cut by a block's end to the next block.
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    while block := file.read(BLOCK_BYTES):
        block = decoder.decode(block, len(block) < BLOCK_BYTES).encode("utf-8", "surrogateescape")
        if block.isascii() or (_is_utf8(block) and len(samples[True]) >= SAMPLE_WORDS):
            continue
        for field in dict.fromkeys(FIELD.findall(block)):
            if not field.isascii() and len(sample := samples[_is_utf8(field)]) < SAMPLE_WORDS:
                sample[field] = None
        if len(samples[False]) >= SAMPLE_WORDS:
            break
    return list(samples[True]), list(samples[False])


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(fields: list[bytes]) -> str:
    """Western unless it reads badly so: a few short words tell Latin code pages apart poorly."""
    sample = b"\n".join(fields)
    western = sample.decode("cp1252", "replace")
    if not re.search(r"[^\x00-\x7f]{4}|\ufffd|[^\W\d][£¥³¹¼½¾¿ˆ˜]+[^\W\d]", western):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
