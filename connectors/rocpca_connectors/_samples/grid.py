"""An entity's intervals: how long they are, and where one ends and the next begins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Self

from rocpca_connectors._formats.settings import SHORTEST_INTERVAL

_USUAL_INTERVALS = (
    *(step * 10.0**power for power in range(-3, 2) for step in (1, 2, 2.5, 5)),
    *(3, 4, 6, 12, 15, 30, 40, 45, 90),
    *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
)
_LATEST_PHASE = 0.45
"""So a sample in the last twentieth of an interval counts as early for the next."""
_NARROW_MARGIN, _WIDE_MARGIN, _NUDGE = 0.2, 0.5, 0.05


def usual_interval(gaps: Sequence[float]) -> float:
    """Give the usual time between two samples of a series, from the gaps of all series.

    Frequent series have more gaps, and so more say. A lost sample only makes a gap longer, so
    the guess is taken from below the median.
    """
    guess = sorted(gaps)[len(gaps) * 2 // 5]
    mean = fmean(gap for gap in gaps if abs(gap - guess) <= 0.4 * guess)
    nearest = min(_USUAL_INTERVALS, key=lambda usual: abs(math.log(usual / mean)))
    interval = nearest if abs(nearest / mean - 1) < 0.08 else float(f"{mean:.2g}")
    return max(float(interval), SHORTEST_INTERVAL)


@dataclass(slots=True)
class Grid:
    """Row k is stamped k × `interval`, and takes samples from `phase` intervals after that.

    The phase keeps the edges of rows away from the moments at which the entity is sampled, or
    jitter would put two samples in one row and none in the next.
    """

    interval: float
    phase: float

    @classmethod
    def fitted(cls, interval: float, times: Sequence[float]) -> Self:
        """Put the edge in a long silence among these times, as near the stamp as can be."""
        phases = sorted({time / interval % 1 for time in times})
        silences = list(pairwise([*phases, phases[0] + 1]))
        longest = max(end - start for start, end in silences)
        middles = [(start + end) / 2 for start, end in silences if end - start >= longest / 2]
        edges = [(middle - _LATEST_PHASE) % 1 + _LATEST_PHASE - 1 for middle in middles]
        return cls(interval, min(edges, key=abs))

    def slot(self, time: float) -> int:
        return math.floor(time / self.interval - self.phase)

    def end(self, slot: int) -> float:
        return (slot + 1 + self.phase) * self.interval

    def follow(self, slot: int, first: float, last: float) -> None:
        """Move the edge away from a row's samples if they are drifting towards it."""
        before = first / self.interval - slot - self.phase
        after = slot + 1 + self.phase - last / self.interval
        if before < _NARROW_MARGIN and after > _WIDE_MARGIN:
            self.phase -= _NUDGE
        elif after < _NARROW_MARGIN and before > _WIDE_MARGIN:
            self.phase += _NUDGE
        self.phase = math.fmod(self.phase, 1)
