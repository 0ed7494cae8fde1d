"""The open intervals of all the entities of one partition or file, within limits."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import itemgetter

from rocpca_connectors._formats.batch import Reading, Samples
from rocpca_connectors._formats.samples import Series
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline.notices import Notices
from rocpca_connectors._pipeline.rows import Partition
from rocpca_connectors._pipeline.settings import MAX_FEATURES
from rocpca_connectors._samples.horizon import EntityClock
from rocpca_connectors._samples.windows import Row, Windows
from rocpca_connectors._wording import printable

MAX_WAITING_READINGS = 1_000_000
MAX_OPEN_INTERVALS = 100
"""An entity may have more only while all together are within `MAX_WAITING_READINGS`."""

_WRONG_CLOCK_SECONDS = 300.0


@dataclass(slots=True)
class Entity:
    windows: Windows
    clock: EntityClock = field(default_factory=EntityClock)


@dataclass(frozen=True)
class Arrival:
    """When and where a batch of samples was read. The defaults are those of a file."""

    partition: Partition | None = None
    now: float = math.inf
    watermarks: tuple[float, float] = (-math.inf, -math.inf)
    """The partition's, before and after the batch."""
    is_live: bool = True
    repeats_before: int = 0
    """Offsets before this one have been seen already."""


class Entities:
    def __init__(self, settings: FormatSettings, max_entities: float = math.inf) -> None:
        self.settings = settings
        self.by_name: dict[str | None, Entity] = {}
        """The longest silent first."""
        self.counts: Counter[str] = Counter()
        self._max_entities = max_entities
        self._notify = Notices()

    def add(self, samples: Samples, arrival: Arrival) -> None:
        groups = defaultdict(list)
        for series, readings in samples.readings.items():
            groups[series.entity].append((series, readings))
        for name, group in groups.items():
            entity = self.by_name.pop(name, None) or Entity(Windows(name, self.settings))
            self.by_name[name] = entity
            self._add(entity, group, arrival)

    def _add(
        self, entity: Entity, group: list[tuple[Series, list[Reading]]], arrival: Arrival
    ) -> None:
        windows, partition = entity.windows, arrival.partition
        if windows.closed_until > arrival.now + _WRONG_CLOCK_SECONDS:
            self._notice_clock_put_right(entity, group, arrival)
        waiting, closed_until = windows.waiting, windows.closed_until
        times = set()
        for series, readings in group:
            for time, offset, place, values in readings:
                if time < closed_until:
                    self._drop(windows, time, len(values), offset < arrival.repeats_before)
                    continue
                times.add(time)
                if time in waiting:
                    waiting[time].append((partition, offset, place, series, values))
                else:
                    waiting[time] = [(partition, offset, place, series, values)]
        if times:
            in_order = sorted(times)
            for time in in_order[-2:]:
                entity.clock.see(time)
            if partition:
                before, after = arrival.watermarks
                lag = max(before - in_order[0], after - in_order[-1])
                entity.clock.heard(arrival.now, lag, arrival.is_live)

    def _notice_clock_put_right(
        self, entity: Entity, group: list[tuple[Series, list[Reading]]], arrival: Arrival
    ) -> None:
        """Rows were closed in the future, and without this all would be late until it comes."""
        time, offset, _, _ = max((readings[-1] for _, readings in group), key=itemgetter(1))
        went_back = time < entity.windows.closed_until - _WRONG_CLOCK_SECONDS
        is_present = time < arrival.now + _WRONG_CLOCK_SECONDS
        if went_back and is_present and offset >= arrival.repeats_before:
            entity.windows.reopen()
            entity.clock = EntityClock()

    def _drop(self, windows: Windows, time: float, n_samples: int, is_repeat: bool) -> None:
        self.counts["repeated" if is_repeat else "late"] += n_samples
        if not is_repeat and self.counts["late"] == n_samples:
            self._notify(
                f"a sample of {_called(windows.entity)} came after its row had closed, by"
                f" {windows.closed_until - time:.0f} s. Late samples are dropped; a longer --grace"
                " waits for them",
                topic="late",
            )

    def close(self, horizon_of: Callable[[EntityClock], float]) -> list[Row]:
        """Give the rows that are due, in time order."""
        rows: list[Row] = []
        while len(self.by_name) > self._max_entities:
            rows += self._close(self.by_name.pop(next(iter(self.by_name))).windows, math.inf)
        for entity in self.by_name.values():
            if entity.windows.waiting:
                rows += self._close(entity.windows, horizon_of(entity.clock))
        sizes = [sum(map(len, each.windows.waiting.values())) for each in self.by_name.values()]
        if sum(sizes) > MAX_WAITING_READINGS:
            for entity, size in zip(self.by_name.values(), sizes, strict=True):
                rows += self._make_room(entity, size)
        return sorted(rows, key=itemgetter(0, 1))

    def _close(self, windows: Windows, horizon: float) -> Iterable[Row]:
        n_over_limit = self.counts["over_limit"]
        rows = list(windows.close(horizon, self.counts))
        if self.counts["over_limit"] > n_over_limit:
            self._notify(
                f"{_called(windows.entity)} has more than the limit of {MAX_FEATURES} series, and"
                " new ones are dropped; choose with --features or --ignore, or a finer --entity",
                topic="over_limit",
            )
        if conflict := windows.tracks.conflict:
            self._notify(
                f"{_called(windows.entity)} has two values of {printable(conflict)} for one moment,"
                " and the first is used; if they come from several machines, give --entity",
                topic="conflict",
            )
        return rows

    def _make_room(self, entity: Entity, n_readings: int) -> Iterable[Row]:
        """Close the older half of an entity's intervals, if it has too many."""
        windows = entity.windows
        names = {
            name for held in windows.waiting.values() for *_, it, _ in held for name in it.names
        }
        if n_readings <= MAX_OPEN_INTERVALS * len(names):
            return ()
        self._notify(
            f"more than {MAX_WAITING_READINGS:,} samples wait for their rows, so some rows close"
            " early; an input partition is not being read, or --grace is very long"
        )
        times = sorted(windows.waiting)
        entity.clock.lag = 0.0
        if windows.grid:
            interval = windows.grid.interval
            horizon = times[len(times) // 2] + interval + windows.grace(interval)
            return self._close(windows, horizon)
        return self._close(windows, math.inf)


def _called(entity: str | None) -> str:
    return "the input" if entity is None else printable(entity)
