"""What a run found, in a few lines for the log."""

import heapq
import logging
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rocpca_connectors._ingest.times import as_datetimes
from rocpca_connectors._pipeline.encoding import Record
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.results import STATUSES
from rocpca_connectors._score.page_summary import PageSummary
from rocpca_connectors._score.runner import Outcome
from rocpca_connectors._wording import counted, duration, visible

_MOST_SHOWN = 10
_ENDINGS = {
    None: " and still open",
    "accepted": " and then taken as the new normal",
    "superseded": " until another began",
    "reset": " until the model was dropped",
}

log = logging.getLogger(__name__)


class _Found(NamedTuple):
    record: IncidentRecord
    rank: int
    """Among the incidents that opened in this run; -1 for one that came with the saved state."""

    def told(self, has_lines: bool) -> str:
        record, incident = self.record, self.record.incident
        line = [f"line {record.id.partition(':')[0]}"] * has_lines
        where = line if self.rank >= 0 else ["an earlier run"]
        if record.entity is not None:
            where.append(visible(record.entity))
        # That of the line, which is the row that opened it.
        if opened := as_datetimes(np.array([record.course.opened.time]))[0]:
            where.append(f"{opened.isoformat(' ', 'seconds')} UTC")
        seconds = record.course.latest.time - record.course.started.time
        length = duration(seconds) if seconds > 0 else counted(incident.rows, "row")
        ending = _ENDINGS.get(record.outcome, "")
        where.append(f"severity {incident.severity}")
        return f"{', '.join(where)}, for {length}{ending}: {record.summary}"


class Summary:
    """Keeps only the most severe few incidents, however long the file."""

    def __init__(self, page_severity: int, has_lines: bool) -> None:
        self._has_lines = has_lines
        self._pages = PageSummary(page_severity)
        self._earliest, self._latest = np.inf, -np.inf
        self.counts: Counter[str] = Counter()
        self._first_invalid: Record | None = None
        self._ranks: dict[str, int] = {}
        self._worst: list[_Found] = []
        self._n_opened = self._n_found = 0

    def add(self, outcome: Outcome) -> None:
        self._pages.add(outcome.pages)
        if (results := outcome.results) is None:
            return
        self.counts += results.counts
        self._earliest = np.fmin.reduce(results.times, initial=self._earliest)
        self._latest = np.fmax.reduce(results.times, initial=self._latest)
        self._first_invalid = self._first_invalid or results.first_invalid
        for record in results.incidents:
            if record.outcome:
                self._keep(record)
            else:
                self._ranks[record.id] = self._n_opened
                self._n_opened += 1

    def tell(self, still_open: Iterable[IncidentRecord]) -> None:
        for record in still_open:
            self._keep(record)
        counts, worst = self.counts, self._worst
        by_status = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES)
        log.info("%s: %s", counted(counts.total(), "row"), by_status)
        which = f"; the {len(worst)} most severe" if self._n_found > len(worst) else ""
        log.info("%s%s%s", counted(self._n_found, "incident"), which, ":" * bool(worst))
        for found in sorted(worst, key=lambda found: found.rank):
            log.info("  %s", found.told(self._has_lines))
        if self._n_found:
            self._pages.tell(self._latest - self._earliest)
        if invalid := self._first_invalid:
            log.warning(
                "%s invalid; the first is on line %d: %s",
                counted(counts["invalid"], "row"),
                invalid["source"]["line"],
                invalid["error"],
            )

    def _keep(self, record: IncidentRecord) -> None:
        self._pages.add_incident(record)
        self._n_found += 1
        found = _Found(record, self._ranks.pop(record.id, -1))
        self._worst = heapq.nlargest(_MOST_SHOWN, [*self._worst, found], key=_size)


def _size(found: _Found) -> tuple[int, int]:
    course = found.record.course
    return course.severity, course.latest.row - course.started.row
