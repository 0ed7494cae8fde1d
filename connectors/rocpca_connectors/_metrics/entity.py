"""What the metrics remember of one entity between two scrapes."""

import time
from collections.abc import Mapping

from rocpca_connectors._board.posts import ListedEntity, Status
from rocpca_connectors._ingest.rows import Labels
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.mute import Mute
from rocpca_stream import ROCPCADetector
from rocpca_stream._service import Course, ModelView

# Both outlast the usual scrape intervals. A scrape resets nothing, as there may be several servers.
PEAK_SECONDS = 60.0
RECENT_SECONDS = 300.0
# An incident that ended so long before it was read is history.
HISTORY_SECONDS = 900.0


class EntityState:
    """Times called `now` or `..._at` are on the service's monotonic clock."""

    __slots__ = (
        "_clock",
        "_closed",
        "_closed_at",
        "_earlier_peak",
        "_gauges",
        "_lasting",
        "_lasting_at",
        "_open",
        "_peak",
        "_period",
        "detector",
        "faults",
        "group",
        "is_listed",
        "is_replaced",
        "labels",
        "model",
        "mute",
        "n_flagged",
        "n_scored",
        "noticed",
        "score",
        "seen_at",
        "severity",
    )

    def __init__(self, now: float, gauges: Mapping[str, float]) -> None:
        """`gauges` are those of its partition."""
        self.seen_at, self._gauges = now, gauges
        self.n_scored = self.n_flagged = self.severity = 0
        self.score = self._peak = self._earlier_peak = self._period = 0.0
        self.detector: ROCPCADetector | None = None
        """A scrape reads only its counts, each of which is one number."""
        self.model: ModelView | None = None
        self.mute: Mute | None = None
        self.labels: Labels = {}
        self.group: str | None = None
        self.faults: list[str] = []
        self.is_listed = self.is_replaced = False
        self.noticed = 0.0
        """When its alert began, by the wall clock. It stands in for a row that has no time."""
        self._open: Course | None = None
        self._lasting: list[Course] = []
        """The incidents that page and whose causes are not back."""
        self._closed: Course | None = None
        self._closed_at = self._lasting_at = self._clock = 0.0

    def follow(self, entity: Entity, page_severity: int, now: float) -> None:
        self.detector, self.model, self.mute = entity.detector, entity.detector.model, entity.mute
        (self._open, watched), self._clock = entity.detector._alerts, entity.clock
        self.severity = entity.detector._severity
        paging = [course for course in watched if course.severity >= page_severity]
        if self._open and self.severity >= page_severity:
            paging.append(self._open)
        if entity.peer_incident:
            course = entity.peer_record().course
            self._open, self.severity = self._open or course, max(self.severity, course.severity)
            paging += [course] * (course.severity >= page_severity)
        self.labels, self.is_replaced = entity.labels, entity.is_replaced
        self.faults = entity.answered
        self.group = entity.peers[0].name if entity.peers else None
        if paging and not self._lasting:
            self._lasting_at, self.noticed = now, time.time()
        self._lasting = paging

    def close(self, course: Course, now: float) -> None:
        """Of an incident that pages. Its alert goes on for a while, unless it is history."""
        has_alerted = self._lasting and now - self._lasting_at >= PEAK_SECONDS
        if has_alerted or not _is_history(course.latest.time):
            self._closed, self._closed_at = course, now
            self.noticed = self.noticed if self._lasting else time.time()

    def answer(self, incident: int) -> None:
        if self._closed and self._closed.opened.row == incident:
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

    def alerts(self, now: float) -> list[Course]:
        """The incidents that page, the latest last: they last, or one closed a short while ago."""
        if self.is_muted:
            return []
        # In a backlog its end may be yet to come. But a wrong clock must not silence it for good.
        is_backlog = self._gauges.get("lag_messages", 0) > 0 and _is_history(self._clock)
        if self._lasting and not (is_backlog and now - self._lasting_at < PEAK_SECONDS):
            return self._lasting
        return [self._closed] if self._closed and now - self._closed_at < RECENT_SECONDS else []

    def is_silent(self, now: float, after: float) -> bool:
        # A key that came a few times and never again is not a source that has failed.
        is_missed = self.model is not None and not (self.is_muted or self.is_replaced)
        return is_missed and now - self.seen_at > after

    def listed(self, name: str | None, now: float, silent_after: float) -> ListedEntity:
        status: Status = "ok" if self.model is not None or self.n_scored else "warming"
        if self.is_replaced:
            status = "replaced"
        elif self.is_silent(now, silent_after):
            status = "silent"
        elif self._open or self._lasting:
            status = "incident"
        mute = self.mute if self.mute and self.mute.end > time.time() else None
        return ListedEntity(name, status, dict(self.labels), self.group, mute, self.faults)


def _is_history(seconds: float) -> bool:
    return time.time() - seconds > HISTORY_SECONDS
