"""From the samples of one interval to a row: means, rates, and slow series carried forward."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from sys import intern

from rocpca_connectors._formats.samples import COUNTER, GAUGE, SUM, Series
from rocpca_connectors._pipeline.rows import Features, Partition
from rocpca_connectors._pipeline.settings import MAX_FEATURES

Source = tuple[Partition | None, int, int]
Held = tuple[Partition | None, int, int, Series, Sequence[float]]
"""A reading that waits for its row, led by its source."""

LONGEST_CARRY = 1000
"""In intervals. A series that is silent for longer is forgotten."""

_SHORTEST_CARRY = 30
_CARRY_IN_GAPS = 3
_SLOW_SHARE = 0.3
_GAPS_REMEMBERED = 32
_RISES_PER_RESTART = 10


@dataclass(slots=True)
class Track:
    """One series. `time` and `value` are its latest sample's."""

    kind: str
    time: float = -math.inf
    value: float = math.nan
    earlier_time: float = -math.inf
    earlier_value: float = math.nan
    """The latest before this row."""
    total: float = 0.0
    n_samples: int = 0
    shown: float = math.nan
    slot: int = 0
    row: int = -1
    n_gaps: int = 0
    longest_gap: int = 0
    skipping: float = 1.0
    """The share of its recent gaps in which the entity had a row without it."""
    rising: int = 0
    """Rises, less ten for each fall."""

    def rate(self) -> float:
        """A counter that has restarted has none."""
        rise = self.value - self.earlier_value
        return rise / (self.time - self.earlier_time) if rise >= 0 else math.nan

    def carried(self, slot: int) -> float:
        """Give the value for a row without a sample.

        A series that most rows have was lost, and its old value would break its relations with
        the others. A counter that is not marked as one would seem to stop and leap.
        """
        if self.skipping < _SLOW_SHARE or (self.kind == GAUGE and self.rising > 0):
            return math.nan
        longest = max(_CARRY_IN_GAPS * self.longest_gap, _SHORTEST_CARRY)
        if slot - self.slot > min(longest, LONGEST_CARRY):
            return math.nan
        return self.value if self.kind == GAUGE else self.shown

    def note_gap(self, slot: int, row: int) -> None:
        if self.row >= 0:
            if self.n_gaps < _GAPS_REMEMBERED:
                self.n_gaps += 1
            skipped = row - self.row > 1
            self.skipping += (skipped - self.skipping) / self.n_gaps
            if skipped:
                self.longest_gap = max(self.longest_gap, slot - self.slot)
            if self.value > self.earlier_value:
                self.rising += 1
            elif self.value < self.earlier_value:
                self.rising -= _RISES_PER_RESTART
        self.slot, self.row = slot, row


class Tracks:
    """The series of one entity."""

    def __init__(self, tracks: dict[str, Track] | None = None, n_rows: int = 0) -> None:
        self.tracks = tracks or {}
        self.n_rows = n_rows
        self.conflict: str | None = None
        """A series that has had two values for one moment."""
        self._name_features()

    def row(
        self, slot: int, moments: Iterable[tuple[float, list[Held]]], counts: Counter[str]
    ) -> tuple[Features, list[float]]:
        """`moments` are in time order. Of a series' two samples at one moment, the first counts."""
        n_tracks = len(self.tracks)
        self._take(moments, counts)
        if len(self.tracks) > n_tracks:
            self._name_features()
        values = []
        for track in self.tracks.values():
            if track.n_samples:
                track.note_gap(slot, self.n_rows)
                shown = track.total / track.n_samples if track.kind == GAUGE else self._rate(track)
                track.shown, track.n_samples = shown, 0
                values.append(shown)
            else:
                values.append(track.carried(slot))
        features = self._features
        self.n_rows += 1
        if self.n_rows % _SHORTEST_CARRY == 0:
            self._forget(slot)
        return features, values

    def _take(self, moments: Iterable[tuple[float, list[Held]]], counts: Counter[str]) -> None:
        tracks, n_used = self.tracks, 0
        for time, readings in moments:
            for _, _, _, (_, names, kinds), values in readings:
                for place, name in enumerate(names):
                    value = values[place]
                    track = tracks.get(name) or self._add(name, kinds[place])
                    if track is None:
                        counts["over_limit"] += 1
                        continue
                    if not track.n_samples:
                        track.earlier_time, track.earlier_value = track.time, track.value
                        track.total = 0.0
                    elif time == track.time:
                        counts["repeated"] += 1
                        self.conflict = name if value != track.value else self.conflict
                        continue
                    track.time, track.value = time, value
                    track.total += value
                    track.n_samples += 1
                    n_used += 1
        counts["used"] += n_used

    def _add(self, name: str, kind: str) -> Track | None:
        if len(self.tracks) >= MAX_FEATURES:
            return None
        track = self.tracks[intern(name)] = Track(kind)
        return track

    def _rate(self, track: Track) -> float:
        """Give a counter's rate, or the mean of the events that a histogram's sum has added."""
        if track.kind == COUNTER:
            return track.rate()
        count = self._counts.get(id(track))
        if count is None:
            return track.value
        is_in_step = (count.earlier_time, count.time) == (track.earlier_time, track.time)
        n_events = count.value - count.earlier_value if is_in_step else 0
        return (track.value - track.earlier_value) / n_events if n_events > 0 else math.nan

    def _name_features(self) -> None:
        """Pair each histogram's sum with its count. A sum that has none is shown as it is."""
        self._counts: dict[int, Track] = {}
        features = []
        for name, track in self.tracks.items():
            count = self.tracks.get(_renamed(name, "count")) if track.kind == SUM else None
            if count and _renamed(name, "mean") not in self.tracks:
                count.kind = COUNTER
                self._counts[id(track)] = count
                name = intern(_renamed(name, "mean"))
            features.append(name)
        self._features = tuple(features)

    def _forget(self, slot: int) -> None:
        kept = {name: it for name, it in self.tracks.items() if slot - it.slot <= LONGEST_CARRY}
        if len(kept) < len(self.tracks):
            self.tracks = kept
            self._name_features()


def _renamed(name: str, ending: str) -> str:
    stem, brace, labels = name.partition("{")
    return stem.removesuffix("sum") + ending + brace + labels
