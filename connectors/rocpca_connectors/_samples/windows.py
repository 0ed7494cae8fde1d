"""One entity's open intervals: tumbling windows in event time, closed in order."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.names import RESET_FIELD
from rocpca_connectors._ingest.rows import Features, Floats, Invalid
from rocpca_connectors._samples import lanes
from rocpca_connectors._samples.columns import Columns
from rocpca_connectors._samples.grid import Grid
from rocpca_connectors._samples.pace import find_interval
from rocpca_connectors._samples.tracks import DELTA, HELD, LONGEST_CARRY, SPAN, make_rows
from rocpca_stream._online.compiled import Records

_GRACE_INTERVALS, _SHORTEST_GRACE = 2, 10.0
_CELLS_AT_ONCE = 2**15
_ROWS_BETWEEN_SWEEPS = 100


class Row(NamedTuple):
    time: float
    partition: int
    offset: int
    place: int
    """These three say where its first sample came from."""
    entity: str | None = None
    features: Features = ()
    values: Floats = np.empty(0)
    resets: bool = False
    labels: Mapping[str, str] = {}
    """Those that all the entity's series share."""
    invalid: Invalid | None = None


@dataclass(slots=True)
class Windows:
    """The rows depend on which samples came in time, and not on their order or when rows close."""

    entity: str | None
    settings: FormatSettings
    columns: Columns = field(init=False)
    closed_until: float = -math.inf
    """A sample before this time is late."""
    last_slot: int | None = None
    n_rows: int = 0
    swept_at: int = 0
    grid: Grid | None = None
    n_waiting: int = 0
    conflict: str | None = None
    """A series that has had two values for one moment."""
    _waiting: list[Records] = field(default_factory=list)
    _earliest: float = math.inf

    def __post_init__(self) -> None:
        self.columns = Columns(self.settings)

    def hold(self, held: Records) -> None:
        if len(held):
            self._waiting.append(held)
            self.n_waiting += len(held)
            self._earliest = min(self._earliest, float(held["time"].min()))

    def waiting(self) -> Records:
        """Samples of one moment are in the order of their arrival."""
        if len(self._waiting) != 1:
            self._waiting = [
                np.frombuffer(bytearray().join(each.data for each in self._waiting), HELD)
            ]
        return self._waiting[0]

    def grace(self, interval: float) -> float:
        given = self.settings.grace
        return max(_GRACE_INTERVALS * interval, _SHORTEST_GRACE) if given is None else given

    def close(self, horizon: float, counts: Counter[str]) -> Iterator[Row]:
        """Give the rows whose grace has passed when the entity's own clock says `horizon`."""
        if not self.n_waiting:
            return
        grid = self.grid = self.grid or self._find_grid(horizon)
        if grid is None:
            return
        limit = horizon - self.grace(grid.interval)
        if self._next_row(grid, self._earliest)[1] > limit:
            return
        waiting = self.waiting()
        is_due = waiting["time"] < limit
        due, rest = waiting.compress(is_due), waiting.compress(~is_due)
        due = due.take(due["time"].argsort(kind="stable"))
        spans = self._cut(grid, due["time"], limit)
        n_closed = int(spans["stop"][-1])
        self._waiting, self.n_waiting, self._earliest = [], 0, math.inf
        self.hold(due[n_closed:].copy())
        self.hold(rest)
        del waiting, is_due
        while len(spans):
            ready = self._next_spans(due, spans, counts)
            yield from self._rows(grid, due, ready, counts)
            spans = spans[len(ready) :]

    def reopen(self) -> None:
        """Start again, as after a clock that was far ahead has been put right."""
        self.closed_until = -math.inf
        self.cut_anew()

    def cut_anew(self) -> None:
        """Forget the grid, and all that is counted in its slots."""
        self.grid = self.last_slot = None
        self.columns.tracks["row"] = -1

    def sweep(self) -> bool:
        """Now and then forget the series that have gone, and say whether addresses have changed."""
        if self.n_rows < self.swept_at + _ROWS_BETWEEN_SWEEPS or self.last_slot is None:
            return False
        self.swept_at = self.n_rows
        columns, waiting = self.columns, self.waiting()
        columns.prepare()
        tracks = columns.tracks
        is_kept = tracks["slot"] >= self.last_slot - LONGEST_CARRY
        if len(columns) < MAX_FEATURES // 2:  # errors may be rare, and their absence is a value
            is_kept |= tracks["kind"] == DELTA
        is_kept &= tracks["row"] >= 0
        is_kept[waiting["column"]] = True
        for first, places in columns.lanes.items():
            is_kept[first] = is_kept[places].any()
        in_use = {0, *tracks["variant"][is_kept].tolist(), *np.unique(waiting["variant"]).tolist()}
        if is_kept.all() and in_use.issuperset(columns.variants):
            return False
        waiting["column"] = (is_kept.cumsum() - 1)[waiting["column"]]
        columns.keep(is_kept)
        columns.variants = {number: columns.variants[number] for number in in_use}
        return True

    def _next_row(self, grid: Grid, time: float) -> tuple[int, float]:
        """Give the slot and the end of the row that starts with a sample at this time."""
        slot = grid.slot(time)
        if self.last_slot is not None and slot <= self.last_slot:
            slot = self.last_slot + 1
        # Rounding must not leave the sample out of its own row.
        return slot, max(grid.end(slot), math.nextafter(time, math.inf))

    def _cut(self, grid: Grid, sorted_times: Floats, limit: float) -> Records:
        starts = np.flatnonzero(np.append(True, sorted_times[1:] > sorted_times[:-1]))
        times, edges = sorted_times[starts].tolist(), [*starts.tolist(), len(sorted_times)]
        spans, first = [], 0
        while first < len(times):
            slot, end = self._next_row(grid, times[first])
            if end > limit:
                break
            after = bisect_left(times, end, first)
            spans.append((slot, edges[first], edges[after], 0, 0))
            grid.follow(slot, times[first], times[after - 1])
            self.closed_until, self.last_slot, first = end, slot, after
        return np.array(spans, SPAN)

    def _next_spans(self, due: Records, spans: Records, counts: Counter[str]) -> Records:
        """Give the rows that can be made at once. One with a contested series is made alone."""
        self.columns.prepare()
        first = due[spans["start"][0] : spans["stop"][0]]
        if lanes.is_contested(first, self.columns).any():
            n_lost = lanes.assign(first, int(spans["slot"][0]), self.columns)
            counts.update(over_limit=n_lost, used=-n_lost)
            return spans[:1]
        spans = spans[: max(_CELLS_AT_ONCE // len(self.columns), 1)]
        start = spans["stop"][0]
        contested = np.flatnonzero(lanes.is_contested(due[start : spans["stop"][-1]], self.columns))
        return spans[spans["stop"] <= start + contested[0]] if len(contested) else spans

    def _rows(self, grid: Grid, due: Records, spans: Records, counts: Counter[str]) -> list[Row]:
        features, tracks = self.columns.prepare(), self.columns.tracks
        values, n_repeated = make_rows(due, spans, tracks, self.n_rows, float(grid.interval))
        self.n_rows += len(spans)
        counts["repeated"] += n_repeated
        counts["used"] += int(spans["stop"][-1] - spans["start"][0]) - n_repeated
        if (column := spans["conflict"].max()) >= 0:
            self.conflict = features[column]
        is_known = ~np.isnan(values)
        # The first samples of counters make a row with no value.
        has_value = np.logical_or.reduce(is_known, axis=1)
        resets = [False] * len(spans)
        if (column := self.columns.places.get(RESET_FIELD)) is not None:
            resets, values[:, column] = (values[:, column] > 0).tolist(), math.nan
        is_present = np.logical_or.reduce(is_known, axis=0)
        is_shown = is_present | ((tracks["is_measure"] != 0) & (tracks["row"] >= 0))
        if 2 * is_present.sum() < len(is_present):  # rows must not carry all that come and go
            is_shown = is_present
        features, values = self.columns.features(is_shown), values.compress(is_shown, axis=1)
        sources = due.take(spans["source"])[["partition", "offset", "place"]].tolist()
        entity, labels = self.entity, self.columns.shared_labels
        rows = zip(spans["slot"].tolist(), sources, values, resets, has_value.tolist(), strict=True)
        return [
            Row(
                slot * grid.interval, partition, offset, place, entity, features, row, reset, labels
            )
            for slot, (partition, offset, place), row, reset, is_of_use in rows
            if is_of_use
        ]

    def _find_grid(self, horizon: float) -> Grid | None:
        waiting, interval = self.waiting(), self.settings.interval
        times = waiting["time"]
        if interval is None:  # each writer of a series has its own pace
            writer = waiting["run"] ^ waiting["variant"] ^ waiting["replica"]
            series = waiting["column"].astype(np.int64) << 32 | writer
            interval = find_interval(times, series, horizon - self.grace(0))
        if interval is None or self._earliest + interval + self.grace(interval) > horizon:
            return None
        is_in_first = (times < self._earliest + interval) | (times == self._earliest)
        return Grid.fitted(interval, np.unique(times[is_in_first]).tolist())
