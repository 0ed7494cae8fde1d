"""The time of each row of a table: which columns hold it, and in which zone."""

import logging
import re
from contextlib import suppress
from datetime import datetime
from itertools import zip_longest

import numpy as np

from rocpca_connectors._files.columns import Cells, Chunk, Column, ColumnSet
from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._ingest import names, times
from rocpca_connectors._ingest.file_times import FileTimes
from rocpca_connectors._ingest.roles import Role, are_epochs, is_paced
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._ingest.suspicions import doubt_direction
from rocpca_connectors._wording import as_option

# For each part of a time that may have a column of its own: its names, and its cells.
_PARTS = [
    ("year|yr|yy|yyyy", r"\d\d(\d\d)?"), ("month|mon|mo|mm", r"\d\d?|[A-Za-z]{3,9}"),
    ("day|dy|dd", r"\d\d?"), ("hour|hr|hh", r"[012]?\d"), ("minute|min|mn|mm", r"[0-5]?\d"),
    ("second|sec|ss", r"[0-5]?\d(\.\d+)?"),
]  # fmt: skip
_DATE_PARTS, _CLOCK_PARTS = _PARTS[:3], _PARTS[3:]
_ORDINAL_PARTS = [_PARTS[0], ("doy|dayofyear|julianday|jday|yday", r"[0-3]?\d?\d")]
_CLOCK_WORDS = {"time", "hour", "hr", "clock", "zeit", "uhrzeit", "heure", "hora"}
_CONVINCING = 10
_THOUSANDS = re.compile(r"\d{1,3}(\D\d{3}){3}")
_NOON = re.compile(r"\s*[AP]M\s*", re.IGNORECASE)

log = logging.getLogger(__name__)


class TimeColumns:
    """Reads the column that --timestamp names, or else the likeliest one."""

    def __init__(self, columns: ColumnSet, reader: FileTimes) -> None:
        self._columns = columns
        self._reader = reader
        self._candidates: list[Column] | None = None
        self._date: list[Column] = []
        """One column, which may hold the clock too; or the year, the month and the day."""
        self._clock: list[Column] = []
        """One column, and perhaps its AM or PM; or the hour, the minute and the second."""
        self._is_serial = self._is_grouped = False

    def choose(self, chunk: Chunk) -> None:
        if (candidates := self._columns.having(Role.TIME)) == self._candidates:
            return
        clocks = [column for column in candidates if times.are_clocks(column.sample)]
        dates = sorted((column for column in candidates if column not in clocks), key=_rank)[:1]
        parts = self._take_parts(_DATE_PARTS, least=2) or self._take_parts(_ORDINAL_PARTS, least=2)
        self._date, self._clock = dates or parts or self._take_epochs(), []
        if _are_days(dates[0].sample) if dates else parts:
            self._find_clock(clocks)
        elif not self._date:
            self._clock = clocks[:1]
        if chosen := self._date + self._clock:
            numbers = _numbers(chosen[0].sample)
            name = "date" if chosen[0].is_the_time and (numbers % 1).any() else chosen[0].name
            self._is_serial = len(numbers) > 0 and times.are_serial_dates(name, numbers)
            self._is_grouped = len(numbers) > 0 and bool(_THOUSANDS.match(chosen[0].sample[0]))
            first = next((text for text in self._spell(chunk) if any(map(str.isdigit, text))), "")
            self._reader.settle_zone([column.name for column in chosen], times.names_no_zone(first))
            for column in candidates:
                if column not in chosen and not column.given and _is_counter(column, first):
                    column.settle(Role.FEATURE)
        elif not candidates:
            self._explain_absence()
        self._candidates = self._columns.having(Role.TIME)

    def read(self, chunk: Chunk) -> Floats | None:
        if not (chosen := self._date + self._clock):
            return None
        return self._reader.read_column(chosen[0].name, self._spell(chunk), chunk.lines)

    def _spell(self, chunk: Chunk) -> Cells:
        days = _joined(chunk, self._date, "-")
        if self._is_serial:
            days = times.spell_serial_dates(np.array(list(map(read_loosely, days)), dtype=float))
        elif self._is_grouped:
            days = [str(read_loosely(day)) for day in days]
        elif len(self._date) == 2 and _is_part(self._date[1], *_ORDINAL_PARTS[1]):
            days = list(map(_from_ordinal, days))
        elif len(self._date) > 1:
            days = ["20" * (day[2:3] == "-" and day < "32") + day for day in days]
        if not self._clock:
            return days
        mark = ":" if self._clock[0].role is Role.TIME_PART else " "
        pairs = zip_longest(days, _joined(chunk, self._clock, mark), fillvalue="")
        return [f"{day.strip()} {times.with_colons(clock.strip())}" for day, clock in pairs]

    def _take_parts(self, wanted: list[tuple[str, str]], least: int) -> list[Column]:
        """Minutes and seconds must follow the hour directly, since `min` may be a minimum."""
        parts: list[Column] = []
        among = self._columns.all
        for name, content in wanted:
            if not (part := next((c for c in among if _is_part(c, name, content)), None)):
                break
            parts.append(part)
            among = self._columns.all[part.place + 1 :][:1] if wanted is _CLOCK_PARTS else among
        return [part.settle(Role.TIME_PART) for part in parts if len(parts) >= least]

    def _take_epochs(self) -> list[Column]:
        """In a table with no other time, epochs that tick like a clock are one, under any name."""
        for column in self._columns.all:
            if column.is_open and column.is_numeric and not names.suggests_measure(column.name):
                numbers = _numbers(column.sample)
                is_likely = is_paced(numbers) or _is_called_clock(column)
                if is_likely and len(numbers) and are_epochs(numbers):
                    return [column.settle(Role.TIME)]
        return []

    def _find_clock(self, clocks: list[Column]) -> None:
        """Midnight is not the time of a row whose hour stands in another column."""
        days = self._date[0]
        if clocks:
            clock = min(clocks, key=lambda clock: not clock.is_the_time)
            after = self._columns.all[clock.place + 1 :][:1]
            self._clock = [clock, *(c for c in after if _NOON.fullmatch("".join(c.sample[:1])))]
            return
        self._clock = self._take_parts(_CLOCK_PARTS, least=1)
        n_days, n_rows = len(set(days.sample)), len(days.sample)
        if self._clock or days.given in (Role.TIME, Role.TIME_PART) or n_days > n_rows / 2:
            return
        if n_days == 1 and n_rows >= _CONVINCING and not names.suggests_time(days.name):
            self._date = []  # such as version 1.2.10
        elif unread := [c for c in self._columns.all if _is_called_clock(c) and c is not days]:
            log.warning(
                "column %r holds %.60r, which is not a clock such as 18:30, so the rows get no "
                "timestamp; %s gives them their day",
                *(unread[0].name, unread[0].sample[0], as_option("--timestamp", days.name)),
            )
            self._date = []

    def _explain_absence(self) -> None:
        for column in self._columns.all:
            if column.role is Role.ELAPSED:
                log.info("column %r holds no dates, so the rows get no timestamp", column.name)
            elif column.role is Role.TEXT and names.is_plainly_time(column.name):
                message = "%.60r in column %r is not a time that can be read; the rows get none"
                log.warning(message, column.sample[0], column.name)
            if column.role in (Role.ELAPSED, Role.COUNTER):
                doubt_direction(column.name, _numbers(column.sample))


