"""All that a pipeline remembers of one entity."""

from dataclasses import dataclass, field

from rocpca_connectors._pipeline.detector import TimedDetector
from rocpca_connectors._pipeline.incidents.tracker import IncidentTracker
from rocpca_connectors._pipeline.mute import Mute
from rocpca_connectors._pipeline.quota import FeatureQuota


@dataclass(slots=True, eq=False)
class Entity:
    name: str | None
    detector: TimedDetector
    quota: FeatureQuota = field(default_factory=FeatureQuota)
    incidents: IncidentTracker = field(default_factory=IncidentTracker)
    mute: Mute | None = None
    last_seen: float = 0.0
    """How much record time had elapsed in its partition when its last row arrived."""
    n_series: int = 0
    """The most values that one of its rows has had."""
    clock: float = float("nan")
    """The time that its own rows have reached."""
    n_arrived: int = 0
    is_dropped: bool = False

    def __str__(self) -> str:
        return "the stream" if self.name is None else f"entity {self.name!r}"
