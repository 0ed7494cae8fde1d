"""Those who hear of a pipeline's work. A replay has none."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple, TypeVar

from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.journal import Journal
from rocpca_connectors._pipeline.observer import Observer, Removal
from rocpca_connectors._pipeline.signals import Ending, Fleet, Signal, signal_of

T = TypeVar("T")

_ROW = itemgetter(0)


class News(NamedTuple):
    """Each list is in the order of the rows that caused it."""

    records: list[IncidentRecord]
    """Of the incidents that have opened or closed."""
    updates: list[IncidentRecord]
    """Those, and the open ones that have got worse."""
    signals: list[Signal]


@dataclass
class Listeners:
    """For one batch, or one command."""

    observer: Observer
    journal: Journal
    _fleets: list[tuple[int, Fleet]] = field(default_factory=list)
    _records: list[tuple[int, IncidentRecord]] = field(default_factory=list)
    _worse: list[tuple[int, IncidentRecord]] = field(default_factory=list)
    _signals: list[tuple[int, Signal]] = field(default_factory=list)

    @property
    def news(self) -> News:
        updates = _in_order(self._worse + self._records)
        return News(_in_order(self._records), updates, _in_order(self._signals))

    def counted(self, fleet: Fleet, row: int = 0) -> None:
        """From this row on. Rows are scored some time after they have arrived."""
        self._fleets.append((row, fleet))

    def recorded(self, entity: Entity, record: IncidentRecord, row: int = 0) -> None:
        self._records.append((row, record))
        self.observer.recorded(record)
        if record.outcome == "accepted" and record.course.severity >= self.observer.page_severity:
            self.journal.regime_changed(entity)

    def worsened(self, record: IncidentRecord, row: int) -> None:
        self._worse.append((row, record))

    def signal(
        self, record: IncidentRecord, ending: Ending | None, time: float, row: int = 0
    ) -> None:
        if record.course.severity >= self.observer.page_severity:
            _, fleet = self._fleets[max(bisect_right(self._fleets, row, key=_ROW) - 1, 0)]
            self._signals.append((row, signal_of(record, ending, time, fleet)))

    def refitted(self, entity: Entity, refits: Iterable[tuple[float, bool]]) -> None:
        for seconds, failed in refits:
            self.observer.refitted(seconds, failed)
            if failed:
                self.journal.refit_failed(entity)
        self.journal.check_options(entity)
        self.observer.updated(entity)

    def ended(self, entity: Entity, row: int = 0) -> None:
        """All its incidents are about to be forgotten."""
        for record in entity.open_incidents("reset"):
            self.recorded(entity, record, row)
        for record in entity.alerts():
            self.signal(record, "reset", entity.clock, row)

    def removed(self, entity: Entity, why: Removal, row: int = 0) -> None:
        self.ended(entity, row)
        self.observer.removed(entity.name, why)
        self.journal.removed(entity, why)

    def applied(self, entity: Entity, command: Command) -> None:
        self.observer.applied(command.kind)
        if not entity.is_dropped:
            self.observer.updated(entity)
            self.journal.applied(entity, command)


def _in_order(items: list[tuple[int, T]]) -> list[T]:
    return [item for _, item in sorted(items, key=_ROW)]
