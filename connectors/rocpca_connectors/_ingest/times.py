"""The reading of times, for messages and files alike.

A time is a number of seconds since 1970, and NaN stands for none. Nothing is made up: text
without a whole date is no time.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from rocpca_connectors._ingest.columns import DateOrder
from rocpca_connectors._ingest.names import suggests_time, words_of
from rocpca_connectors._ingest.zones import ZONE_HOURS

DAY_SECONDS = 86_400

_EPOCH = datetime(1970, 1, 1)
_EARLIEST = (datetime(1, 1, 2) - _EPOCH).total_seconds()
_LATEST = (datetime(9999, 12, 31) - _EPOCH).total_seconds()
_YEAR_2000, _YEAR_2100 = 946_684_800, 4_102_444_800
# Counts from other origins, such as .NET's and LabVIEW's, fall outside these years.
_YEAR_1991, _YEAR_2080 = 662_688_000, 3_471_292_800
_LONGEST_TEXT = 80
# A spreadsheet counts days from 1899-12-30.
_SERIAL_1970, _SERIAL_1990, _SERIAL_2100, _SERIAL_3900 = 25_569, 32_874, 73_051, 730_487

# A date that is all digits, wherever it stands in a text. Only `_read_day` reads one.
_NUMERIC_DATE = re.compile(
    r"(?<![\d:.+-])(\d{4}|\d\d?)([./ -]) ?(\d\d?)\2 ?(\d{4}|\d\d?(?!:))(?!\d|\.\d)[ T,_:.-]*"
)
# dateutil finds a date in T0501, and in 130324 another order than in 120324. It gets only these.
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_MONTH_OR_COMPACT = re.compile(r"\d{4}[-/]\d\d?$|\d\d?/\d{4}$|(19|20)\d{6}[ T_-]")
_CLOCK = re.compile(r"\d:\d[\d:]")
_LONE_CLOCK = re.compile(
    r"[012]?\d(:\d\d.{0,24}|:\d:\d.{0,24}|h\d\d|([.-])[0-5]\d\2[0-5]\d([.,]\d+)?)"
)
_CLOCK_WITHOUT_YEAR = re.compile(r"(\d\d?[-/.]\d\d?\.? +|[A-Za-z]+ )?\d\d?:\d\d")
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?::00)?(?![:\d])")
_LOG_CLOCK = re.compile(r"(?<=/\d{4}):")
_SPELT_CLOCK = re.compile(
    r"(\d\d?)(?:[.h](\d\d)(?:[.m](\d\d))?|-(\d\d)-(\d\d)|:(\d\d):(\d\d)(?=:\d{3}$))(?:[.,:](\d+))?"
)
# JavaScript's and Java's notes on the zone, Kibana's @, and a GMT at which dateutil flips the sign.
_ORNAMENT = re.compile(r" ?\([A-Za-z ]+\)$|\[[\w/+-]+\]$|@ |(?:GMT|UTC)(?=[-+]\d)")
# What dateutil fills in for a missing year. It is a leap year, so that Feb 29 is read.
_NO_YEAR = datetime(4, 1, 1)


def read_time(value: object, order: DateOrder | None = None, zone: tzinfo = UTC) -> float:
    """Read a time in any usual spelling, or an epoch in seconds, ms, µs or ns."""
    reading = read_moment(value, order)
    return in_seconds(reading, zone) if isinstance(reading, datetime) else reading


def read_certain_time(value: object, zone: tzinfo = UTC) -> float:
    """Read a time, but not one such as 01/02/2024, whose day and month could change places."""
    found = find_unordered_date(value)
    is_open = found and found[2] != "." and 12 >= int(found[1]) != int(found[3]) <= 12
    return math.nan if is_open else read_time(value, zone=zone)


def read_moment(value: object, order: DateOrder | None = None) -> datetime | float:
    """Give a time as it is written: a date and a clock, or else an epoch in seconds."""
    if isinstance(value, str):
        return _read_text(value.strip(), order)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _read_epoch(value)
    return math.nan


def find_unordered_date(value: object) -> re.Match[str] | None:
    """Find a date of digits that starts with no full year: its parts, with the mark second."""
    found = _NUMERIC_DATE.search(value[:_LONGEST_TEXT]) if isinstance(value, str) else None
    return found if found and len(found[1]) < 4 and not _MONTH_NAME.search(found.string) else None


def may_hold_unordered_date(text: str) -> bool:
    """A quick look at many lines. JSON may write a slash as `\\/`."""
    return re.search(r"([./ -])(?<!\d{3}.) ?\d\d?\\?\1 ?\d", text) is not None


def in_seconds(moment: datetime, zone: tzinfo = UTC) -> float:
    """A clock with no date, or a date with no year, is no time."""
    if moment.year == _NO_YEAR.year:
        return math.nan
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    return seconds if _EARLIEST <= seconds <= _LATEST else math.nan


def names_no_zone(text: str) -> bool:
    moment = read_moment(text)
    return isinstance(moment, datetime) and not moment.tzinfo and moment.year != _NO_YEAR.year


def spells_time(text: str) -> bool:
    """Say whether text is a time, or a part of one such as 06:00."""
    reading = read_moment(text)
    return isinstance(reading, datetime) or not math.isnan(reading) or are_clocks([text])


def are_clocks(texts: Sequence[str]) -> bool:
    """Say whether these are times of day. With dots, 10.11.12 alone could be a date."""
    clocks = [text for text in texts if _LONE_CLOCK.fullmatch(text.strip())]
    return len(clocks) > len(texts) / 2 and any(math.isnan(read_time(text)) for text in clocks)


def with_colons(clock: str) -> str:
    """Give a clock such as 18.30.00 or 18h30 as 18:30:00, and anything else as it is."""
    if not (match := _SPELT_CLOCK.match(clock)):
        return f"{clock:0>2}:00" if clock.isdigit() and len(clock) <= 2 else clock
    hour, *parts, fraction = match.groups()
    plain = ":".join([hour.zfill(2), *filter(None, parts)])
    return plain + (f".{fraction}" if fraction else "") + clock[match.end() :]


def looks_like_epoch(number: float) -> bool:
    """Say whether a number, read as an epoch, falls in this century."""
    return _YEAR_2000 <= _read_epoch(number) < _YEAR_2100


def doubt_epoch(name: str, seconds: float) -> str | None:
    """Give a warning if a number, read as an epoch, has given an unlikely time."""
    if math.isnan(seconds) or _YEAR_1991 <= seconds < _YEAR_2080:
        return None
    year = datetime.fromtimestamp(seconds, UTC).year
    return f"{name!r} is read as a count from 1970, which dates the rows in {year}"


def are_serial_dates(name: str, numbers: NDArray[np.float64]) -> bool:
    """Say whether a column holds dates as a spreadsheet keeps them: as counts of days."""
    if not (suggests_time(name) and _SERIAL_1990 <= np.median(numbers) < _SERIAL_2100):
        return False
    if {"date", "datetime", "datum"} & set(words_of(name)):
        return True
    # These could be seconds since midnight, unless their long fractions are whole seconds.
    seconds = numbers * DAY_SECONDS
    are_whole = np.abs(seconds - seconds.round()) < 0.05
    return bool(are_whole.mean() > 0.9 and (np.abs(numbers - numbers.round(4)) > 1e-6).any())


def spell_serial_dates(days: NDArray[np.float64]) -> list[str]:
    """Spell a spreadsheet's counts of days as dates and clocks, which are in no zone."""
    days = np.where((days >= _SERIAL_1970) & (days < _SERIAL_3900), days, math.nan)
    seconds = (days - _SERIAL_1970) * DAY_SECONDS
    # With few decimals, a count of days is a little off the second that it stands for.
    seconds = np.where(np.abs(seconds - seconds.round()) < 0.05, seconds.round(), seconds.round(3))
    return [str(moment or "").removesuffix(" 00:00:00") for moment in as_datetimes(seconds)]


