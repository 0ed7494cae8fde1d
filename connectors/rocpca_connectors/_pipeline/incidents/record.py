"""The record that is published when an incident opens, and again when it closes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rocpca_connectors._pipeline.encoding import encode
from rocpca_connectors._pipeline.incidents.causes import as_estimate, causes_of
from rocpca_connectors._pipeline.incidents.incident import Incident
from rocpca_connectors._pipeline.incidents.sentences import summarize
from rocpca_connectors._pipeline.times import as_datetimes

SCHEMA = 1

Outcome = Literal["recovered", "accepted", "marked_normal", "reset"]


@dataclass(frozen=True)
class IncidentRecord:
    entity: str | None
    incident: Incident
    outcome: Outcome | None = None
    """None while the incident is open."""

    @property
    def key(self) -> bytes | None:
        return None if self.entity is None else self.entity.encode()

    @cached_property
    def causes(self) -> list[dict[str, Any]]:
        return causes_of(self.incident)

    @property
    def summary(self) -> str:
        return summarize(self.causes)

    @cached_property
    def value(self) -> bytes:
        """One line of strict JSON."""
        incident = self.incident
        moments = incident.started, incident.opened, incident.latest
        started, opened, ended = as_datetimes(np.array([moment.time for moment in moments]))
        record = {
            "schema": SCHEMA,
            "event": "closed" if self.outcome else "opened",
            "incident": incident.id,
            "entity": self.entity,
            "started": started,
            "opened": opened,
            "ended": ended if self.outcome else None,
            "outcome": self.outcome,
            "rows": incident.n_rows,
            "peak_score": incident.peak_score,
            "summary": self.summary,
            "causes": self.causes,
            "evidence": self._evidence(),
        }
        return encode([record])[0]

    def _evidence(self) -> dict[str, Any]:
        incident, points = self.incident, self.incident.evidence.points
        times = as_datetimes(points["time"])
        features = {cause["feature"]: self._trace(cause) for cause in self.causes}
        evidence: dict[str, Any] = {"times": times, "features": features}
        if None in times or not np.all(np.diff(points["time"]) > 0):
            evidence["rows"] = (points["row"] - incident.started.row).tolist()
            evidence["opened_row"] = incident.opened.row - incident.started.row
        return evidence

    def _trace(self, cause: dict[str, Any]) -> dict[str, list[Any]]:
        features, points = self.incident.evidence.features, self.incident.evidence.points
        column = features.index(cause["feature"])
        # A refit may find out that the feature is a counter, and a line cannot be in two units.
        in_same_unit = points["is_rate"][:, column] == ("rate" in cause)
        values, expected = (
            np.where(in_same_unit, points[name][:, column], np.nan).tolist()
            for name in ("observed", "expected")
        )
        scale = self.incident.evidence.scales.item(column)
        return {"values": values, "expected": [as_estimate(usual, scale) for usual in expected]}
