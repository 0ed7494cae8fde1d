"""One entity's open intervals: tumbling windows in event time, closed in order."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline.names import RESET_FIELD
from rocpca_connectors._pipeline.rows import Features, Invalid
from rocpca_connectors._samples.grid import Grid, usual_interval
from rocpca_connectors._samples.tracks import Held, Source, Tracks

_GRACE_INTERVALS, _SHORTEST_GRACE = 2, 10.0
_FEWEST_SAMPLES, _ENOUGH_SAMPLES, _SAMPLES_OF_MOST = 9, 33, 4
_SILENT_GAPS = 5
_LONGEST_FIRST_GAP = 8 * 86_400.0
_LONE_INTERVAL = 1.0


class Row(NamedTuple):
    time: float
    source: Source
    """Where its first sample came from."""
    entity: str | None
    features: Features
    values: list[float]
    invalid: Invalid | None = None
    resets: bool = False


@dataclass(slots=True)
class Windows:
    """The rows depend on which samples came in time, and not on their order or when rows close."""

    entity: str | None
    settings: FormatSettings
    waiting: dict[float, list[Held]] = field(default_factory=dict)
    closed_until: float = -math.inf
    """A sample before this time is late."""
    last_slot: int | None = None
    grid: Grid | None = None
    tracks: Tracks = field(default_factory=Tracks)

    def grace(self, interval: float) -> float:
        given = self.settings.grace
        return max(_GRACE_INTERVALS * interval, _SHORTEST_GRACE) if given is None else given

    def close(self, horizon: float, counts: Counter[str]) -> Iterator[Row]:
        """Give the rows whose grace has passed when the entity's own clock says `horizon`."""
        if not self.waiting or (self.grid and horizon <= self.closed_until):
            return
        times = sorted(self.waiting)
        grid = self.grid = self.grid or self._find_grid(times, horizon)
        if grid is None:
            return
        start, limit = 0, horizon - self.grace(grid.interval)
        while start < len(times):
            slot = grid.slot(times[start])
            if self.last_slot is not None and slot <= self.last_slot:
                slot = self.last_slot + 1
            # Rounding must not leave the first sample out of its own row.
            end = max(grid.end(slot), math.nextafter(times[start], math.inf))
            if end > limit:
                break
            stop = bisect_left(times, end, start)
            moments = [(time, sorted(self.waiting.pop(time))) for time in times[start:stop]]
            features, values = self.tracks.row(slot, moments, counts)
            grid.follow(slot, times[start], times[stop - 1])
            self.closed_until, self.last_slot, start = end, slot, stop
            resets = RESET_FIELD in self.tracks.tracks
            if resets:
                values[features.index(RESET_FIELD)] = math.nan
                self.tracks = Tracks()
            if resets or not all(map(math.isnan, values)):  # a counter's first sample has no rate
                stamp, source = slot * grid.interval, moments[0][1][0][:3]
                yield Row(stamp, source, self.entity, features, values, resets=resets)

    def reopen(self) -> None:
        """Start again, as after a clock that was far ahead has been put right."""
        self.closed_until, self.last_slot, self.tracks = -math.inf, None, Tracks()

    def _find_grid(self, times: list[float], horizon: float) -> Grid | None:
        interval = self.settings.interval or self._find_interval(times, horizon)
        if interval is None or times[0] + interval + self.grace(interval) > horizon:
            return None
        return Grid.fitted(interval, times[: bisect_left(times, times[0] + interval, 1)])

    def _find_interval(self, times: list[float], horizon: float) -> float | None:
        """Look at the fewest first samples that show the pace of most series."""
        latest: dict[str, float] = {}
        n_samples: Counter[str] = Counter()
        gaps: list[float] = []
        n_known = most = 0
        last = times[0]
        for last in times[: bisect_right(times, horizon - self.grace(0))]:
            for name in {name for *_, series, _ in self.waiting[last] for name in series.names}:
                if name in latest:
                    gaps.append(last - latest[name])
                latest[name] = last
                n_samples[name] += 1
                n_known += n_samples[name] == _SAMPLES_OF_MOST
                most = max(most, n_samples[name])
            if most >= _ENOUGH_SAMPLES or (most >= _FEWEST_SAMPLES and 2 * n_known >= len(latest)):
                return usual_interval(gaps)
        # An entity that has fallen silent gets its rows from what there is.
        silence = horizon - self.grace(0) - last
        if gaps:
            return usual_interval(gaps) if silence > _SILENT_GAPS * max(gaps) else None
        return _LONE_INTERVAL if silence > _LONGEST_FIRST_GAP else None
