"""The saved state of stage two: the open intervals, and what has been heard of the input."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from rocpca_connectors._formats.batch import read_labels
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._samples import format_1, packets
from rocpca_connectors._samples.columns import Column
from rocpca_connectors._samples.entities import Arrival, Entities, OpenEntity
from rocpca_connectors._samples.grid import Grid
from rocpca_connectors._samples.horizon import EntityClock
from rocpca_connectors._samples.inbox import Inbox
from rocpca_connectors._samples.tracks import HELD, TRACK
from rocpca_connectors._samples.windows import Windows
from rocpca_stream._online.envelope import Envelope

_ENVELOPE = Envelope("state of open intervals", b"ROCPCA-A", version=2)
_PLAIN_FIELDS = ("closed_until", "last_slot", "n_rows", "swept_at")


def save(inbox: Inbox, entities: Entities) -> bytes:
    """Each arrival has three parts, and then each entity two: its tracks and its samples."""
    header = {
        "interval": entities.settings.interval,
        "partitions": inbox.partitions,
        "progress": list(inbox.progress.items()),
        "furthest": list(inbox.furthest.items()),
        "arrivals": [arrival[1:] for arrival in inbox.arrivals],
        "is_live": inbox.is_live,
        "emptied_at": inbox.emptied_at,
        "entities": list(map(_describe, entities.by_name.values())),
    }
    parts = [part for arrival in inbox.arrivals for part in packets.encode(arrival.samples)]
    for entity in entities.by_name.values():
        entity.windows.columns.prepare()
        parts += entity.windows.columns.tracks.tobytes(), entity.windows.waiting().tobytes()
    return _ENVELOPE.seal(header, parts)


def _describe(entity: OpenEntity) -> dict[str, Any]:
    windows, clock = entity.windows, entity.clock
    distinct = {it: i for i, it in enumerate(dict.fromkeys(windows.columns.descriptions))}
    return {
        "name": windows.entity,
        "series": list(windows.columns.places),
        "descriptions": list(distinct),
        "described_by": [distinct[column] for column in windows.columns.descriptions],
        "variants": sorted(windows.columns.variants.values()),
        "grid": windows.grid and [windows.grid.interval, windows.grid.phase],
        "clock": [clock.lag, clock.highest, clock.second_highest],
        "history": list(clock.history),
    } | {name: getattr(windows, name) for name in _PLAIN_FIELDS}


def load(data: bytes, entities: Entities) -> Inbox:
    """Fill `entities`, which is empty."""
    header, all_parts = _ENVELOPE.open(data)
    parts = iter(all_parts)
    try:
        inbox = _read_inbox(header, parts)
        arrivals: list[Arrival] = []
        for saved in header["entities"]:
            tracks, waiting = islice(parts, 2)
            if _ENVELOPE.version_of(data) == 1:
                windows, again = format_1.read_windows(saved, tracks, waiting, entities)
                arrivals += again
            else:
                windows = Windows(saved["name"], entities.settings)
                _read_windows(windows, saved, tracks, waiting)
            windows.grid = saved["grid"] and Grid(*saved["grid"])
            for name in _PLAIN_FIELDS:
                setattr(windows, name, saved[name])
            if header["interval"] != entities.settings.interval:
                windows.cut_anew()
            lag, highest, second_highest = saved["clock"]
            clock = EntityClock(lag, highest, second_highest, deque(map(tuple, saved["history"])))
            entities.by_name[windows.entity] = OpenEntity(windows, clock)
        entities.add(arrivals, now=None)
    except (LookupError, TypeError, ValueError) as error:
        raise _ENVELOPE.damaged(f"its header cannot be read ({error!r})") from error
    return inbox


def _read_inbox(header: dict[str, Any], parts: Iterator[memoryview]) -> Inbox:
    arrivals = [Arrival(packets.decode(*islice(parts, 3)), *it) for it in header["arrivals"]]
    return Inbox(
        partitions=[Partition(*each) for each in header["partitions"]],
        progress={Partition(*source): packets.Progress(*it) for source, it in header["progress"]},
        furthest={Partition(*source): tuple(it) for source, it in header["furthest"]},
        arrivals=arrivals,
        n_samples=sum(len(arrival.samples.table) for arrival in arrivals),
        is_live=header["is_live"],
        emptied_at=header["emptied_at"],
    )


def _read_windows(
    windows: Windows, saved: dict[str, Any], tracks: memoryview, waiting: memoryview
) -> None:
    columns = windows.columns
    descriptions = [
        Column(kind, None if labels is None else read_labels(labels), *rest)
        for kind, labels, *rest in saved["descriptions"]
    ]
    for name, number in zip(saved["series"], saved["described_by"], strict=True):
        columns.place(name, descriptions[number])
    for variant in saved["variants"]:
        columns.variant_id(read_labels(variant))
    columns.tracks = np.frombuffer(tracks, TRACK).copy()
    held = np.frombuffer(waiting, HELD).copy()
    # The kernel checks no index.
    if len(columns.tracks) != len(columns):
        raise ValueError("a series has no track")
    if ((held["column"] < 0) | (held["column"] >= len(columns))).any():
        raise ValueError("a sample has no series")
    columns.prepare()
    windows.hold(held)
