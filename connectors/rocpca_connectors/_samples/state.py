"""The saved state of stage two: the open intervals, and what has been heard of the input."""

import math
from collections import deque
from dataclasses import dataclass, field, fields
from operator import attrgetter
from sys import intern
from typing import Any

from rocpca_connectors._formats.samples import Series
from rocpca_connectors._pipeline.rows import Partition
from rocpca_connectors._samples.entities import Entities, Entity
from rocpca_connectors._samples.grid import Grid
from rocpca_connectors._samples.horizon import EntityClock
from rocpca_connectors._samples.packets import Progress
from rocpca_connectors._samples.tracks import Track, Tracks
from rocpca_connectors._samples.windows import Windows
from rocpca_stream._online.envelope import Envelope

_ENVELOPE = Envelope("state of open intervals", b"ROCPCA-A", version=1)
_TRACK_FIELDS = [each.name for each in fields(Track)]
_values_of = attrgetter(*_TRACK_FIELDS)


@dataclass
class Position:
    inputs: dict[Partition, Progress] = field(default_factory=dict)
    furthest: dict[Partition, tuple[int, float]] = field(default_factory=dict)
    """The highest offset of each input partition, and its watermark there."""
    looked_at: float = -math.inf
    """When the entities were last looked at for rows that are due."""
    n_unseen: int = 0
    """The readings that have come since."""


def save(position: Position, entities: Entities) -> bytes:
    series: dict[Series, int] = {}
    partitions: dict[Partition | None, int] = {}
    saved = [_describe(entity, series, partitions) for entity in entities.by_name.values()]
    header = {
        "inputs": list(position.inputs.items()),
        "furthest": list(position.furthest.items()),
        "looked_at": position.looked_at,
        "n_unseen": position.n_unseen,
        "interval": entities.settings.interval,
        "track_fields": _TRACK_FIELDS,
        "series": list(series),
        "partitions": list(partitions),
        "entities": saved,
    }
    return _ENVELOPE.seal(header, [])


def _describe(
    entity: Entity, series: dict[Series, int], partitions: dict[Partition | None, int]
) -> dict[str, Any]:
    windows, clock = entity.windows, entity.clock
    waiting = [
        (
            time,
            partitions.setdefault(partition, len(partitions)),
            offset,
            place,
            series.setdefault(which, len(series)),
            values,
        )
        for time, held in windows.waiting.items()
        for partition, offset, place, which, values in held
    ]
    return {
        "name": windows.entity,
        "waiting": waiting,
        "closed_until": windows.closed_until,
        "last_slot": windows.last_slot,
        "grid": windows.grid and [windows.grid.interval, windows.grid.phase],
        "n_rows": windows.tracks.n_rows,
        "tracks": {name: _values_of(track) for name, track in windows.tracks.tracks.items()},
        "clock": [clock.lag, clock.highest, clock.second_highest],
        "history": list(clock.history),
    }


def load(data: bytes, entities: Entities) -> Position:
    """Fill `entities`, which is empty."""
    header, _ = _ENVELOPE.open(data)
    try:
        series = [Series(name, tuple(names), kinds) for name, names, kinds in header["series"]]
        partitions = [Partition(*each) for each in header["partitions"]]
        for saved in header["entities"]:
            windows = _read_windows(saved, header, entities)
            for time, partition, offset, place, which, values in saved["waiting"]:
                held = partitions[partition], offset, place, series[which], values
                windows.waiting.setdefault(time, []).append(held)
            lag, highest, second_highest = saved["clock"]
            clock = EntityClock(lag, highest, second_highest, deque(map(tuple, saved["history"])))
            entities.by_name[saved["name"]] = Entity(windows, clock)
        return Position(
            {Partition(*source): Progress(*progress) for source, progress in header["inputs"]},
            {Partition(*source): tuple(furthest) for source, furthest in header["furthest"]},
            header["looked_at"],
            header["n_unseen"],
        )
    except (LookupError, TypeError, ValueError) as error:
        raise _ENVELOPE.damaged(f"its header cannot be read ({error!r})") from error


def _read_windows(saved: dict[str, Any], header: dict[str, Any], entities: Entities) -> Windows:
    windows = Windows(saved["name"], entities.settings, closed_until=saved["closed_until"])
    if header["interval"] == entities.settings.interval:  # or else the rows are cut anew
        tracks = {
            intern(name): Track(**dict(zip(header["track_fields"], values, strict=True)))
            for name, values in saved["tracks"].items()
        }
        windows.grid = saved["grid"] and Grid(*saved["grid"])
        windows.last_slot, windows.tracks = saved["last_slot"], Tracks(tracks, saved["n_rows"])
    return windows
