"""Those who hear of a pipeline's work. A replay has none."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter

from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.journal import Journal
from rocpca_connectors._pipeline.observer import Observer, Removal


@dataclass
class Listeners:
    """For one batch, or one command."""

    observer: Observer
    journal: Journal
    _records: list[tuple[int, IncidentRecord]] = field(default_factory=list)

    @property
    def records(self) -> list[IncidentRecord]:
        """In the order of the rows that caused them."""
        return [record for _, record in sorted(self._records, key=itemgetter(0))]

    def recorded(self, entity: Entity, record: IncidentRecord, row: int = 0) -> None:
        self._records.append((row, record))
        self.observer.recorded(record)
        if record.outcome == "accepted" and record.course.severity >= self.observer.page_severity:
            self.journal.regime_changed(entity)

    def refitted(self, entity: Entity, refits: Iterable[tuple[float, bool]]) -> None:
        for seconds, failed in refits:
            self.observer.refitted(seconds, failed)
            if failed:
                self.journal.refit_failed(entity)
        self.journal.check_options(entity)
        self.observer.updated(entity)

    def removed(self, entity: Entity, why: Removal, row: int = 0) -> None:
        if record := entity.open_incident("reset"):
            self.recorded(entity, record, row)
        self.observer.removed(entity.name, why)
        self.journal.removed(entity, why)

    def applied(self, entity: Entity, command: Command) -> None:
        self.observer.applied(command.kind)
        if not entity.is_dropped:
            self.observer.updated(entity)
            self.journal.applied(entity, command)
