"""How each column is read, decided from the profile of all of its cells."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

from app.features import MAX_TEXT, times, words
from app.features.quantities import parse
from app.tables.cells import Cell, quote
from app.tables.column import Column
from app.tables.options import Options, TableError
from app.tables.profile import NUMBER, TEXT, ColumnProfile, Form, FormCount, Sighting

MOSTLY = 0.8  # the share of a column's cells that makes the rest strays
FEW_VALUES = 10
MIN_IDENTIFIERS = 20  # in fewer rows than this, categories may all differ by chance
CONSTANT = "the same in every row"
PLAIN_PUNCTUATION = str.maketrans("‘’“”–—", "''\"\"--")
RECENT = (32_874, 51_136)  # 1990 to 2040, in a spreadsheet's days
TIME_NAME = re.compile(r"(?i:date|time|epoch|(^|[ _.])(day|ts|at|on)$)|[a-z]At$")
IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?id|id[ _.].*|index|row ?(names?|number)?|unnamed(: \d+)?)"
    r"|__index_level_0__|.*[a-z]I[dD]"
)


class Conventions:
    """Settles 1,234 and 01/02/2024: by a flag, else by the column, else by the rest of the file."""

    def __init__(
        self, profiles: Iterable[ColumnProfile], options: Options, delimiter: str | None
    ) -> None:
        self._delimiter = delimiter
        self._chosen = {
            "number": options.decimal and options.decimal == "comma",
            "date": options.dates and options.dates == "month-first",
        }
        self._elsewhere: dict[str, set[bool]] = {}
        for profile in profiles:
            if form := usual_form(profile):
                self._elsewhere.setdefault(form.kind, set()).update(profile.merged(form).readings)

    def column(self, profile: ColumnProfile, form: Form) -> Column:
        has_clock = profile.has_clock if form.kind == "date" else not profile.has_duration
        return replace(self._settle(profile, form), has_clock=has_clock)

    def _settle(self, profile: ColumnProfile, form: Form) -> Column:
        counted = profile.merged(form)
        if counted.ambiguous is None:
            return Column(profile.name, form, counted.readings == {True})
        if isinstance(chosen := self._chosen[form.kind], bool):
            return Column(profile.name, form, chosen)
        evidence = counted.readings or self._elsewhere.get(form.kind, set())
        if len(evidence) == 1:
            return Column(profile.name, form, True in evidence)

        where = f"column {profile.name!r} has {counted.ambiguous}"
        if form.kind == "date":
            raise TableError(
                f"{where}, which may start with the day or the month; "
                "pass --dates day-first or --dates month-first"
            )
        has_comma = "," in str(counted.ambiguous.cell)
        # Programs write decimal points, except where a semicolon shows a decimal-comma locale.
        if not counted.readings and not has_comma and self._delimiter != ";":
            guess = (
                f"{where}, read with a decimal point; if it marks thousands, pass --decimal comma"
            )
            return Column(profile.name, form, warning=guess)
        if not evidence and self._delimiter in (",", None):
            guess = f"{where}, read as thousands; if that is a decimal comma, pass --decimal comma"
            return Column(profile.name, form, warning=guess)
        raise TableError(
            f"{where}, where the mark may set off decimals or thousands; "
            "name the decimal mark with --decimal point or --decimal comma"
        )


def usual_form(profile: ColumnProfile) -> Form | None:
    """The form of the column, if the cells that lack it are strays; None for categories."""
    if (form := profile.commonest_form()) is None:
        return None
    count, strays = profile.merged(form).count, profile.strays(form)
    if strays and form.unit[:1].isalpha() and _count_values(profile, form) <= FEW_VALUES:
        return None  # 1Fam beside Duplex, or 2WD and 4WD beside AWD, are names
    if strays is None or strays.count == 1 < count or count >= MOSTLY * (count + strays.count):
        return form
    # However often they come, a word or two among many different numbers mark missing ones.
    texts = sum(parse(value) is None for value in profile.values)
    only_words = all(other == TEXT or form.admits(other) for other in profile.forms)
    return form if only_words and texts <= 3 and len(profile.values) - texts > FEW_VALUES else None


def _count_values(profile: ColumnProfile, form: Form) -> int:
    quantities = filter(None, map(parse, profile.values))
    return len({quantity for quantity in quantities if form.admits(Form.of(quantity))})


def forced_form(profile: ColumnProfile) -> Form:
    """The form of a column that --number names."""
    if (form := profile.commonest_form("number")) is None:
        raise TableError(
            f"--number {profile.name!r}: that column has no numbers; leave the flag out"
        )
    return form


def feature_column(profile: ColumnProfile, rows: int, conventions: Conventions) -> Column:
    """The reading of a column that no flag names."""
    if profile.present == 0:
        return Column(profile.name, left_out="empty")
    if profile.present == rows > 1 and len(profile.values) == 1:
        return Column(profile.name, left_out=CONSTANT)
    if (form := usual_form(profile)) is None:
        return _text_column(profile, rows)

    column = conventions.column(profile, form)
    numbers = [column.number(value) for value in profile.values]
    whole = form.kind == "number" and all(not isinstance(n, float) or n % 1 == 0 for n in numbers)
    named_as_code = whole and IDENTIFIER.fullmatch(profile.name) is not None
    if named_as_code and not profile.repeats:
        return Column(profile.name, left_out="an identifier")
    if strays := profile.strays(form):
        return replace(column, warning=_strays_as_missing(profile, form, strays))
    if form == NUMBER and not named_as_code and _are_dates(profile):
        return _as_dates(column, profile)
    if named_as_code or (whole and any(re.match(r"0\d\d", str(cell)) for cell in profile.values)):
        hint = f"column {profile.name!r} is read as numbers; if they are codes, pass --category"
        return replace(column, warning=f"{hint} {profile.name!r}")
    return column


def _are_dates(profile: ColumnProfile) -> bool:
    """Whether plain numbers are dates as a spreadsheet or a Unix clock counts them."""
    low, high = profile.extremes.range
    named = TIME_NAME.search(profile.name) is not None
    if RECENT[0] <= low and high < RECENT[1]:
        return named or len(profile.values) > FEW_VALUES
    ends = (times.from_number(end, has_clock=True).number for end in (low, high))
    return named and all(RECENT[0] <= end < RECENT[1] for end in ends)


def _as_dates(column: Column, profile: ColumnProfile) -> Column:
    numbers = filter(None, map(column.number, profile.values))
    has_clock = any(times.from_number(number, has_clock=False).hours for number in numbers)
    column = replace(column, counts_time=True, has_clock=has_clock)
    example = profile.merged(NUMBER).example
    return replace(
        column,
        warning=f"column {profile.name!r} is read as dates, with {example} as "
        f"{column.read(example.cell)}; if it holds plain numbers, pass --number {profile.name!r}",
    )


def _text_column(profile: ColumnProfile, rows: int) -> Column:
    warning = _numbers_among_text(profile)
    if profile.longest > MAX_TEXT:
        warning = f"column {profile.name!r} is cut to {MAX_TEXT:,} characters, as calls must cut it"
    phrases = sum(words.has_several(str(cell)) for cell in profile.values)
    seldom_repeats = 2 * len(profile.repeats) < len(profile.values)
    if 2 * phrases > len(profile.values) > FEW_VALUES and seldom_repeats:
        return Column(profile.name, warning=warning, is_prose=True)
    if not profile.repeats and rows >= MIN_IDENTIFIERS:
        return Column(profile.name, left_out="text that never repeats", warning=warning)
    respelled = _respellings(profile)
    if respelled and not warning:
        cell, usual = next(iter(respelled.items()))
        warning = (
            f"column {profile.name!r} has {Sighting(profile.values[cell], cell)}, read as "
            f"{quote(usual)}; pass --category {profile.name!r} to keep such spellings apart"
        )
    constant = profile.present == rows > 1 and len(profile.values) - len(respelled) == 1
    left_out = CONSTANT if constant else None
    return Column(profile.name, left_out=left_out, warning=warning, respelled=respelled)


def _respellings(profile: ColumnProfile) -> dict[Cell, str]:
    """Words typed in several ways take the commonest. Codes, such as Aa and AA, stay apart."""
    usual: dict[str, str] = {}
    respelled: dict[Cell, str] = {}
    texts = [cell for cell in profile.values if isinstance(cell, str)]
    for text in sorted(texts, key=lambda text: -profile.repeats[text]):
        plain = unicodedata.normalize("NFKC", text).translate(PLAIN_PUNCTUATION)
        word = plain.casefold().removesuffix(".")
        is_word = word == "no" or (len(word) > 2 and not re.search(r"\d", word))
        if (spelling := usual.setdefault(word if is_word else plain, text)) != text:
            respelled[text] = spelling
    return respelled


def _strays_as_missing(profile: ColumnProfile, form: Form, strays: FormCount) -> str:
    more = f" and {strays.count - 1:,} more" if strays.count > 1 else ""
    usual = quote(profile.forms[form].example.cell)
    return (
        f"column {profile.name!r} holds {form.kind}s like {usual}, "
        f"so {strays.example}{more} counted as missing; mend the file, or pass --category "
        f"{profile.name!r}"
    )


def _numbers_among_text(profile: ColumnProfile) -> str | None:
    """The warning for categories that may have been meant as numbers."""
    form = profile.commonest_form("number")
    # Otherwise 1st and 2nd, or 2WD and 4WD, are plainly categories.
    varied = len(profile.values) > FEW_VALUES or (form and _count_values(profile, form) > 2)
    numbers = sum(
        counted.count
        for other, counted in profile.forms.items()
        if other.kind == "number" and (varied or not other.unit)
    )
    if form and numbers >= (1 - MOSTLY) * profile.present and (strays := profile.strays(form)):
        return (
            f"column {profile.name!r} is read as text, since it has both "
            f"{profile.merged(form).example} and {strays.example}; pass --number "
            f"{profile.name!r} to keep cells like the first and count the rest as missing"
        )
    fractions = [cell for cell in profile.values if re.search(r"\d[.,]\d", str(cell))]
    if len(fractions) > max(FEW_VALUES, len(profile.values) / 2):
        return (
            f"column {profile.name!r} is read as text, since {fractions[0]!r} on line "
            f"{profile.values[fractions[0]]} is not a plain number; mend it if it is meant as one"
        )
    return None
