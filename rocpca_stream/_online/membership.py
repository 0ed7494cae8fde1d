"""The life of a series: it joins, matures and retires, and its slot is used again."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.evidence.extremes import new_book
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.series.roster import Roster
from rocpca_stream._online.series.tolerance import naming
from rocpca_stream._online.series.window import RING_ROWS, Window
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.tracks import (
    BORN,
    ID,
    IS_MEMBER,
    N_VALUES,
    PEAK,
    PIVOT,
    READ_IN_ROW,
    READING,
    new_tracks,
)

# A series needs so many values for the model to take it.
FEWEST_VALUES = 30


def join(stream: Stream, names: Names, row: Floats) -> None:
    """Give a slot to each name that has a value in this row and no slot yet."""
    columns = np.flatnonzero((stream.roster.places(names) < 0) & ~np.isnan(row))
    if np.count_nonzero(stream.ids == 0) < len(columns):
        # A member leaves only with a refit.
        is_young = stream.parameters[IS_MEMBER, :-1] == 0
        staying = (stream.ids > 0) & ~(is_young & _have_retired(stream))
        # Spare slots save a copy for each newcomer, but every row pays for them.
        n_newcomers = int(np.count_nonzero(staying & is_young))
        _rearrange(stream, staying, len(columns) + n_newcomers // 8)
        columns = np.flatnonzero((stream.roster.places(names) < 0) & ~np.isnan(row))
        if np.count_nonzero(stream.ids == 0) < len(columns):
            # One that has just retired is back in this very row.
            _rearrange(stream, stream.ids > 0, len(columns))
    slots = np.flatnonzero(stream.ids == 0)[: len(columns)]
    stream.roster.seat(names, columns, slots)
    tracks = stream.tracks
    tracks[ID, slots] = stream.n_series + 1 + np.arange(len(slots))
    tracks[BORN, slots] = tracks[READ_IN_ROW, slots] = stream.n_rows
    stream.n_series += len(slots)
    find_angles(stream, tuple(names[k] for k in columns.tolist()), row[columns])


def find_angles(stream: Stream, names: Names, values: Floats | None = None) -> None:
    """An angle is kept within half a turn of its first value, or of its latest one."""
    angles = stream.settings.angles
    if not (angles or stream.state["has_angles"]):
        return
    slots = np.array([stream.roster.slots[name] for name in names], np.intp)
    pivots = stream.tracks[PIVOT, slots]
    firsts = stream.tracks[READING, slots] if values is None else values
    is_angle = [bool(naming(name, angles)) for name in names]
    stream.tracks[PIVOT, slots] = np.where(
        is_angle, np.where(np.isnan(pivots), firsts, pivots), np.nan
    )
    stream.states["has_angles"] = bool(angles)


def retire(stream: Stream) -> None:
    staying = (stream.ids > 0) & ~_have_retired(stream)
    if not staying.all():
        _rearrange(stream, staying, 0)


def rename(stream: Stream, new_names: Mapping[Hashable, Hashable | None]) -> None:
    """A series whose new name is None leaves at once, and is not missed."""
    staying, slots = stream.ids > 0, {}
    for name, slot in stream.roster.slots.items():
        new_name = new_names.get(name, name)
        staying[slot] = (new_name is not None or name not in new_names) and new_name not in slots
        if staying[slot]:
            slots[new_name] = slot
    stream.roster = Roster(slots)

    def renamed(names: Names) -> Names:
        return tuple(name if new_names.get(name) is None else new_names[name] for name in names)

    stream.model = replace(stream.model, features=renamed(stream.model.features))
    if stream.course:
        stream.course = replace(stream.course, features=renamed(stream.course.features))
    if not staying[stream.ids > 0].all():
        _rearrange(stream, staying, 0)
        stream.refit_in(0 if len(stream.model.keys) else stream.state["next_refit"] - stream.n_rows)


def has_matured(stream: Stream) -> bool:
    """Whether a series that still reports has had its warm-up, and waits for the model."""
    tracks, now = stream.tracks, stream.n_rows
    are_all_members = len(stream.roster.slots) == stream.states["n_members"][0]
    if are_all_members or now - stream.model.fitted_at < stream.settings.warm_up_rows:
        return False
    waits = (stream.parameters[IS_MEMBER] == 0) & (tracks[N_VALUES] >= FEWEST_VALUES)
    is_old = now - tracks[BORN] >= stream.settings.warm_up_rows
    return bool((waits & is_old & (now - tracks[READ_IN_ROW] < RING_ROWS)).any())


def _have_retired(stream: Stream) -> Mask:
    """Those that have been silent for as long as they reported, or for a window."""
    tracks = stream.tracks[:, :-1]
    life = np.minimum(tracks[READ_IN_ROW] - tracks[BORN], stream.settings.window_size)
    is_gone = stream.n_rows - tracks[READ_IN_ROW] > np.maximum(life, RING_ROWS)
    for watch in stream.watches:
        is_gone &= ~np.isin(tracks[ID], watch.ids)
    return np.asarray(is_gone & (tracks[PEAK] == 0))


def _rearrange(stream: Stream, staying: Mask, n_free: int) -> None:
    """Close the ranks of the series that stay, and put free slots after them."""
    kept = np.flatnonzero(staying)

    def rearranged(table: Floats, free: Floats) -> Floats:
        parts = table[..., kept], free, table[..., -1:]
        return np.ascontiguousarray(np.concatenate(parts, axis=-1))

    stream.tracks = rearranged(stream.tracks, new_tracks(n_free))
    stream.book = rearranged(stream.book, new_book(n_free))
    stream.window.ring = rearranged(stream.window.ring, Window(n_free).ring)
    stream.roster.move(np.where(staying, staying.cumsum() - 1, -1))
    stream.lay_out(stream.model)
