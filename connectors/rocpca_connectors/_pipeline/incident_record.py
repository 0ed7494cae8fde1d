"""The record that is published when an incident opens, and again when it closes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rocpca_connectors._ingest.rows import Labels
from rocpca_connectors._ingest.times import as_datetimes
from rocpca_connectors._peers.incident import ID_ENDING
from rocpca_connectors._pipeline.encoding import encode
from rocpca_stream import Cause, Incident
from rocpca_stream._service import Course, Outcome

SCHEMA = 1


@dataclass(frozen=True)
class IncidentRecord:
    entity: str | None
    id: str
    course: Course
    outcome: Outcome | None = None
    """None while the incident is open."""
    labels: Labels = field(default_factory=dict)

    @property
    def key(self) -> bytes | None:
        return None if self.entity is None else self.entity.encode()

    @cached_property
    def incident(self) -> Incident:
        return self.course.told(self.outcome)

    @property
    def summary(self) -> str:
        return "Unlike its peers: " * self.id.endswith(ID_ENDING) + self.incident.summary

    @cached_property
    def value(self) -> bytes:
        """One line of strict JSON."""
        incident, course = self.incident, self.course
        moments = course.started, course.opened, course.latest
        started, opened, ended = as_datetimes(np.array([moment.time for moment in moments]))
        record: dict[str, Any] = {
            "schema": SCHEMA,
            "event": "closed" if self.outcome else "opened",
            "incident": self.id,
            "entity": self.entity,
            "labels": self.labels,
            "started": started,
            "opened": opened,
            "ended": ended if self.outcome else None,
            "outcome": self.outcome,
            "rows": incident.rows,
            "severity": incident.severity,
            "peak_score": incident.peak_score,
            "summary": self.summary,
            "causes": list(map(as_listed, incident.causes)),
            "evidence": self._evidence(),
        }
        if self.id.endswith(ID_ENDING):
            record["against"] = "peers"
        return encode([record])[0]

    def _evidence(self) -> dict[str, Any]:
        rows, seconds, traces = self.incident.evidence
        times, first_row = as_datetimes(seconds), self.incident.first_row
        features = {
            name: {"values": trace.values.tolist(), "expected": trace.expected.tolist()}
            for name, trace in traces.items()
        }
        evidence: dict[str, Any] = {"times": times, "features": features}
        if None in times or not np.all(np.diff(seconds) > 0):
            evidence["rows"] = (rows - first_row).tolist()
            evidence["opened_row"] = self.incident.incident - first_row
        return evidence


def as_listed(cause: Cause) -> dict[str, Any]:
    fields = ("feature", "share", "kind", "value", "expected", *["rate"] * bool(cause.rate))
    return {name: getattr(cause, name) for name in fields}
