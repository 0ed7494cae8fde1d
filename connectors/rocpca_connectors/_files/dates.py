"""The time of each row of a table: which columns hold it, and in which zone."""

import logging
import re

import numpy as np

from rocpca_connectors._files.columns import Cells, Chunk, Column, ColumnSet
from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._pipeline import times
from rocpca_connectors._pipeline.file_times import FileTimes
from rocpca_connectors._pipeline.names import is_plainly_time, suggests_time, words_of
from rocpca_connectors._pipeline.roles import Role
from rocpca_connectors._pipeline.rows import Floats
from rocpca_connectors._pipeline.suspicions import doubt_direction
from rocpca_connectors._wording import as_option

_CLOCK_WORDS = {"time", "hour", "hr", "clock", "zeit", "uhrzeit", "heure", "hora"}
_CONVINCING = 10
_NOON = re.compile(r"\s*[AP]M\s*", re.IGNORECASE)
_HOUR = re.compile(r"\s*([01]?\d|2[0-3])\s*")

log = logging.getLogger(__name__)


class TimeColumns:
    """Reads the column that --timestamp names, or else the likeliest one."""

    def __init__(self, columns: ColumnSet, reader: FileTimes) -> None:
        self._columns = columns
        self._reader = reader
        self._candidates: list[Column] | None = None
        self._chosen: list[Column] = []
        """One column; or the days, the clock times and perhaps their AM or PM."""
        self._clocks: list[Column] = []
        self._is_serial = False

    def read(self, chunk: Chunk) -> Floats | None:
        if (candidates := self._columns.having(Role.TIME)) != self._candidates:
            self._candidates = candidates
            self._choose(chunk, candidates)
        if not self._chosen:
            return None
        column, *clock = self._chosen
        cells = chunk.cells[column.place]
        if column in self._clocks:
            cells = list(map(times.with_colons, cells))
        elif self._is_serial:
            cells = times.spell_serial_dates(np.array(list(map(read_loosely, cells)), dtype=float))
        for part in clock:
            pairs = zip(cells, chunk.cells[part.place], strict=True)
            cells = [f"{day.strip()} {times.with_colons(hour.strip())}" for day, hour in pairs]
        return self._reader.read_column(column.name, cells, chunk.lines)

    def _choose(self, chunk: Chunk, candidates: list[Column]) -> None:
        samples = list(map(_filled, chunk.cells))
        self._clocks = clocks = [c for c in candidates if times.are_clocks(samples[c.place])]

        def rank(column: Column) -> tuple[bool, ...]:
            sample = samples[column.place]
            is_coarse = len(set(sample)) <= (len(sample) / 2 if _are_days(sample) else 1)
            is_asked_for = column.given is Role.TIME and column not in clocks
            return not is_asked_for, column in clocks, is_coarse, not is_plainly_time(column.name)

        self._chosen = sorted(candidates, key=rank)[:1]
        for column in self._chosen:
            sample = samples[column.place]
            numbers = _numbers(sample)
            name = "date" if column.given is Role.TIME and (numbers % 1).any() else column.name
            self._is_serial = len(numbers) > 0 and times.are_serial_dates(name, numbers)
            if _are_days(sample) and column not in clocks:
                self._chosen = self._with_clock(column, samples)
        if self._chosen:
            first = "".join(samples[self._chosen[0].place][:1])
            is_local = self._is_serial or times.names_no_zone(first)
            self._reader.settle_zone([column.name for column in self._chosen], is_local)
        elif not candidates:
            self._explain_absence()

    def _explain_absence(self) -> None:
        for column in self._columns.all:
            if column.role is Role.ELAPSED:
                log.info("column %r holds no dates, so the rows get no timestamp", column.name)
            elif column.role is Role.TEXT and is_plainly_time(column.name):
                message = "%.60r in column %r is not a time that can be read; the rows get none"
                log.warning(message, column.sample[0], column.name)
            if column.role in (Role.ELAPSED, Role.COUNTER):
                doubt_direction(column.name, _numbers(column.sample))

    def _with_clock(self, days: Column, samples: list[Cells]) -> list[Column]:
        """Midnight is not the time of a row whose hour stands in another column."""
        has_repeats = len(set(samples[days.place])) <= len(samples[days.place]) / 2
        if self._clocks:
            clock = min(self._clocks, key=lambda clock: clock.given is not Role.TIME)
            after = self._columns.all[clock.place + 1 :][:1]
            return [days, clock, *(c for c in after if _NOON.fullmatch("".join(c.sample[:1])))]
        is_constant = len(set(samples[days.place])) == 1 and len(samples[days.place]) >= _CONVINCING
        if is_constant and not (days.given or suggests_time(days.name)):
            return []  # such as version 1.2.10
        for column in self._columns.all:
            name = " ".join(words_of(column.name))
            if column is days or name not in _CLOCK_WORDS or not samples[column.place]:
                continue
            if name in ("hour", "hr") and all(map(_HOUR.fullmatch, samples[column.place])):
                column.notation.is_plain = False  # so that its text is kept
                return [days, column]
            if has_repeats and days.given is not Role.TIME:
                log.warning(
                    "column %r holds %.60r, which is not a clock such as 18:30, so the rows get "
                    "no timestamp; %s gives them their day",
                    *(column.name, samples[column.place][0], as_option("--timestamp", days.name)),
                )
                return []
        return [days]


def _filled(cells: Cells) -> Cells:
    return [cell for cell in cells[:100] if any(map(str.isdigit, cell))]


def _are_days(cells: Cells) -> bool:
    def is_day(cell: str) -> bool:
        is_serial = len(cell.strip()) == 5 and cell.strip().isdigit()
        return is_serial or (":" not in cell and times.read_time(cell) % times.DAY_SECONDS == 0)

    return sum(map(is_day, cells)) > len(cells) / 2


def _numbers(cells: Cells) -> Floats:
    return np.array([number for cell in cells if (number := read_loosely(cell))])
