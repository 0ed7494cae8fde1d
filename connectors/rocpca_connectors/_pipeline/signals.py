"""What the pager has to know of an incident: that it pages, has got worse, or is over."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct

from rocpca_connectors._ingest.labelling import without_labels
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_stream import Cause

Ending = Literal["recovered", "answered", "muted", "reset"]

# The first points of an incident's evidence are never thinned.
_POINTS_FOR_INTERVAL = 16


class Fleet(Struct, frozen=True):
    """The entities of one partition, as a page counts them."""

    size: int = 0
    labels: dict[str, str] | None = None
    """Those that all have had, and that therefore say nothing of some. None before the first."""


class Blamed(Struct, array_like=True):
    feature: str
    """As any entity would call it."""
    share: float
    kind: Literal["high", "low", "erratic", "flat", "stuck", "missing"]
    value: float
    expected: float
    rate: Literal["second", "row"] | None
    has_moved: bool

    @property
    def as_cause(self) -> Cause:
        fields = self.feature, self.share, self.kind, self.value, self.expected, self.rate
        return Cause(*fields, has_moved=self.has_moved)


class Signal(Struct):
    incident: str
    entity: str | None
    ending: Ending | None
    """None while it pages."""
    time: float
    started: float
    latest: float
    interval: float
    """The time of the row that gave the signal, those of the first and the latest abnormal one,
    and the seconds between two rows. Without times, all are 0."""
    severity: int
    causes: list[Blamed]
    labels: dict[str, str]
    fleet: Fleet


def signal_of(record: IncidentRecord, ending: Ending | None, time: float, fleet: Fleet) -> Signal:
    course, labels = record.course, dict(record.labels)
    steps = np.diff(course.times[:_POINTS_FOR_INTERVAL])
    steps = np.sort(steps[steps > 0])
    times = [time, course.started.time, course.latest.time]
    time, started, latest = (each if math.isfinite(each) else 0.0 for each in times)
    causes = [
        Blamed(
            without_labels(str(it.feature), labels),
            *(it.share, it.kind, it.value, it.expected, it.rate, bool(it.has_moved)),
        )
        for it in record.incident.causes
    ]
    interval = steps.item(len(steps) // 2) if len(steps) and time else 0.0
    return Signal(
        *(record.id, record.entity, ending, time, started or time, latest or time, interval),
        *(course.severity, causes, labels, fleet),
    )
