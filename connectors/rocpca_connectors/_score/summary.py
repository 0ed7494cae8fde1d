"""What a run found, in a few lines for the log."""

import heapq
import logging
import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rocpca_connectors._pipeline.encoding import Record
from rocpca_connectors._pipeline.incidents.record import IncidentRecord
from rocpca_connectors._pipeline.results import STATUSES, Results
from rocpca_connectors._pipeline.times import as_datetimes
from rocpca_connectors._wording import counted, duration, visible

_MOST_SHOWN = 10
_ENDINGS = {
    None: " and still open",
    "accepted": " and then taken as the new normal",
    "reset": " until the model was dropped",
}

log = logging.getLogger(__name__)


class _Found(NamedTuple):
    record: IncidentRecord
    rank: int
    """Among the incidents that opened in this run; -1 for one that came with the saved state."""

    def __str__(self) -> str:
        record, incident = self.record, self.record.incident
        where = [f"line {incident.id.partition(':')[0]}" if self.rank >= 0 else "an earlier run"]
        if record.entity is not None:
            where.append(visible(record.entity))
        if started := as_datetimes(np.array([incident.started.time]))[0]:
            where.append(f"{started.isoformat(' ', 'seconds')} UTC")
        has_times = not math.isnan(incident.seconds)
        length = duration(incident.seconds) if has_times else counted(incident.n_rows, "row")
        return (
            f"{', '.join(where)}, for {length}{_ENDINGS.get(record.outcome, '')}: {record.summary}"
        )


class Summary:
    """Keeps only the longest few incidents, however long the file."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._first_invalid: Record | None = None
        self._ranks: dict[str | None, int] = {}
        self._longest: list[_Found] = []
        self._n_opened = self._n_found = 0

    def add(self, results: Results) -> None:
        self.counts += results.counts
        self._first_invalid = self._first_invalid or results.first_invalid
        for record in results.incidents:
            if record.outcome:
                self._keep(record)
            else:
                self._ranks[record.entity] = self._n_opened
                self._n_opened += 1

    def tell(self, still_open: Iterable[IncidentRecord]) -> None:
        for record in still_open:
            self._keep(record)
        counts, longest = self.counts, self._longest
        by_status = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES)
        log.info("%s: %s", counted(counts.total(), "row"), by_status)
        which = f"; the {len(longest)} longest" if self._n_found > len(longest) else ""
        log.info("%s%s%s", counted(self._n_found, "incident"), which, ":" * bool(longest))
        for found in sorted(longest, key=lambda found: found.rank):
            log.info("  %s", found)
        if invalid := self._first_invalid:
            log.warning(
                "%s invalid; the first is on line %d: %s",
                counted(counts["invalid"], "row"),
                invalid["source"]["line"],
                invalid["error"],
            )

    def _keep(self, record: IncidentRecord) -> None:
        self._n_found += 1
        found = _Found(record, self._ranks.pop(record.entity, -1))
        self._longest = heapq.nlargest(_MOST_SHOWN, [*self._longest, found], key=_size)


def _size(found: _Found) -> tuple[int, float]:
    return found.record.incident.n_rows, found.record.incident.peak_score