def _rank(column: Column) -> tuple[int, ...]:
    sample = column.sample
    is_coarse = len(set(sample)) <= (len(sample) / 2 if _are_days(sample) else 1)
    n_paces = len(set(np.diff(_numbers(sample))))
    return not column.is_the_time, is_coarse, not names.is_plainly_time(column.name), n_paces


def _is_called_clock(column: Column) -> bool:
    return bool(column.sample) and " ".join(names.words_of(column.name)) in _CLOCK_WORDS


def _joined(chunk: Chunk, columns: list[Column], mark: str) -> Cells:
    if len(columns) == 1:
        return chunk.cells[columns[0].place]
    rows = zip(*(chunk.cells[column.place] for column in columns), strict=True)
    return [mark.join(cell.strip().zfill(2) for cell in row) for row in rows]


def _from_ordinal(text: str) -> str:
    with suppress(ValueError):
        return f"{datetime.strptime(text, '%y-%j' if text[2] == '-' else '%Y-%j'):%Y-%m-%d}"
    return ""


def _is_part(column: Column, name: str, content: str) -> bool:
    is_free = column.sample and (column.is_open or column.role is Role.TIME_PART)
    is_named = is_free and re.fullmatch(name, "".join(names.words_of(column.name)))
    return bool(is_named) and all(re.fullmatch(content, cell.strip()) for cell in column.sample)


def _is_counter(column: Column, first_time: str) -> bool:
    """Beside the rows' own time, numbers that keep rising far from it only look like epochs."""
    steps = np.diff(_numbers(column.sample))
    is_rising = (steps >= 0).all() and np.count_nonzero(steps) > len(steps) / 2
    gap = abs(times.read_time(column.sample[0]) - times.read_time(first_time))
    is_far = gap > 366 * times.DAY_SECONDS
    return bool(is_rising and is_far and not names.ends_like_a_moment(column.name))


def _are_days(cells: Cells) -> bool:
    def is_day(cell: str) -> bool:
        is_serial = len(cell.strip()) == 5 and cell.strip().isdigit()
        return is_serial or (":" not in cell and times.read_time(cell) % times.DAY_SECONDS == 0)

    return sum(map(is_day, cells)) > len(cells) / 2


def _numbers(cells: Cells) -> Floats:
    return np.array([number for cell in cells if (number := read_loosely(cell))])