def as_datetimes(times: NDArray[np.float64]) -> list[datetime | None]:
    """Give each time in UTC, to the microsecond, or None where a calendar does not reach."""
    known = (times >= _EARLIEST) & (times <= _LATEST)
    moments = (np.where(known, times, 0) * 1e6).round().astype(np.int64).view("datetime64[us]")
    moments[~known] = np.datetime64("NaT", "us")
    return list(moments.tolist())


def _read_epoch(number: float) -> float:
    # 1e11 is the year 5138 in seconds and 1973 in milliseconds, so the size gives the unit.
    for units_per_second in (1, 10**3, 10**6, 10**9):
        if abs(number) < 10**11 * units_per_second:
            seconds = number / units_per_second
            return seconds if seconds >= _EARLIEST else math.nan
    return math.nan


def _read_text(text: str, order: DateOrder | None) -> datetime | float:
    if len(text) > _LONGEST_TEXT:
        return math.nan
    if "24:00" in text and _END_OF_DAY.search(text):
        start = _read_text(_END_OF_DAY.sub("00:00:00", text), order)
        if isinstance(start, datetime) and start.date() < date.max:
            return start + timedelta(days=1)
    if _COMPACT.fullmatch(text):
        text = f"{text[:8]}T{text[8:] or '00'}"
    elif text[4:5] != "-":
        with suppress(ValueError):
            return _read_epoch(float(text))
    if text[13:14] not in (".", "-"):  # ISO 8601 would read 18.30 as a fraction of an hour
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    try:
        return _read_spelling(_ORNAMENT.sub("", text), order)
    except (ValueError, ArithmeticError):
        return math.nan


