"""A time as a trend, with its hour, weekday and season in its own offset.

The hour and the season each come twice: as levels, for an effect with edges such as opening hours
or December, and as a wave, for a smooth one that a few examples should be enough to learn.
"""

import math
import re
from datetime import UTC, datetime, time, timedelta, timezone
from typing import NamedTuple

from app.features.terms import HOUR, HOURS, MONTH, MONTHS, WAVE, WEEKDAY, WEEKDAYS, Term

DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)  # as in spreadsheets, which may save a date's number
UNIX_ZERO = 25_569  # 1970-01-01, in days
DAY = timedelta(days=1)
YEAR_DAYS = 365.2425

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d.*)?|\d{8}T\d{4}.*", re.ASCII)
_CLOCK = re.compile(r"\d\d:\d\d(?::\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:\d\d)?)?", re.ASCII)


class Moment(NamedTuple):
    """A date, a time of day, or both."""

    number: float  # days since DAY_ZERO in UTC, or hours if there is no date
    day: int | None  # local, since DAY_ZERO
    hours: float | None  # local


def parse(text: str) -> Moment | None:
    """The moment that `text` gives in ISO 8601, if it does. With no offset it is taken as UTC."""
    try:
        if _DATE.fullmatch(text := text.upper()):
            moment = datetime.fromisoformat(text.removesuffix(" UTC"))
            return _from_datetime(moment, has_clock=len(text) > len("2024-01-31"))
        if _CLOCK.fullmatch(text):
            return from_hours(_hours(time.fromisoformat(text)))
    except ValueError:
        pass
    return None


def from_hours(hours: float) -> Moment:
    return Moment(hours, None, hours % 24.0)


def from_number(number: float, has_clock: bool) -> Moment:
    """Days since DAY_ZERO or, if too large for that, 20240131 or Unix time in s, ms, µs or ns."""
    if (days := compact_date(number)) is not None:
        number = days
    elif abs(number) >= 1e6:  # the year 4637 in days, and 12 January 1970 in seconds
        while abs(number) >= 1e11:  # the year 5138 in seconds, and 1973 in milliseconds
            number /= 1000.0
        number = round(UNIX_ZERO + number / 86_400.0, 10)
    day, milliseconds = divmod(round(number * 86_400_000.0), 86_400_000)
    return Moment(number, day, milliseconds / 3_600_000.0 if has_clock or milliseconds else None)


def compact_date(number: float) -> float | None:
    """The days of a date written as a number, such as 20240131."""
    if not 1900_00_00 < number < 2100_00_00 or number % 1:
        return None
    try:
        return (datetime.strptime(f"{number:.0f}Z", "%Y%m%d%z") - DAY_ZERO) / DAY
    except ValueError:
        return None


def spell_date(days: float, offset: float, has_clock: bool) -> str | None:
    """In ISO 8601, at `offset` hours ahead of UTC. None beyond the years 1 to 9999."""
    try:
        moment = DAY_ZERO + timedelta(milliseconds=round(days * 86_400_000.0))
        moment = moment.astimezone(timezone(timedelta(hours=offset)))
    except OverflowError:
        return None
    return moment.isoformat().removesuffix("+00:00") if has_clock else moment.date().isoformat()


def spell_hours(hours: float) -> str:
    return (DAY_ZERO + timedelta(milliseconds=round(hours * 3_600_000.0))).time().isoformat()


def add_terms(name: str, moment: Moment, terms: dict[Term, float]) -> None:
    terms[name] = moment.number
    if moment.hours is not None:
        terms[name, HOUR, HOURS[int(moment.hours) % 24]] = 1.0
        _add_wave(name, "day", moment.hours / 24.0, terms)
    if moment.day is not None:
        date = DAY_ZERO + moment.day % 146_097 * DAY  # the calendar repeats every 400 years
        terms[name, WEEKDAY, WEEKDAYS[date.weekday()]] = 1.0
        terms[name, MONTH, MONTHS[date.month - 1]] = 1.0
        _add_wave(name, "year", (moment.day - UNIX_ZERO) / YEAR_DAYS, terms)


def waves_at(name: str, kind: str, level: str) -> dict[Term, float]:
    """The waves in the middle of an hour or of a month."""
    waves: dict[Term, float] = {}
    period, levels = ("day", HOURS) if kind == HOUR else ("year", MONTHS)
    _add_wave(name, period, (levels.index(level) + 0.5) / len(levels), waves)
    return waves


def _add_wave(name: str, period: str, turns: float, terms: dict[Term, float]) -> None:
    terms[name, WAVE, f"{period} sine"] = math.sin(math.tau * turns)
    terms[name, WAVE, f"{period} cosine"] = math.cos(math.tau * turns)


def _hours(clock: time) -> float:
    return clock.hour + clock.minute / 60 + (clock.second + clock.microsecond / 1e6) / 3600


def _from_datetime(moment: datetime, has_clock: bool) -> Moment:
    days = round((moment.replace(tzinfo=moment.tzinfo or UTC) - DAY_ZERO) / DAY, 10)
    day = moment.toordinal() - DAY_ZERO.toordinal()
    return Moment(days, day, _hours(moment.time()) if has_clock else None)
