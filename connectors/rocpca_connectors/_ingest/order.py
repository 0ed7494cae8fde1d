"""Rows in the order of their times, which is the order that a detector needs."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._errors import InputError
from rocpca_connectors._ingest.rows import NO_LABELS, Floats, Rows

T = TypeVar("T")

HELD_VALUES = 4_000_000
_ROW_OVERHEAD = 4
_BATCH_ROWS = 5000

log = logging.getLogger(__name__)


class LatestTimes:
    """Each entity's latest time. A file may hold one entity after another and be in order."""

    def __init__(self, across_entities: bool = False) -> None:
        """Peers are compared moment by moment, so they must be in order across entities too."""
        self._across_entities = across_entities
        self._times: dict[str | None, float] = {}

    def find_step_back(self, rows: Rows) -> int | None:
        """Give the position of the first row that is older than one before it."""
        if len(self._times) > HELD_VALUES // _ROW_OVERHEAD:  # more than a held part has: a pipe
            self._times.clear()
        if self._across_entities or rows.entities.count(rows.entities[0]) == len(rows):
            name = None if self._across_entities else rows.entities[0]
            latest = np.fmax.accumulate(np.append(self._times.get(name, math.nan), rows.times))
            self._times[name] = latest[-1]
            behind = np.flatnonzero(rows.times < latest[:-1])
            return rows.positions[behind[0]] if len(behind) else None
        for row, (entity, time) in enumerate(zip(rows.entities, rows.times.tolist(), strict=True)):
            if time >= (before := self._times.get(entity, -math.inf)):
                self._times[entity] = time
            elif time < before:
                return rows.positions[row]
        return None


def first_step_back(batches: Iterable[Rows], across_entities: bool = False) -> int | None:
    return next(filter(None, map(LatestTimes(across_entities).find_step_back, batches)), None)


def warn_of_disorder(batches: Iterator[Rows]) -> Iterator[Rows]:
    latest = LatestTimes()
    for rows in batches:
        if line := latest.find_step_back(rows):
            log.warning(
                "line %d goes back in time, and is scored out of order; --row-order time reads "
                "all the input first and sorts it",
                line,
            )
            yield rows
            break
        yield rows
    yield from batches


def in_parts(batches: Iterator[Rows], is_unbounded: bool) -> Iterator[list[Rows]]:
    """Hold batches back. Input that is newest first is held whole, since it starts at its end."""
    held: list[Rows] = []
    room = most_values = math.inf if is_unbounded else HELD_VALUES
    try:
        for rows in batches:
            held.append(rows)
            room -= len(rows.cells) + _ROW_OVERHEAD * len(rows)
            if room < 0 and not _is_newest_first(rows.times):
                yield held
                held, room = [], most_values
    except InputError:
        yield held  # the rows before the damage are not lost
        raise
    yield held


def in_time_order(parts: Iterable[list[Rows]], across_entities: bool) -> Iterator[Rows]:
    has_told = False
    for part in parts:
        line = first_step_back(part, across_entities)
        if line and not has_told:
            has_told = True
            log.info("line %d goes back in time, so the rows are sorted; see --row-order", line)
        yield from _sorted(part) if line else part
        part.clear()


def _is_newest_first(times: Floats) -> bool:
    steps = np.diff(times[~np.isnan(times)])
    return bool(np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0))


def _sorted(part: list[Rows]) -> Iterator[Rows]:
    rows = _joined(part)
    part.clear()
    # A row with no time stays behind the row before it.
    dated = np.maximum.accumulate(np.where(np.isnan(rows.times), 0, np.arange(len(rows))))
    times = np.nan_to_num(rows.times[dated], nan=-math.inf)
    places = np.arange(len(rows))[:: -1 if _is_newest_first(rows.times) else 1]
    order = places[np.argsort(times[places], kind="stable")]
    ends = np.cumsum([0, *map(len, rows.features)])
    for start in range(0, len(order), _BATCH_ROWS):
        yield taken(rows, order[start : start + _BATCH_ROWS], ends)


def _joined(part: list[Rows]) -> Rows:
    def join(name: str) -> list[T]:
        return list(chain.from_iterable(getattr(rows, name) for rows in part))

    starts = list(zip(np.cumsum([0, *map(len, part)]).tolist(), part, strict=False))
    return Rows(
        features=join("features"),
        cells=np.concatenate([rows.cells for rows in part]),
        entities=join("entities"),
        times=np.concatenate([rows.times for rows in part]),
        positions=join("positions"),
        indices=join("indices"),
        keys=join("keys"),
        invalid={start + row: why for start, rows in starts for row, why in rows.invalid.items()},
        resets={start + row for start, rows in starts for row in rows.resets},
        labels=[each for rows in part for each in rows.labels or [NO_LABELS] * len(rows)],
    )


def taken(rows: Rows, order: NDArray[np.intp], ends: NDArray[np.intp]) -> Rows:
    """These rows, in this order. `ends` are those of the rows' cells, after a first 0."""

    def take(items: Sequence[T]) -> list[T]:
        return list(map(items.__getitem__, places))

    places = order.tolist()
    widths = ends[order + 1] - ends[order]
    shifts = np.repeat(ends[order] - (np.cumsum(widths) - widths), widths)
    return Rows(
        features=take(rows.features),
        cells=rows.cells[shifts + np.arange(len(shifts))],
        entities=take(rows.entities),
        times=rows.times[order],
        positions=take(rows.positions),
        indices=take(rows.indices),
        keys=take(rows.keys),
        invalid={new: rows.invalid[old] for new, old in enumerate(places) if old in rows.invalid},
        resets={new for new, old in enumerate(places) if old in rows.resets},
        labels=rows.labels and take(rows.labels),
    )
