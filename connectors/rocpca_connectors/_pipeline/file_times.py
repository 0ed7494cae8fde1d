"""The times of a file, in which one row may settle what another leaves open."""

import logging
import math
import operator
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import repeat

import numpy as np

from rocpca_connectors._pipeline.rows import Floats
from rocpca_connectors._pipeline.times import (
    doubt_epoch,
    in_seconds,
    read_certain_time,
    read_moment,
    read_time,
    spells_time,
)
from rocpca_connectors._pipeline.values import read_number
from rocpca_connectors._pipeline.zones import zone_in_name

_EITHER_ORDER = re.compile(r"\s*(\d\d?)[/-](\d\d?)[/-]\d\d")
_SHORT_YEAR = re.compile(r"\s*(\d\d([-/.])\d\d\2\d\d(?!\d).*)")
_ISO_LINES = re.compile(r"(?:[12]...-..-..(?:...:.*+)?\n)*+")
_MONTHS = 12
_MOST_EXAMINED = 10

log = logging.getLogger(__name__)


class FileTimes:
    """Whether 01/02/2024 is in January is never guessed: the first part above 12 settles it."""

    def __init__(self, date_order: str | None = None, zone: tzinfo | None = None) -> None:
        self._given_zone = zone
        self._zone = zone or UTC
        self._day_first = None if date_order is None else date_order == "day-first"
        self._is_year_first = date_order == "year-first"
        self._latest = math.nan
        self._told: set[str] = set()

    def settle_zone(self, names: Sequence[str], is_local: bool) -> None:
        """Take the zone from the names of the time's columns, unless an option has given it."""
        stated = self._given_zone or next(filter(None, map(zone_in_name, names)), None)
        self._zone = stated or UTC
        if names[0].startswith("(PDH-") and self._day_first is None:
            self._day_first = False  # Performance Monitor's dates are American everywhere
        if is_local and not stated:
            self._tell(logging.INFO, "column %r names no zone, so UTC; see --timezone", names[0])

    def read(self, value: object) -> float:
        if self._is_year_first and isinstance(value, str):
            value = _SHORT_YEAR.sub(r"20\1", value) if _SHORT_YEAR.match(value) else value
        if self._day_first is None and isinstance(value, str) and _EITHER_ORDER.match(value):
            self._learn_order([value])
            if self._day_first is None:
                return self._read_if_certain(value)
        moment = read_moment(value, bool(self._day_first))
        if not isinstance(moment, datetime):
            return moment
        seconds = in_seconds(moment, self._zone)
        if not isinstance(self._zone, timezone):
            # When summer time ends an hour comes twice. The row before says which one this is.
            second_pass = in_seconds(moment.replace(fold=1), self._zone)
            if abs(second_pass - self._latest) <= abs(seconds - self._latest):
                seconds = second_pass
            self._latest = seconds
        return seconds

    def read_column(self, name: str, texts: Sequence[str], lines: Sequence[int]) -> Floats:
        if (times := self._read_iso(texts)) is not None:
            return times
        self._learn_order(texts)
        times = np.array(list(map(self.read, texts)))
        for row in np.flatnonzero(np.isnan(times))[:_MOST_EXAMINED].tolist():
            if any(map(str.isalnum, texts[row])) and read_number(texts[row]) is None:
                self._explain_gap(name, texts[row], lines[row])
        if read_number(texts[0]) is not None and (doubt := doubt_epoch(name, times[0])):
            self._tell(logging.WARNING, "column %s", doubt)
        return times

    def _explain_gap(self, name: str, text: str, line: int) -> None:
        if math.isnan(read_time(text)):
            problem = "lacks the date or the year" if spells_time(text) else "is not a time"
            message = "line %d: %.60r in column %r %s; such rows get no timestamp"
            self._tell(logging.WARNING, message, line, text, name, problem)

    def _learn_order(self, texts: Iterable[str]) -> None:
        for match in filter(None, map(_EITHER_ORDER.match, texts)):
            if self._day_first is not None:
                return
            if (int(match[1]) > _MONTHS) != (int(match[2]) > _MONTHS):
                self._day_first = int(match[1]) > _MONTHS
                if self._day_first and _SHORT_YEAR.match(match.string):
                    log.warning(
                        "%.60r is read day first; if it starts with the year, give --date-order "
                        "year-first",
                        match.string,
                    )

    def _read_iso(self, texts: Sequence[str]) -> Floats | None:
        """The fast way, for the usual case."""
        if not isinstance(self._zone, timezone) or not _ISO_LINES.fullmatch(
            "\n".join(texts) + "\n"
        ):
            return None
        try:
            moments = list(map(datetime.fromisoformat, texts))
            epoch = datetime.fromtimestamp(0, self._zone)
            epoch = epoch if moments[0].tzinfo else epoch.replace(tzinfo=None)
            spans = map(operator.sub, moments, repeat(epoch))
            return np.fromiter(map(timedelta.total_seconds, spans), np.float64, len(texts))
        except (ValueError, TypeError):  # the latter where only some have a zone
            return None

    def _read_if_certain(self, text: str) -> float:
        time = read_certain_time(text, self._zone)
        if math.isnan(time) and not math.isnan(read_time(text)):
            self._tell(
                logging.WARNING,
                "%.60r could be day first or month first; such rows get no timestamp and are not "
                "sorted, unless you give --date-order day-first or --date-order month-first",
                text,
            )
        return time

    def _tell(self, level: int, message: str, *arguments: object) -> None:
        if message not in self._told:
            self._told.add(message)
            log.log(level, message, *arguments)
