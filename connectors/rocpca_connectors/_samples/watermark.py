"""How far an input partition has come in event time, when any one host's clock may be wrong."""

import math
from collections import deque
from statistics import median_low

from rocpca_connectors._formats.batch import Samples

_VOTES = 256
_LAST_READINGS = 8


class Watermark:
    """The lower median of the times of the hosts that have lately been heard.

    A host votes once for each second of its own time, however many series it has. It stands at
    the earlier of its last two votes, so that one wild timestamp moves nothing. The watermark may
    go back: rows never reopen, and a wrong one must not stick.
    """

    def __init__(self) -> None:
        self.time = -math.inf
        self._votes: deque[tuple[str | None, float]] = deque(maxlen=_VOTES)

    def advance(self, samples: Samples) -> None:
        arrivals = sorted(
            (offset, place, time, series.entity or "")
            for series, readings in samples.readings.items()
            for time, offset, place, _ in readings[-_LAST_READINGS:]
        )
        if not arrivals:
            return
        votes = self._latest_votes()
        for _, _, time, entity in arrivals:
            earlier = votes.setdefault(entity, [])
            if not earlier or abs(time - earlier[-1]) >= 1:
                earlier.append(time)
                self._votes.append((entity, time))
        self.time = median_low(min(times[-2:]) for times in self._latest_votes().values())

    def _latest_votes(self) -> dict[str | None, list[float]]:
        by_entity: dict[str | None, list[float]] = {}
        for entity, time in self._votes:
            by_entity.setdefault(entity, []).append(time)
        return by_entity
