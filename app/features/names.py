"""The names of nested values, which are their paths: `user.age`, `scores.0`."""

import hashlib
import re
import unicodedata

from app.features.limits import MAX_NAME

# Terminal colours, control characters that are not spaces, zero-width marks and lone surrogates.
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\ufeff\ud800-\udfff]")


def tidy(text: str) -> str:
    """Remove what a reader of the text cannot see: padding, odd spaces, how accents are stored."""
    if text.isascii() and text.isprintable() and " " not in text:
        return text
    return " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", text)).split())


def shorten(text: str) -> str:
    """Fit `text` into a name or category, keeping different texts different."""
    if len(text) <= MAX_NAME:
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return f"{text[: MAX_NAME - 17]}…{digest[:16]}"


def step(key: object) -> str:
    """A key or an index, as a part of a path."""
    return tidy(str(key)) or "unnamed"


def is_within(path: str, name: str) -> bool:
    """Whether a path names this feature, or something that is nested in it."""
    return path == name or f"{path}.".startswith(f"{step(name)}.")
