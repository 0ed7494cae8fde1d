"""Follows one entity's incidents through its verdicts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from rocpca_connectors._pipeline.detector import IncidentEvent, Verdicts
from rocpca_connectors._pipeline.incidents.causes import causes_of
from rocpca_connectors._pipeline.incidents.incident import Incident, Moment, Stretch
from rocpca_connectors._pipeline.incidents.record import Outcome
from rocpca_connectors._pipeline.incidents.sentences import headline
from rocpca_connectors._pipeline.rows import Floats

MOST_RECENT = 16


class Judged(NamedTuple):
    """A block of one entity's rows, with the detector's verdicts."""

    verdicts: Verdicts
    first_row: int
    """The detector's number for the first."""
    times: Floats

    def stretch(self, start: int, stop: int) -> Stretch:
        places = np.arange(start, stop)
        part = self.verdicts.take(places)
        return Stretch(self.first_row + places, self.times[places], part._signals, part.anomaly)


class Turn(NamedTuple):
    """An incident has opened, or closed with an outcome, at this place in the block."""

    place: int
    incident: Incident
    outcome: Outcome | None


@dataclass(slots=True)
class IncidentTracker:
    open: Incident | None = None
    ids: dict[int, str] = field(default_factory=dict)
    """Of the recent incidents, oldest first, by the numbers that the detector gives them."""

    def follow(self, judged: Judged, id_at: Callable[[int], str]) -> Iterator[Turn]:
        done = 0
        for event in judged.verdicts._events:
            if event.outcome is None:
                yield Turn(event.row, self._open(event, judged, id_at(event.row)), None)
                done = event.row + 1
            else:
                # The row that is accepted is the incident's last. One that recovers is outside it.
                self._extend(judged, done, event.row + (event.outcome == "accepted"))
                yield Turn(event.row, self.close(event), cast(Outcome, event.outcome))
        self._extend(judged, done, len(judged.times))

    def close(self, event: IncidentEvent | None = None) -> Incident:
        assert self.open, "only an open incident closes"
        incident, self.open = self.open, None
        if event is None or event.last_row < incident.opened.row:
            return incident
        return replace(incident, latest=Moment(event.last_row, event.last_time))

    def number_of(self, incident_id: str | None) -> int | None:
        """The detector's number for the latest incident with this id, or for the latest of all."""
        numbers = (number for number, each in self.ids.items() if incident_id in (None, each))
        return max(numbers, default=None)

    def _open(self, event: IncidentEvent, judged: Judged, incident_id: str) -> Incident:
        stretches = [judged.stretch(event.row, event.row + 1)._replace(is_blamed=np.ones(1, bool))]
        if (before := event.lead_up) is not None and len(before.numbers):
            is_blamed = before.numbers >= event.first_row
            stretches.insert(0, Stretch(before.numbers, before.times, before, is_blamed))
        opened = Moment(event.incident, judged.times.item(event.row))
        started = Moment(event.first_row, event.first_time)
        score = judged.verdicts.score.item(event.row)
        incident = Incident(incident_id, started, opened, opened, score).tracing(stretches)
        self.open = replace(incident, headline=headline(causes_of(incident)))
        self.ids = dict([*self.ids.items(), (event.incident, incident_id)][-MOST_RECENT:])
        return self.open

    def _extend(self, judged: Judged, start: int, stop: int) -> None:
        if self.open and start < stop and not self.open.evidence.features:
            # State format 1 held an incident's id and no evidence.
            incident = self.open.tracing([judged.stretch(start, start + 1)])
            score = judged.verdicts.score.item(start)
            self.open = replace(incident, peak_score=score, headline=headline(causes_of(incident)))
            start += 1
        if self.open and start < stop:
            peak_score = judged.verdicts.score[start:stop].max().item()
            self.open = self.open.extended(judged.stretch(start, stop), peak_score)
