"""Several writers of one series: the runs of a process, one after another or side by side.

A lane is a column that one writer holds at a time. A writer that follows another takes over its
lane, and so its feature. One that runs beside another gets a lane of its own.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats.labels import RUN
from rocpca_connectors._formats.naming import lane_names
from rocpca_connectors._ingest.labelling import split_name
from rocpca_connectors._samples import tracks
from rocpca_connectors._samples.columns import NO_ROOM, Column, Columns
from rocpca_stream._online.compiled import Records

_LONGEST_HANDOVER = 360
"""In intervals. Writers that were side by side for longer are not each other's successors."""

Writer = tuple[int, int]
"""A run and a variant."""


class _Lane(NamedTuple):
    place: int
    writer: Writer
    since: int
    slot: int
    pace: int
    is_sparse: bool


def is_contested(samples: Records, columns: Columns) -> NDArray[np.bool_]:
    """Say of each sample whether its column is in doubt. For most it never is."""
    held_by, places = columns.tracks, samples["column"]
    found: NDArray[np.bool_] = held_by["is_shared"][places] != 0
    for part in ("run", "variant"):
        found |= held_by[part][places] != samples[part]
    return found


def assign(samples: Records, slot: int, columns: Columns) -> int:
    """Move one row's samples to their writers' lanes. Give the number that found no room."""
    contested = samples["column"][is_contested(samples, columns)]
    if not len(contested):
        return 0
    writers = list(zip(samples["run"].tolist(), samples["variant"].tolist(), strict=True))
    places = samples["column"].tolist()
    by_series: defaultdict[int, dict[Writer, list[int]]] = defaultdict(dict)
    for i in np.flatnonzero(np.isin(samples["column"], contested)).tolist():
        by_series[places[i]].setdefault(writers[i], []).append(i)
    row, n_lost = _Row(slot, set(writers), columns), 0
    for first, by_writer in by_series.items():
        if columns.descriptions[first].is_pooled:
            _pool(samples, list(by_writer.values()), places)
            continue
        for writer, place in row.lanes_for(first, sorted(by_writer)).items():
            for i in by_writer[writer]:
                places[i] = place
                n_lost += place == NO_ROOM
    samples["column"] = places
    columns.prepare()
    return n_lost


def _pool(samples: Records, by_writer: list[list[int]], places: list[int]) -> None:
    """Make one sample of the workers' sum, or of the mean of their sums if they reported often."""
    times, values = samples["time"], samples["value"]
    distinct = {
        (times.item(i), writer): values.item(i)
        for writer, own in enumerate(by_writer)
        for i in reversed(own)
    }
    n_rounds = 1
    reported: set[int] = set()
    for _, writer in sorted(distinct):
        if writer in reported:
            n_rounds, reported = n_rounds + 1, set()
        reported.add(writer)
    first, *others = sorted(i for own in by_writer for i in own)
    values[first] = sum(distinct[key] for key in sorted(distinct)) / n_rounds
    samples["run"][first] = samples["variant"][first] = 0
    for i in others:
        places[i] = tracks.NO_COLUMN


class _Row:
    def __init__(self, slot: int, writers: set[Writer], columns: Columns) -> None:
        self._slot, self._writers, self._columns = slot, writers, columns
        self._names = list(columns.places)
        fields = ("row", "run", "variant", "since", "slot", "pace", "kind")
        self._tracks = list(zip(*(columns.tracks[name].tolist() for name in fields), strict=True))

    def lanes_for(self, first: int, writers: list[Writer]) -> dict[Writer, int]:
        lanes = self._lanes_in_use(first)
        held = {lane.writer: lane for lane in reversed(lanes) if lane.writer in writers}
        found = {writer: lane.place for writer, lane in held.items()}
        if len(found) == len(writers) == len(lanes):
            return found
        vacant = [lane for lane in lanes if lane.writer not in held and self._is_vacant(lane)]
        for is_upgrade in (False, True):
            for writer in (writer for writer in writers if writer not in found):
                fitting = (it for it in vacant if self._fits(first, it, writer, is_upgrade))
                if lane := next(fitting, None):
                    found[writer] = lane.place
                    vacant.remove(lane)
        for lane in vacant:
            later = (it for it in lanes[lanes.index(lane) :] if found.get(it.writer) == it.place)
            if heir := next((it for it in later if self._succeeds(first, it, lane)), None):
                found[heir.writer] = lane.place
                self._columns.tracks["row"][heir.place] = -1
        rivals = [lane.writer for lane in lanes] + writers
        for writer in (writer for writer in writers if writer not in found):
            taken = {lane.place for lane in lanes}.union(found.values())
            found[writer] = self._open(first, writer, rivals, taken)
        return found

    def _lanes_in_use(self, first: int) -> list[_Lane]:
        lanes = []
        for place in self._columns.lanes.get(first, (first,)):
            row, run, variant, since, slot, pace, kind = self._tracks[place]
            if row >= 0 and self._slot - slot <= tracks.LONGEST_CARRY:
                is_sparse = kind in (tracks.DELTA, tracks.EVENT)
                lanes.append(_Lane(place, (run, variant), since, slot, pace, is_sparse))
        return lanes

    def _is_vacant(self, lane: _Lane) -> bool:
        """Silence says nothing of a series that is sent only when there were events."""
        if lane.is_sparse:
            return lane.writer not in self._writers
        return self._slot - lane.slot >= lane.pace

    def _fits(self, first: int, lane: _Lane, writer: Writer, is_upgrade: bool) -> bool:
        """After one sample, a writer of another variant may be a neighbour at another phase."""
        variant = lane.writer[1]
        if not is_upgrade:
            return variant == writer[1]
        is_established = lane.slot > lane.since or lane.is_sparse or not variant
        return is_established and not self._names_a_variant(first, lane)

    def _succeeds(self, first: int, heir: _Lane, lane: _Lane) -> bool:
        """In a rolling restart, the new process starts shortly before the old one ends."""
        overlap, life = lane.slot - heir.since, lane.slot - lane.since
        has_ended = lane.is_sparse or self._slot - lane.slot > lane.pace
        is_handover = overlap < min(life / 2, _LONGEST_HANDOVER)
        return has_ended and is_handover and not self._names_a_variant(first, lane)

    def _names_a_variant(self, first: int, lane: _Lane) -> bool:
        if lane.place == first:
            return False
        own, shared = (split_name(self._names[place])[1].keys() for place in (lane.place, first))
        return bool(own - shared - {RUN, RUN + "_"})

    def _open(self, first: int, writer: Writer, rivals: list[Writer], taken: set[int]) -> int:
        columns, name = self._columns, self._names[first]
        variants = [columns.variants[variant] for variant in {variant for _, variant in rivals}]
        candidates = lane_names(name, columns.variants[writer[1]], variants)
        while True:
            place = columns.places.get(candidate := next(candidates))
            if place is None:
                return columns.place(
                    candidate, Column(columns.descriptions[first].kind, lane_of=name)
                )
            is_ours = place == first or columns.descriptions[place].lane_of == name
            if is_ours and place not in taken:
                return place
