"""Listens to one partition's pipeline. Its series live here, so they go when it goes."""

from contextlib import AbstractContextManager

import numpy as np

from rocpca_connectors._ingest.rows import Cause
from rocpca_connectors._metrics.entity import EntityState
from rocpca_connectors._metrics.health import Clock
from rocpca_connectors._metrics.totals import Totals
from rocpca_connectors._pipeline.commands import CommandKind
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.observer import Observer, Removal
from rocpca_connectors._pipeline.scored import ScoredRows, flags_of

GAUGES = {
    "lag_messages": "Messages in the partition that are still to be read.",
    "replay_messages": "Messages since the last checkpoint, which a new owner would replay.",
    "checkpoint_timestamp_seconds": "When the last checkpoint was written.",
    "checkpoint_size_bytes": "Size of the last checkpoint.",
}


# A live partition has a few messages waiting too.
_BACKLOG = 1000


class PartitionObserver(Observer):
    def __init__(self, totals: Totals, lock: AbstractContextManager[bool], clock: Clock) -> None:
        self._totals = totals
        self._lock = lock
        self._clock = clock
        self.entities: dict[str | None, EntityState] = {}
        # Empty until the service knows them: a lag of 0 during a restore would be a lie.
        self.gauges: dict[str, float] = {}

    @property
    def is_behind(self) -> bool:
        return self.gauges.get("lag_messages", 0) > _BACKLOG

    def updated(self, entity: Entity) -> None:
        with self._lock:
            self._state(entity.name).follow(entity, self.page_severity, self._clock())

    def scored(self, scored: ScoredRows) -> None:
        if not scored.rows:
            return
        now, table, starts = self._clock(), scored.table, np.array(scored.starts)
        scores, is_judged = table["score"], ~table["warming"]
        is_flagged = flags_of(table)
        n_judged = np.add.reduceat(is_judged, starts, dtype=np.intp).tolist()
        n_flagged = np.add.reduceat(is_flagged, starts, dtype=np.intp).tolist()
        lasts = scores[np.append(starts[1:], len(scores)) - 1].tolist()
        peaks = np.maximum.reduceat(scores, starts).tolist()
        blocks = zip(scored.entities, n_judged, n_flagged, lasts, peaks, strict=True)
        with self._lock:
            self._totals.add_scores(scores[is_judged], sum(n_flagged), len(scores))
            for entity, judged, flagged, last, peak in blocks:
                if entity.is_dropped:
                    continue
                if (state := self.entities.get(entity.name)) is None:
                    state = self._state(entity.name)
                    state.follow(entity, self.page_severity, now)
                state.add_scores(judged, flagged, last, peak, now)

    def recorded(self, record: IncidentRecord) -> None:
        with self._lock:
            if record.outcome is None:
                self._totals.incidents += 1
                return
            self._totals.outcomes[record.outcome] += 1
            if record.course.severity >= self.page_severity:
                self._state(record.entity).close(record.course, self._clock())

    def answered(self, entity: Entity, incident: int) -> None:
        with self._lock:
            self._state(entity.name).answer(incident)

    def applied(self, command: CommandKind) -> None:
        with self._lock:
            self._totals.commands[command] += 1

    def refused(self, cause: Cause, n_rows: int) -> None:
        with self._lock:
            self._totals.rows["invalid"] += n_rows
            self._totals.invalid_rows[cause] += n_rows

    def acknowledged(self, n_rows: int) -> None:
        with self._lock:
            self._totals.rows["warming"] += n_rows

    def refitted(self, seconds: float, failed: bool) -> None:
        with self._lock:
            self._totals.refits["failed" if failed else "ok"] += 1
            self._totals.refit_seconds.observe(seconds)

    def removed(self, entity: str | None, why: Removal) -> None:
        with self._lock:
            self._totals.removals[why] += 1
            self.entities.pop(entity, None)

    def _state(self, entity: str | None) -> EntityState:
        state = self.entities.get(entity)
        if state is None:
            state = self.entities[entity] = EntityState(self._clock(), self.gauges)
        return state
