"""Where one of an entity's rows ends and the next begins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

_LATEST_PHASE = 0.45
"""So a sample in the last twentieth of an interval counts as early for the next."""
_NARROW_MARGIN, _WIDE_MARGIN, _NUDGE = 0.2, 0.5, 0.05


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
        # Rather before the stamp than after it, so that a sample on the stamp is in its row.
        return cls(interval, min(edges, key=lambda edge: max(-edge, 1.25 * edge)))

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
