"""The words of a text, in any script."""

import functools
import re
import unicodedata

MAX_WORD = 32
"""Characters of a word that tell it from others."""

# Scripts that put no space between words: Thai, Lao, Tibetan, Burmese, Khmer, kana, ideographs.
_IDEOGRAPHS = "\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_UNSPACED = f"\u0e00-\u109f\u1780-\u17ff\u3041-\u30fa\u30fc{_IDEOGRAPHS}"
_PICTURES = "\u2600-\u27bf\U0001f300-\U0001faff"

_ASCII_WORD = re.compile(r"[a-z0-9]+")
_IDEOGRAPH = re.compile(f"[{_IDEOGRAPHS}]")
_BREAK = re.compile(rf"\S\s+\S|[{_UNSPACED}](?:[{_UNSPACED}]|\W+)[{_UNSPACED}]|[{_PICTURES}]")


def has_several(text: str) -> bool:
    """Whether this is a phrase. A code such as `en-GB` or `user_17` is not."""
    return _BREAK.search(text) is not None


def split(text: str) -> list[str]:
    """The different words, in lower case.

    Where no space shows the words, each pair of neighbouring characters stands for one, and so does
    each ideograph. That needs no dictionary, and is what search engines do.
    """
    if text.isascii():
        found = _ASCII_WORD.findall(text.lower())
    else:
        found = []
        for run, word in _pattern().findall(unicodedata.normalize("NFKC", text).casefold()):
            if len(run) > 1:
                found += [run[start : start + 2] for start in range(len(run) - 1)]
                found += _IDEOGRAPH.findall(run)
            else:
                found.append(run or word)
    return list(dict.fromkeys([word[:MAX_WORD] for word in found]))


@functools.cache
def _pattern() -> re.Pattern[str]:
    r"""`\w` leaves out combining marks, such as the vowels of Indian scripts."""
    characters = map(chr, range(0x300, 0xFE00))
    marks = "".join(each for each in characters if unicodedata.category(each).startswith("M"))
    letter = rf"(?![{_UNSPACED}])(?:[^\W_]|[{marks}])"
    return re.compile(rf"([{_UNSPACED}]+)|((?:{letter})+|[{_PICTURES}])")