def _read_spelling(text: str, order: DateOrder | None) -> datetime:
    if _MONTH_NAME.search(text) or _MONTH_OR_COMPACT.match(text):
        moment = _parse(_LOG_CLOCK.sub(" ", text), year_first=order == "year-first")
        # dateutil finds a time in "May". One needs a clock, or else a year.
        if moment.year != _NO_YEAR.year or _CLOCK.search(text):
            return moment
    elif found := _NUMERIC_DATE.search(text):
        day = _read_day(*found.groups(), order)
        clock = with_colons(f"{text[: found.start()]} {text[found.end() :]}".strip() or "00")
        if found[2] != " " or ":" in text or 4 in (len(found[1]), len(found[4])):
            with suppress(ValueError):  # dateutil is slow
                return datetime.fromisoformat(f"{day}T{clock}")
            return _parse(f"{day} {clock}")
    elif _CLOCK_WITHOUT_YEAR.match(text):
        return _NO_YEAR
    raise ValueError(text)


@lru_cache(maxsize=1024)
def _read_day(first: str, mark: str, second: str, third: str, order: DateOrder | None) -> date:
    """With no order, the month is first unless it cannot be, or the marks are dots."""
    looks_day_first = int(first) > 12 or (mark == "." and int(second) <= 12)
    if int(first) > 31 or len(first) == 4 or (order == "year-first" and len(third) < 4):
        year, month, day = first, second, third
    elif order == "day-first" or (not order and looks_day_first):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as in POSIX
    return date(century + int(year), int(month), int(day))


def _parse(text: str, year_first: bool = False) -> datetime:
    moment = parser.parse(text, default=_NO_YEAR, yearfirst=year_first, tzinfos=_zone_offset)
    moment.utcoffset()  # raises ValueError for an offset of a day or more
    return moment


def _zone_offset(name: str | None, offset: int | None) -> int | None:
    # Left to itself, dateutil takes a zone's name from the machine that it runs on.
    if offset is not None or name is None:
        return offset
    if name not in ZONE_HOURS:
        raise ValueError(name)
    return ZONE_HOURS[name] * 3600
