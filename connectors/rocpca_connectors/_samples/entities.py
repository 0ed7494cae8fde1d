"""The open intervals of all the entities of one partition or file, within limits."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats.batch import Key, Samples, read_key
from rocpca_connectors._formats.renaming import mended_key
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import MAX_FEATURES, ColumnSettings
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._samples.addresses import Addresses
from rocpca_connectors._samples.columns import NO_ROOM
from rocpca_connectors._samples.horizon import EntityClock
from rocpca_connectors._samples.tracks import HELD
from rocpca_connectors._samples.windows import Row, Windows
from rocpca_connectors._wording import printable
from rocpca_stream._online.compiled import Records

MAX_WAITING_SAMPLES = 5_000_000
MAX_OPEN_INTERVALS = 100
"""An entity may have more only while all together are within `MAX_WAITING_SAMPLES`."""

_WRONG_CLOCK_SECONDS = 300.0
_NEWCOMER_ROWS = 10
_IN_TIME_ORDER = itemgetter(0, 1, 2, 3)


@dataclass(slots=True)
class OpenEntity:
    windows: Windows
    clock: EntityClock = field(default_factory=EntityClock)


class Arrival(NamedTuple):
    """A batch of samples, and where it was read. The defaults are those of a file."""

    samples: Samples
    partition: int = 0
    watermark_before: float = -math.inf
    watermark_after: float = -math.inf
    repeats_before: int = 0
    """Offsets before this one have been seen already."""


class Entities:
    def __init__(
        self, settings: FormatSettings, columns: ColumnSettings, max_entities: float = math.inf
    ) -> None:
        self.columns = columns
        self.settings = settings
        self.by_name: dict[str | None, OpenEntity] = {}
        """The longest silent first."""
        self.counts: Counter[str] = Counter()
        self._max_entities = max_entities
        self._addresses = Addresses(self._resolve)
        self._notify = Notices()

    def add(self, arrivals: Sequence[Arrival], now: float | None, is_live: bool = True) -> None:
        """Hand the samples to their entities. A file has no `now`."""
        parts = [self._address(each) for each in arrivals if len(each.samples.table)]
        if not parts:
            return
        owners, *others = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = owners.argsort(kind="stable")
        owners, held, lags, is_repeat = (column.take(order, 0) for column in (owners, *others))
        held = held.view(HELD).ravel()
        starts = np.flatnonzero(np.append(True, owners[1:] != owners[:-1]))
        stops = np.append(starts[1:], len(owners))
        by_last_arrival = order[stops - 1].argsort()
        for start, stop in zip(
            *(it[by_last_arrival].tolist() for it in (starts, stops)), strict=True
        ):
            name, part = self._addresses.names[owners[start]], slice(start, stop)
            entity = self.by_name[name] = self.by_name.pop(name)
            if now is not None:
                _notice_clock_put_right(entity, held[part], is_repeat[part], now)
            is_taken = self._admit(entity.windows, held[part], is_repeat[part])
            if len(taken := held[part].compress(is_taken)):
                entity.windows.hold(taken)
                entity.clock.see(taken["time"])
                if now is not None:
                    entity.clock.heard(now, float(lags[part][is_taken].max()), is_live)

    def close(self, horizon_of: Callable[[EntityClock], float]) -> list[Row]:
        """Give the rows that are due, in time order."""
        rows: list[Row] = []
        for name in self._surplus():
            rows += self._close(self.by_name.pop(name).windows, math.inf)
            self._addresses.forget(name)
        n_waiting = 0
        for entity in self.by_name.values():
            if entity.windows.n_waiting:
                rows += self._close(entity.windows, horizon_of(entity.clock))
                self._sweep(entity.windows)
                n_waiting += entity.windows.n_waiting
        if n_waiting > MAX_WAITING_SAMPLES:
            for entity in self.by_name.values():
                rows += self._make_room(entity)
        return sorted(rows, key=_IN_TIME_ORDER)

    def close_all(self) -> Iterator[Row]:
        """Give the rest in time order, a few at a time: rows may be far larger than samples."""
        rows = (self._close(entity.windows, math.inf) for entity in self.by_name.values())
        return heapq.merge(*rows, key=_IN_TIME_ORDER)

    def _surplus(self) -> list[str | None]:
        """The longest silent. Newcomers have places of their own, so a flood displaces no host."""
        if len(self.by_name) <= self._max_entities:
            return []
        kinds: tuple[list[str | None], ...] = [], []
        for name, entity in self.by_name.items():
            kinds[entity.windows.n_rows >= _NEWCOMER_ROWS].append(name)
        return [name for names in kinds for name in names[: -int(self._max_entities)]]

    def _resolve(self, data: bytes) -> tuple[Key, Windows]:
        key = read_key(data)
        if key.labels is None:
            key = mended_key(key, self.settings, self.columns)
        if key.entity not in self.by_name:
            self.by_name[key.entity] = OpenEntity(Windows(key.entity, self.settings))
        return key, self.by_name[key.entity].windows

    def _sweep(self, windows: Windows) -> None:
        swept_at = windows.swept_at
        if windows.sweep() or (windows.swept_at > swept_at and self._addresses.is_stale(windows)):
            self._addresses.forget(windows.entity)

    def _address(self, arrival: Arrival) -> tuple[Records, ...]:
        """Give each sample's entity, its bytes as held, its lag, and whether it is a repeat."""
        table = arrival.samples.table
        held = np.empty(len(table), HELD)
        addresses = self._addresses.find(arrival.samples.keys).take(table["series"])
        owners, periods = addresses["entity"].astype(np.int64), addresses["period"]
        held["partition"] = arrival.partition
        held["start"] = np.where(periods > 0, table["time"] - periods, addresses["start"])
        for name in ("column", "run", "variant", "replica"):
            held[name] = addresses[name]
        for name in ("time", "value", "offset", "place"):
            held[name] = table[name]
        lags = _lags(table, owners, arrival)
        as_bytes = held.view(np.uint8).reshape(len(held), -1)  # which numpy moves much faster
        return owners, as_bytes, lags, table["offset"] < arrival.repeats_before

    def _admit(
        self, windows: Windows, held: Records, is_repeat: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        has_room, is_in_time = held["column"] != NO_ROOM, held["time"] >= windows.closed_until
        is_taken: NDArray[np.bool_] = has_room & is_in_time
        if is_taken.all():
            return is_taken
        is_late = has_room & ~is_in_time & ~is_repeat
        self.counts["late"] += int(is_late.sum())
        self.counts["repeated"] += int((has_room & ~is_in_time & is_repeat).sum())
        self.counts["over_limit"] += int((~has_room).sum())
        if is_late.any():
            seconds = windows.closed_until - held["time"][is_late].min()
            self._notify(
                f"a sample of {_called(windows.entity)} is {seconds:.0f} s older than its last"
                " closed row. Late samples are dropped; a longer --grace waits for them",
                topic="late",
            )
        if not has_room.all():
            self._notify(
                f"{_called(windows.entity)} has more than the limit of {MAX_FEATURES} series, and"
                " new ones are dropped; choose with --features or --ignore, or a finer --entity",
                topic="over_limit",
            )
        return is_taken

    def _close(self, windows: Windows, horizon: float) -> Iterator[Row]:
        yield from windows.close(horizon, self.counts)
        if windows.conflict:
            self._notify(
                f"{_called(windows.entity)} has two values of {printable(windows.conflict)} for one"
                " moment, and the first is used; if they come from several machines or sensors,"
                " name those in --entity or --name-column",
                topic="conflict",
            )

    def _make_room(self, entity: OpenEntity) -> Iterator[Row]:
        """Close the older half of an entity's intervals, if it has too many."""
        windows = entity.windows
        if windows.n_waiting > MAX_OPEN_INTERVALS * len(windows.columns):
            self._notify(
                f"more than {MAX_WAITING_SAMPLES:,} samples wait for their rows, so some rows close"
                " early; an input partition is not being read, or --grace is very long"
            )
            entity.clock.lag, horizon = 0.0, math.inf
            if windows.grid:
                middle, interval = np.median(windows.waiting()["time"]), windows.grid.interval
                horizon = float(middle) + 2 * interval + windows.grace(interval)
            yield from self._close(windows, horizon)


def _lags(table: Records, owners: NDArray[np.int64], arrival: Arrival) -> Floats:
    """How far each sample, or its entity's latest here, is behind its partition's watermark.

    An entity that ends in the midst of a long batch is not behind, so the watermark is taken to
    rise evenly through the batch.
    """
    times, offsets = table["time"], table["offset"] - table["offset"].min()
    distinct, places = np.unique(owners, return_inverse=True)
    latest, last_offsets = np.full(len(distinct), -math.inf), np.zeros(len(distinct), np.int64)
    np.maximum.at(latest, places, times)
    np.maximum.at(last_offsets, places, offsets)
    before, after = arrival.watermark_before, arrival.watermark_after
    rise = max(after - (before if math.isfinite(before) else times.item(0)), 0.0)
    to_come = 1 - (last_offsets + 1) / (offsets.max() + 1)
    lags: Floats = np.maximum(before - times, (after - rise * to_come - latest)[places])
    return lags


def _notice_clock_put_right(
    entity: OpenEntity, held: Records, is_repeat: NDArray[np.bool_], now: float
) -> None:
    """If rows were closed in the future, all would otherwise be late until it comes."""
    closed_until, time = entity.windows.closed_until, held["time"][-1]
    was_ahead = closed_until > max(now, time) + _WRONG_CLOCK_SECONDS
    if was_ahead and time < now + _WRONG_CLOCK_SECONDS and not is_repeat[-1]:
        entity.windows.reopen()
        entity.clock = EntityClock()


def _called(entity: str | None) -> str:
    return "the input" if entity is None else printable(entity)
