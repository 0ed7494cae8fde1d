"""What the metrics remember of one entity between two scrapes."""

import math
import time
from typing import Any, NamedTuple, Self

from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.incidents.causes import causes_of
from rocpca_connectors._pipeline.incidents.course import Course
from rocpca_connectors._pipeline.incidents.incident import Incident
from rocpca_connectors._pipeline.mute import Mute
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.model import ModelView

# Both outlast the usual scrape intervals. A scrape resets nothing, as there may be several servers.
PEAK_SECONDS = 60.0
RECENT_SECONDS = 300.0


class IncidentView(NamedTuple):
    """What a scrape shows of an incident. It is small, so a closed one's evidence can go."""

    opened: float
    headline: str
    causes: list[dict[str, Any]]

    @classmethod
    def of(cls, incident: Incident, seen: float) -> Self:
        """`seen` stands in for the time of an opening row that has none."""
        opened = incident.opened.time
        return cls(
            opened if math.isfinite(opened) else seen, incident.headline, causes_of(incident)
        )


class EntityState:
    """Times called `now` or `..._at` are on the service's monotonic clock."""

    __slots__ = (
        "_closed",
        "_closed_at",
        "_earlier_peak",
        "_open",
        "_open_since",
        "_peak",
        "_period",
        "detector",
        "is_listed",
        "model",
        "mute",
        "n_flagged",
        "n_scored",
        "score",
        "seen_at",
    )

    def __init__(self, now: float) -> None:
        self.seen_at = now
        self.n_scored = self.n_flagged = 0
        self.score = self._peak = self._earlier_peak = self._period = 0.0
        self.detector: ROCPCADetector | None = None
        """A scrape reads only its counts, each of which is one number."""
        self.model: ModelView | None = None
        self.mute: Mute | None = None
        self.is_listed = False
        self._open: Course | None = None
        self._closed: IncidentView | None = None
        self._closed_at = self._open_since = 0.0

    def follow(self, entity: Entity) -> None:
        self.detector, self.model, self.mute = entity.detector, entity.detector.model, entity.mute
        if self._open is None:
            self._open_since = time.time()
        self._open = entity.incidents.course

    def close(self, incident: Incident, now: float) -> None:
        seen = self._open_since if self._open else time.time()
        self._open, self._closed, self._closed_at = None, IncidentView.of(incident, seen), now

    def forget_closed(self) -> None:
        self._closed = None

    def add_scores(self, n_rows: int, n_flagged: int, last: float, peak: float, now: float) -> None:
        self.n_scored += n_rows
        self.n_flagged += n_flagged
        self.score, self.seen_at = last, now
        period = now // PEAK_SECONDS
        if period != self._period:
            self._earlier_peak = self._peak if period == self._period + 1 else 0.0
            self._period, self._peak = period, peak
        elif peak > self._peak:
            self._peak = peak

    @property
    def is_muted(self) -> bool:
        """By the wall clock, which is the one that alerts go by."""
        return self.mute is not None and self.mute.covers(time.time())

    @property
    def in_incident(self) -> bool:
        return self._open is not None and not self.is_muted

    def peak_score(self, now: float) -> float:
        """The highest of this period and the one before, or the last if they had no row."""
        age = now // PEAK_SECONDS - self._period
        return max(self.score, self._peak * (age <= 1), self._earlier_peak * (age == 0))

    def has_recent_incident(self, now: float) -> bool:
        """Whether one is open, or closed a short while ago."""
        has_closed = self._closed is not None and now - self._closed_at < RECENT_SECONDS
        return (has_closed or self._open is not None) and not self.is_muted

    def recent_incident(self, now: float) -> IncidentView | None:
        if not self.has_recent_incident(now):
            return None
        if self._open is None:
            return self._closed
        return IncidentView.of(self._open.settled(), self._open_since)

    def is_silent(self, now: float, after: float) -> bool:
        # A key that came a few times and never again is not a source that has failed.
        return self.model is not None and now - self.seen_at > after and not self.is_muted
