"""Open intervals as release 0.1.0 saved them, under the names that it gave."""

from typing import Any

import numpy as np

from rocpca_connectors._formats.batch import SAMPLE, Key, Samples, compact
from rocpca_connectors._formats.renaming import Reading, mended_key, mended_names
from rocpca_connectors._samples.columns import Column
from rocpca_connectors._samples.entities import Arrival, Entities
from rocpca_connectors._samples.tracks import NEVER
from rocpca_connectors._samples.windows import Windows
from rocpca_stream._online.compiled import record_type

_TRACK = record_type(
    kind="<i4", partner="<i4", time="<f8", value="<f8", earlier_time="<f8", earlier_value="<f8",
    total="<f8", n_samples="<i8", shown="<f8", slot="<i8", row="<i8", n_gaps="<i4",
    longest_gap="<i4", skipping="<f8", rising="<i8",
)  # fmt: skip
_HELD = record_type(
    time="<f8", value="<f8", offset="<i8", place="<i4", partition="<i4", column="<i8"
)


def read_windows(
    saved: dict[str, Any], tracks: memoryview, waiting: memoryview, entities: Entities
) -> tuple[Windows, list[Arrival]]:
    """Give an entity's series, and its waiting samples as if they were to arrive again."""
    settings = entities.settings, entities.columns
    keys = [Key(saved["name"], *it) for it in zip(saved["series"], saved["kinds"], strict=True)]
    old_tracks = dict(zip(keys, np.frombuffer(tracks, _TRACK), strict=True))
    latest = {
        key.name: Reading(track.time, track.value)
        for key, track in old_tracks.items()
        if track.row >= 0 and saved["last_slot"] - track.slot <= track.longest_gap
    }
    entity, names = mended_names(saved["name"], saved["series"], *settings, latest)
    windows, carried = Windows(entity, entities.settings), []
    for old, track in old_tracks.items():
        if name := names[old.name]:
            key = mended_key(old, *settings)
            column = Column(key.kind, is_pooled=key.origin.is_pooled)
            place = windows.columns.place(key.name, column)
            if name != key.name:
                place = windows.columns.place(name, column._replace(lane_of=key.name))
            carried.append((place, key.origin, track))
    windows.columns.prepare()
    for place, origin, track in carried:
        new = windows.columns.tracks[place]
        for field in set(_TRACK.names or ()) - {"kind", "partner"}:
            new[field] = track[field]
        new.since, new.is_measure, new.replica = NEVER, track.row >= 0, origin.replica
        if not origin.is_pooled:
            new.run, new.variant = origin.run, windows.columns.variant_id(origin.variant)
    return windows, _arrivals(np.frombuffer(waiting, _HELD), keys)


def _arrivals(held: Any, keys: list[Key]) -> list[Arrival]:
    table = np.empty(len(held), SAMPLE)
    table["series"] = held["column"]
    for field in ("time", "value", "offset", "place"):
        table[field] = held[field]
    lines = [key.to_bytes() for key in keys]
    return [
        Arrival(compact(Samples(table[held["partition"] == partition], lines)), partition)
        for partition in np.unique(held["partition"]).tolist()
    ]
