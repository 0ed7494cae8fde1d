"""All that a pipeline remembers of one entity."""

from dataclasses import dataclass, field

from rocpca_connectors._ingest.rows import Labels
from rocpca_connectors._peers.comparison import FEWEST_PEERS
from rocpca_connectors._peers.group import Group, Member
from rocpca_connectors._peers.incident import PeerIncident
from rocpca_connectors._pipeline.blocks import ColumnOrder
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
    column_order: ColumnOrder = field(default_factory=ColumnOrder)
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
    labels: Labels = field(default_factory=dict)
    is_hushed: bool = False
    """Whether a mute has ended its alerts."""
    answered: list[str] = field(default_factory=list)
    """The latest incidents that a person has called a fault, and that page no more."""
    peers: tuple[Group, Member] | None = None
    peer_incident: PeerIncident | None = None
    settling_rows: int = 0
    """For so many more rows, the model that it has inherited opens no incident."""
    is_replaced: bool = False
    is_dropped: bool = False

    @property
    def has_peers(self) -> bool:
        return self.peers is not None and len(self.peers[0].members) >= FEWEST_PEERS

    def record_of(self, course: Course, outcome: Outcome | None = None) -> IncidentRecord:
        name = self.incident_ids[course.opened.row]
        return IncidentRecord(self.name, name, course, outcome, self.labels)

    def peer_record(self, outcome: Outcome | None = None) -> IncidentRecord:
        assert self.peers is not None
        assert self.peer_incident is not None
        own = self.detector._excerpt(self.peer_incident.features)
        course = self.peer_incident.course(self.peers[0], own)
        return IncidentRecord(self.name, self.peer_incident.id, course, outcome, self.labels)

    def open_incidents(self, outcome: Outcome | None = None) -> list[IncidentRecord]:
        """Its own and that against its peers, as they stand after the latest row."""
        course = self.detector._open_incident()
        own = [self.record_of(course, outcome)] if course else []
        return [*own, self.peer_record(outcome)] if self.peer_incident else own

    def alerts(self) -> list[IncidentRecord]:
        """Of any severity: the incidents that are open, or whose causes are not back."""
        records = [*map(self.record_of, self.detector._alerts[1]), *self.open_incidents()]
        return [record for record in records if record.id not in self.answered]

    def forget_old_ids(self) -> None:
        """Keep those of the incidents that can be marked."""
        if len(self.incident_ids) > N_RECENT + 1:
            watched = {course.opened.row for course in self.detector._alerts[1]}
            kept = watched.union(list(self.incident_ids)[-N_RECENT - 1 :])
            self.incident_ids = {n: name for n, name in self.incident_ids.items() if n in kept}

    def __str__(self) -> str:
        return "the stream" if self.name is None else f"entity {self.name!r}"
