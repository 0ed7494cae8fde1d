"""The pages of a run, and how many there would have been at other severities."""

import heapq
import logging
from collections import deque

from msgspec.structs import replace

from rocpca_connectors._paging.pager import PageNews, Pager
from rocpca_connectors._paging.waiting import Note
from rocpca_connectors._pipeline.encoding import Record
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.signals import Fleet, Signal, signal_of
from rocpca_connectors._wording import counted

_MOST_SHOWN = 10
_SEVERITIES = (30, 50, 70, 90)
_MOST_KEPT = 50_000
_DAY = 86_400

log = logging.getLogger(__name__)


class PageSummary:
    def __init__(self, page_severity: int) -> None:
        self._page_severity = page_severity
        self._n_pages = 0
        self._worst: dict[str, Record] = {}
        self._incidents: deque[Signal] = deque(maxlen=_MOST_KEPT)

    def add(self, pages: list[PageNews]) -> None:
        records = [page.post.record for page in pages if page.is_record]
        self._n_pages += sum(record["event"] == "opened" for record in records)
        self._worst |= {record["page"]: record for record in records}
        if len(self._worst) > _MOST_SHOWN:
            worst = heapq.nlargest(_MOST_SHOWN, self._worst.values(), key=_size)
            self._worst = {record["page"]: record for record in worst}

    def add_incident(self, record: IncidentRecord) -> None:
        if record.course.severity >= min(_SEVERITIES):
            self._incidents.append(signal_of(record, None, record.course.opened.time, Fleet(2)))

    def tell(self, seconds: float) -> None:
        """The pages of one stream are its incidents, which have been listed."""
        shown = [record for record in self._worst.values() if record["entities"] != [None]]
        if shown:
            which = f"; the {len(shown)} most severe" if self._n_pages > len(shown) else ""
            log.info("%s%s:", counted(self._n_pages, "page"), which)
        for record in sorted(shown, key=lambda record: record["opened"] or ""):
            when = f"{record['opened'][:19].replace('T', ' ')} UTC, " if record["opened"] else ""
            log.info("  %sseverity %d: %s", when, record["severity"], record["summary"])
        n_days = seconds / _DAY
        daily = f", {self._n_pages / n_days:.2g} a day" if self._n_pages and n_days >= 1 else ""
        others = (f"{self._count(it):,} at {it}" for it in _SEVERITIES if it != self._page_severity)
        log.info(
            "%s would page at --page-severity %d%s; about %s",
            *(f"{self._n_pages:,}", self._page_severity, daily, ", ".join(others)),
        )

    def _count(self, least: int) -> int:
        """An estimate: it takes each incident to have had its severity from its opening on."""
        raised = [signal for signal in self._incidents if signal.severity >= least]
        signals = [
            each
            for signal in raised
            for each in (signal, replace(signal, ending="recovered", time=signal.latest))
        ]
        pager = Pager()
        pager.hear(Note("", [""], 0.0, 0.0, True, Fleet(), signals))
        return sum(page.post.record["event"] == "opened" for page in pager.finish())


def _size(record: Record) -> tuple[int, int]:
    return record["severity"], record["n_entities"]
