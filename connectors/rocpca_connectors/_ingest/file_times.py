"""The times of a file, in which one row may settle what another leaves open."""

import logging
import math
import operator
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import repeat

import numpy as np

from rocpca_connectors._ingest import times
from rocpca_connectors._ingest.columns import DateOrder
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._ingest.values import read_number
from rocpca_connectors._ingest.zones import zone_in_name

_ISO_LINES = re.compile(r"(?:[12]...-..-..(?:...:.*+)?\n)*+")
_MOST_EXAMINED = 10

log = logging.getLogger(__name__)


class FileTimes:
    """All dates are read in one order: the option's, or the one that a part above 12 shows."""

    def __init__(self, order: DateOrder | None = None, zone: tzinfo | None = None) -> None:
        self.order = order
        self.witness = ""
        """The date that has settled the order, or else one that leaves it open."""
        self._given_zone = zone
        self._zone = zone or UTC
        self._assumes_utc = False
        self._latest = math.nan
        self._notify = Notices()

    def settle_zone(self, names: Sequence[str], is_local: bool) -> None:
        """Take the zone from the names of the time's columns, unless an option has given it."""
        stated = self._given_zone or next(filter(None, map(zone_in_name, names)), None)
        self._zone = stated or UTC
        if names[0].startswith("(PDH-"):  # Performance Monitor's dates are American everywhere
            self.order = self.order or "month-first"
        self._assumes_utc = is_local and not stated

    def settle_order(self, values: Iterable[object]) -> None:
        found = None
        for found in filter(None, map(times.find_unordered_date, () if self.order else values)):
            first, second = int(found[1]), int(found[3])
            is_telling = first != second or not self.witness
            if is_telling and not math.isnan(times.read_time(found.string)):
                self.witness = found.string
                if max(first, second) > 12:
                    self.order = "month-first" if second > 12 else "day-first"
                    break
        if found and found[2] == ".":
            self.order = self.order or "day-first"
        elif found and self.order == "day-first" and len(found[4]) == 2:
            advice = "if it starts with the year, give --date-order year-first"
            self._notify(f"{self.witness!r} is read day first; {advice}")

    def read(self, value: object) -> float:
        if not self.order and times.find_unordered_date(value):
            self.settle_order([value])
            if not self.order and math.isnan(times.read_certain_time(self.witness or 0)):
                self._notify(
                    f"{self.witness!r} could be day first or month first; such rows get no "
                    "timestamp and are not sorted, unless you give --date-order day-first or "
                    "--date-order month-first",
                    topic="order",
                )
                return math.nan
        moment = times.read_moment(value, self.order)
        if not isinstance(moment, datetime):
            if self.order and math.isnan(moment) and not math.isnan(times.read_time(value)):
                outcome = "such rows get no timestamp; see --date-order"
                self._notify(f"{value!r} is not {self.order}; {outcome}", topic="other order")
            return moment
        seconds = times.in_seconds(moment, self._zone)
        if not isinstance(self._zone, timezone):
            # When summer time ends an hour comes twice. The row before says which one this is.
            second_pass = times.in_seconds(moment.replace(fold=1), self._zone)
            if abs(second_pass - self._latest) <= abs(seconds - self._latest):
                seconds = second_pass
            self._latest = seconds
        return seconds

    def read_column(self, name: str, texts: Sequence[str], lines: Sequence[int]) -> Floats:
        if self._assumes_utc:
            self._assumes_utc = False
            log.info("column %r names no zone, so UTC; see --timezone", name)
        # In a long table, or one of several machines, each time stands in many rows running.
        starts = np.flatnonzero([True, *map(operator.ne, texts, texts[1:])])
        distinct = [texts[start] for start in starts.tolist()]
        if (seconds := self._read_iso(distinct)) is None:
            self.settle_order(distinct)
            seconds = np.array(list(map(self.read, distinct)))
        seconds = seconds.repeat(np.diff(starts, append=len(texts)))
        for row in np.flatnonzero(np.isnan(seconds))[:_MOST_EXAMINED].tolist():
            if read_number(text := texts[row]) is None and math.isnan(times.read_time(text)):
                what = "lacks the date or the year" if times.spells_time(text) else "is not a time"
                where = f"line {lines[row]}: {text!r:.60} in column {name!r}"
                self._notify(f"{where} {what}; such rows get no timestamp", topic="no time")
        if read_number(texts[0]) is not None and (doubt := times.doubt_epoch(name, seconds[0])):
            self._notify(f"column {doubt}", topic="epoch")
        return seconds

    def _read_iso(self, texts: Sequence[str]) -> Floats | None:
        """The fast way, for the usual case."""
        if not (isinstance(self._zone, timezone) and _ISO_LINES.fullmatch("\n".join(texts) + "\n")):
            return None
        try:
            moments = list(map(datetime.fromisoformat, texts))
            epoch = datetime.fromtimestamp(0, self._zone)
            epoch = epoch if moments[0].tzinfo else epoch.replace(tzinfo=None)
            spans = map(operator.sub, moments, repeat(epoch))
            return np.fromiter(map(timedelta.total_seconds, spans), np.float64, len(texts))
        except (ValueError, TypeError):  # the latter where only some have a zone
            return None
