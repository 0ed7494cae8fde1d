"""An open incident with its latest rows, which are taken into it several at a time."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from rocpca_connectors._pipeline.incidents.incident import Incident, Stretch

_MOST_WAITING_ROWS, _MOST_WAITING_CELLS = 32, 4096
_TABLES = ("observed", "expected", "shares", "kinds", "is_rate")


class Course(NamedTuple):
    """A live entity brings one row at a time, and one row costs about as much as thirty.

    Like an incident it is never changed, so another thread may settle it.
    """

    incident: Incident
    waiting: tuple[Stretch, ...] = ()
    n_waiting: int = 0
    peak_score: float = 0.0

    def extended(self, stretch: Stretch, peak_score: float) -> "Course":
        n_rows, peak = self.n_waiting + len(stretch.rows), max(self.peak_score, peak_score)
        course = Course(self.incident, (*self.waiting, stretch), n_rows, peak)
        n_cells = n_rows * len(stretch.signals.features)
        is_full = n_rows >= _MOST_WAITING_ROWS or n_cells >= _MOST_WAITING_CELLS
        return Course(course.settled()) if is_full else course

    def settled(self) -> Incident:
        incident = self.incident
        for _, alike in groupby(self.waiting, lambda s: (s.signals.features, s.signals.per_second)):
            incident = incident.extended(_joined(list(alike)), self.peak_score)
        return incident


def _joined(stretches: list[Stretch]) -> Stretch:
    rows, times, signals, is_blamed = zip(*stretches, strict=True)
    tables = {name: np.concatenate([getattr(each, name) for each in signals]) for name in _TABLES}
    joined = signals[0]._replace(**tables)
    return Stretch(np.concatenate(rows), np.concatenate(times), joined, np.concatenate(is_blamed))
