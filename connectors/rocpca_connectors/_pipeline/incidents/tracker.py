"""Follows one entity's incidents through its verdicts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rocpca_connectors._pipeline.incidents.causes import causes_of
from rocpca_connectors._pipeline.incidents.course import Course
from rocpca_connectors._pipeline.incidents.incident import Incident, Moment, Stretch
from rocpca_connectors._pipeline.incidents.onset import onset
from rocpca_connectors._pipeline.incidents.record import Outcome
from rocpca_connectors._pipeline.incidents.sentences import headline
from rocpca_connectors._pipeline.judged import Judged, flags_of
from rocpca_stream._online.blame import KINDS
from rocpca_stream._online.incidents import N_RECENT, IncidentEvent
from rocpca_stream._online.kernel import SCORE

_ABSENCES = (KINDS.index("stuck"), KINDS.index("missing"))


class Turn(NamedTuple):
    """An incident has opened, or closed with an outcome, at this place in the block."""

    place: int
    incident: Incident
    outcome: Outcome | None


@dataclass(slots=True)
class IncidentTracker:
    course: Course | None = None
    ids: dict[int, str] = field(default_factory=dict)
    """Of the recent incidents, oldest first, by the numbers that the detector gives them."""
    last_ended: int = -1
    """The last abnormal row of the incident that closed last."""

    @property
    def open(self) -> Incident | None:
        """As it stands after the latest row."""
        return self.course.settled() if self.course else None

    def follow(self, judged: Judged, id_at: Callable[[int], str]) -> Iterator[Turn]:
        done = 0
        for event in judged.events:
            if event.outcome is None:
                yield Turn(event.row, self._open(event, judged, id_at(event.row)), None)
                done = event.row + 1
            else:
                # The row that is accepted is the incident's last. One that recovers is outside it.
                self._extend(judged, done, event.row + (event.outcome == "accepted"))
                yield Turn(event.row, self.close(event), event.outcome)
        self._extend(judged, done, len(judged.block.times))

    def close(self, event: IncidentEvent) -> Incident:
        assert self.course, "only an open incident closes"
        incident, self.course = self.course.settled(), None
        if event.last_row >= incident.opened.row:
            incident = replace(incident, latest=Moment(event.last_row, event.last_time))
        self.last_ended = incident.latest.row
        return incident

    def number_of(self, incident_id: str | None) -> int | None:
        """The detector's number for the latest incident with this id, or for the latest of all."""
        numbers = (number for number, each in self.ids.items() if incident_id in (None, each))
        return max(numbers, default=None)

    def _open(self, event: IncidentEvent, judged: Judged, incident_id: str) -> Incident:
        opening = _stretch(judged, event.row, event.row + 1)._replace(is_blamed=np.ones(1, bool))
        stretches = [*_lead_up(event, opening), opening]
        opened = Moment(event.incident, judged.block.times.item(event.row))
        started = Moment(event.first_row, event.first_time)
        score = _peak_score(judged, event.row, event.row + 1)
        incident = Incident(incident_id, started, opened, opened, score).tracing(stretches)
        incident = replace(incident, started=onset(incident, self.last_ended))
        self.course = Course(replace(incident, headline=headline(causes_of(incident))))
        self.ids = dict([*self.ids.items(), (event.incident, incident_id)][-N_RECENT:])
        return self.course.incident

    def _extend(self, judged: Judged, start: int, stop: int) -> None:
        if self.course and start < stop and not self.course.incident.evidence.features:
            # State format 1 held an incident's id and no evidence.
            incident = self.course.incident.tracing([_stretch(judged, start, start + 1)])
            score, causes = _peak_score(judged, start, start + 1), causes_of(incident)
            self.course = Course(replace(incident, peak_score=score, headline=headline(causes)))
            start += 1
        if self.course and start < stop:
            peak_score = _peak_score(judged, start, stop)
            self.course = self.course.extended(_stretch(judged, start, stop), peak_score)


def _stretch(judged: Judged, start: int, stop: int) -> Stretch:
    places = np.arange(start, stop)
    signals, is_flagged = judged.explain(places)[0], flags_of(judged.output[start:stop])
    return Stretch(judged.first_row + places, judged.block.times.take(places), signals, is_flagged)


def _peak_score(judged: Judged, start: int, stop: int) -> float:
    peak: float = max(judged.output[start:stop, SCORE].tolist())
    return peak


def _lead_up(event: IncidentEvent, opening: Stretch) -> list[Stretch]:
    before = event.lead_up
    if before is None or before.numbers is None or before.times is None or not len(before.times):
        return []
    # A stuck or silent feature is only known to be so after a while. Until then it has no blame.
    is_absence = opening.signals.kinds[0, opening.signals.shares.argmax()] in _ABSENCES
    is_blamed = (before.numbers >= event.first_row) & (not is_absence)
    return [Stretch(before.numbers.astype(np.int64), before.times, before, is_blamed)]
