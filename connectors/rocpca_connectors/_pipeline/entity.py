"""All that a pipeline remembers of one entity."""

from dataclasses import dataclass, field

from rocpca_connectors._pipeline.detector import TimedDetector
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.mute import Mute
from rocpca_connectors._pipeline.quota import FeatureQuota
from rocpca_stream._service import N_RECENT, Course, Outcome


@dataclass(slots=True, eq=False)
class Entity:
    name: str | None
    detector: TimedDetector
    quota: FeatureQuota = field(default_factory=FeatureQuota)
    incident_ids: dict[int, str] = field(default_factory=dict)
    """Of the recent incidents, oldest first, by the numbers that the detector gives them."""
    mute: Mute | None = None
    last_seen: float = 0.0
    """How much record time had elapsed in its partition when its last row arrived."""
    n_series: int = 0
    """The most values that one of its rows has had."""
    clock: float = float("nan")
    """The time that its own rows have reached."""
    n_arrived: int = 0
    is_dropped: bool = False

    def record_of(self, course: Course, outcome: Outcome | None) -> IncidentRecord:
        return IncidentRecord(self.name, self.incident_ids[course.opened.row], course, outcome)

    def open_incident(self, outcome: Outcome | None = None) -> IncidentRecord | None:
        """As it stands after the latest row."""
        course = self.detector._open_incident()
        return self.record_of(course, outcome) if course else None

    def forget_old_ids(self) -> None:
        """Keep those of the incidents that can be marked."""
        if len(self.incident_ids) > N_RECENT + 1:
            watched = {course.opened.row for course in self.detector._alerts[1]}
            kept = watched.union(list(self.incident_ids)[-N_RECENT - 1 :])
            self.incident_ids = {n: name for n, name in self.incident_ids.items() if n in kept}

    def __str__(self) -> str:
        return "the stream" if self.name is None else f"entity {self.name!r}"
