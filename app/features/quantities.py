"""Numbers, dates and times as people write them.

Some spellings have two readings: 1,234 under either decimal mark, 01/02/2024 in either order.
`parse` gives both, and in a file the rest of the column decides. Some are of two kinds: 10.05.12 is
a date or a time, and 20240131 a date or a number.
"""

import calendar
import functools
import re
import unicodedata
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from app.features.times import DAY_ZERO, compact_date
from app.learners.vectors import LIMIT

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "\\n", "-", "--", "–", "—", "?", "."}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#nv", "(null)"}
)
MISSING_UNLESS_CATEGORY = frozenset({"none", "nil", "missing", "unknown", "undefined"})
BOOLEANS = {"true": True, "false": False}


class Quantity(NamedTuple):
    kind: str  # "number", "date" or "time"
    first: float | None  # with a decimal point, or with the day first; None if it cannot be that
    second: float | None  # with a decimal comma, or with the month first
    unit: str = ""
    currency: str = ""
    bound: str = ""  # "<", "<=", ">" or ">=", for a number that is only a bound
    offset: float = 0.0  # of a date, in hours ahead of UTC
    also: "Quantity | None" = None  # the same spelling, as another kind

    def certain(self) -> float | None:
        """The one reading that the spelling has with no column around it; None if it has two.

        A point is a decimal point, as in JSON, and so it is beside a dollar or a pound sign.
        """
        if self.first is None or self.second in (None, self.first):
            return self.second if self.first is None else self.first
        has_point = abs(self.first) < abs(self.second or 0.0)
        if self.kind == "number" and (has_point or self.currency in ("$", "£", "¥", "₹", "USD")):
            return self.first
        return None

    def of_kind(self, kind: str) -> "Quantity | None":
        if self.kind == kind:
            return self
        return self.also and self.also.of_kind(kind)


SIMPLE = re.compile(r"-?(?:\d{1,99}(?:\.(?:\d{1,2}|\d{4,}))?|0\.\d+)", re.ASCII)
CURRENCY = (
    r"[A-Z]{0,2}[$¢£¤¥\u20a0-\u20c0฿]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|INR|BRL|SEK|NOK|DKK|PLN"
    r"|kr\.?|Rs\.?|zł|Kč|円|元"
)
UNIT = r"%|(?:°|[^\W\d_]){1,12}[23.]?(?:/[^\W\d_]+[23]?)?"
NUMBER = re.compile(
    rf"""(?P<sign>[-+]?)\ ?(?P<before>{CURRENCY})?\ ?(?P<inner_sign>-?)
    (?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?\.?)(?:[eE](?P<exponent>[-+]?\d{{1,3}}))?(?P<last_sign>-?)
    \ ?(?:(?P<after>{CURRENCY})|(?P<unit>{UNIT}))?""",
    re.VERBOSE,
)
BOUNDS = {
    "<=": re.compile(r"(?:<=|≤|up to |at most ) ?(.+)|(.+) or (?:less|fewer)", re.IGNORECASE),
    ">=": re.compile(r"(?:>=|≥|at least ) ?(.+)|(.+?)(?: ?\+| or more)", re.IGNORECASE),
    "<": re.compile(r"(?:<|under |below |less than ) ?(.+)", re.IGNORECASE),
    ">": re.compile(r"(?:>|over |above |more than ) ?(.+)", re.IGNORECASE),
}
MULTIPLES = {"k": 3, "M": 6, "mn": 6, "bn": 9, "thousand": 3, "million": 6, "billion": 9}
"""Powers of ten. Without a currency, K may be kelvins, m metres and B bytes."""
MONEY_MULTIPLES = MULTIPLES | {"m": 6, "mm": 6, "b": 9}
BRACKETED = re.compile(rf"((?:{CURRENCY})?) ?\((.+)\)")
DIGITS = {  # by decimal mark; the whole part is in groups of three, in the Indian way, or in none
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(?:[,'’ ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,(\d*))?"),
}

CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
)
ZONE = r" ?(?:z|utc|gmt)? ?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
TIME = re.compile(CLOCK)
# Clocks with other marks or none, each rewritten with colons: 18.00.00, 18h30, 20240131T1800.
OTHER_CLOCKS = {
    re.compile(r"(^|(?<=\d)(?:t|,? ))([01]?\d|2[0-3])\.([0-5]\d)\.([0-5]\d)(?!\d)"): r"\1\2:\3:\4",
    re.compile(r"(^|(?<=\d),? )([01]?\d|2[0-3])h([0-5]\d)$"): r"\1\2:\3",
    re.compile(r"^(\d{8})[t _-]([0-2]\d)([0-5]\d)([0-5]\d)"): r"\1t\2:\3:\4",
    re.compile(r"^(\d{8})t([0-2]\d)([0-5]\d)"): r"\1t\2:\3",
}
DATES = [
    re.compile(rf"(?:[a-z]{{3,9}},? )??{day}(?:(?:t|,? ){CLOCK}{ZONE})?")
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[t ])",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
        r"(?P<day>\d\d?)[-/](?P<month_or_day>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|(?<=\d\d\.\d\d\.)\d\d)",
        r"(?P<day>\d\d?)[- ]?(?P<month>[a-z]{3,9})[-, ]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
MONTHS = {
    name[:length].lower(): number
    for number, name in enumerate(calendar.month_name[1:], 1)
    for length in (3, 4, 9)
}


def parse(cell: str | float) -> Quantity | None:
    """The readings of `cell`, or None if it is not a quantity that a model can take."""
    if isinstance(cell, float) or SIMPLE.fullmatch(cell):
        value = float(cell)
        if not abs(value) <= LIMIT:
            return None
        if 1e7 < value < 1e8 and (days := compact_date(value)) is not None:
            return Quantity("number", value, value, also=Quantity("date", days, days))
        return Quantity("number", value, None if isinstance(cell, str) and "." in cell else value)
    return _parse_text(cell) if len(cell) <= 64 else None


def spell_bound(sign: str, number: float) -> str:
    """One spelling for each bound: `20+` and `≥ 20.0` are both `>=20`."""
    return f"{sign}{number:.15g}"


@functools.lru_cache(maxsize=4096)
def _parse_text(text: str) -> Quantity | None:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    lower = with_colons = text.lower()
    for clock, rewritten in OTHER_CLOCKS.items():
        with_colons = clock.sub(rewritten, with_colons)
    if date := _possible(_date(lower)):
        return date._replace(also=_time(with_colons))
    return _possible(_date(with_colons) or _time(with_colons) or _bound(text) or _number(text))


def _possible(found: Quantity | None) -> Quantity | None:
    return None if found is None or (found.first is None and found.second is None) else found


def _bound(text: str) -> Quantity | None:
    text = re.sub(r"(?<=\d)\+( ?\D+)$", r"\1+", text)  # 10+ years
    for sign, pattern in BOUNDS.items():
        if (match := pattern.fullmatch(text)) and (number := _number(match[match.lastindex or 0])):
            return number._replace(bound=sign)
    return None


def _number(text: str) -> Quantity | None:
    text = text.removeprefix("'")  # a spreadsheet's mark of a number kept as text
    if bracketed := BRACKETED.fullmatch(text):
        text = f"-{bracketed[1]}{bracketed[2]}"
    if not (match := NUMBER.fullmatch(text)):
        return None
    sign = match["sign"] + match["inner_sign"] + match["last_sign"]
    if len(sign) > 1:
        return None
    unit = re.sub(r"(?<=\w{3})s$", "", match["unit"] or "")  # 1 year, 2 years
    currency = match["before"] or match["after"] or ""
    exponent = int(match["exponent"] or 0) - (2 if unit == "%" else 0)
    if power := (MONEY_MULTIPLES.get(unit.lower()) if currency else MULTIPLES.get(unit)):
        exponent, unit = exponent + power, ""

    def read(mark: str) -> float | None:
        if not (digits := DIGITS[mark].fullmatch(match["digits"])):
            return None
        whole = re.sub(r"\D", "", digits[1])
        value = float(f"{sign}0{whole}.{digits[2] or 0}e{exponent}")
        return value if abs(value) <= LIMIT else None

    point, comma = read("."), read(",")
    if match["exponent"] and point is not None and comma is not None:
        point, comma = (None, comma) if "," in match["digits"] else (point, point)
    return Quantity("number", point, comma, unit, currency)


def _hours(parts: dict[str, str]) -> float:
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    seconds = float(parts.get("second", "0").replace(",", "."))
    return hour + int(parts.get("minute", 0)) / 60 + seconds / 3600


def _parts(match: re.Match[str]) -> dict[str, str]:
    return {name: part for name, part in match.groupdict().items() if part}


def _time(text: str) -> Quantity | None:
    if not (match := TIME.fullmatch(text)):
        return None
    hours = _hours(_parts(match))
    return Quantity("time", hours, hours)


def _date(text: str) -> Quantity | None:
    if not (match := next(filter(None, (date.fullmatch(text) for date in DATES)), None)):
        return None
    parts = _parts(match)
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900
    zone = parts.get("zone", "+0")
    offset = int(zone) + int(zone[0] + parts.get("zone_minutes", "0")) / 60
    hours = _hours(parts) - offset
    if abs(offset) >= 24:
        return None

    def read(day: str, month: str) -> float | None:
        try:
            date = datetime(year, MONTHS.get(month) or int(month), int(day), tzinfo=UTC)
        except ValueError:
            return None
        return round((date - DAY_ZERO) / timedelta(days=1) + hours / 24, 10)

    if other := parts.get("month_or_day"):
        first, second = read(parts["day"], other), read(other, parts["day"])
        return Quantity("date", first, second, offset=offset)
    days = read(parts["day"], parts["month"])
    return Quantity("date", days, days, offset=offset)
