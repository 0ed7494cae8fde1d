"""The series of one entity: a column for each, and the feature that it becomes."""

from collections.abc import Iterable
from itertools import compress
from sys import intern
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats import metadata, samples
from rocpca_connectors._formats.labels import RUN, Labels, fingerprint
from rocpca_connectors._formats.naming import told_kind
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.labelling import split_name
from rocpca_connectors._ingest.rows import Features
from rocpca_connectors._samples import tracks

NO_ROOM = -1

_KINDS = {
    samples.GAUGE: tracks.GAUGE,
    samples.LEVEL: tracks.GAUGE,
    samples.SUM: tracks.GAUGE,  # unless it has a count beside it
    samples.COUNTER: tracks.PRESUMED_COUNTER,
    samples.DELTA: tracks.DELTA,
    samples.DELTA_MEAN: tracks.EVENT,
    samples.RESET: tracks.EVENT,
}


class Column(NamedTuple):
    kind: str
    labels: Labels | None = None
    """None if it is known only from a state of format 1. Its next sample then describes it."""
    resource: int = 0
    is_pooled: bool = False
    lane_of: str | None = None
    """The series whose name this one would share, if it is not the first of that name."""


class Columns:
    def __init__(self, settings: FormatSettings) -> None:
        self.places: dict[str, int] = {}
        self.descriptions: list[Column] = []
        self.variants: dict[int, Labels] = {0: ()}
        """By their fingerprints."""
        self.tracks = tracks.new_tracks(0)
        self.lanes: dict[int, list[int]] = {}
        """For each series that has further lanes, all of them in the order of their names."""
        self.shared_labels: dict[str, str] = {}
        self._settings = settings
        self._distinct: dict[Column, Column] = {}
        self._features: Features | None = None
        self._shown: tuple[bytes, Features] | None = None

    def __len__(self) -> int:
        return len(self.descriptions)

    def place(self, name: str, column: Column) -> int:
        place = self.places.get(name)
        if place is None:
            if len(self) >= MAX_FEATURES:
                return NO_ROOM
            place = self.places[intern(name)] = len(self)
            self.descriptions.append(column)
        elif self.descriptions[place].labels is not None or column.labels is None:
            return place
        self.descriptions[place] = self._distinct.setdefault(column, column)
        self._features = None
        return place

    def variant_id(self, variant: Labels) -> int:
        number = fingerprint(dict(variant))
        self.variants.setdefault(number, variant)
        return number

    def prepare(self) -> Features:
        """Give new columns their tracks, and say in each how it is shown. Name the features."""
        if self._features is None:
            names = list(self.places)
            # A lane is what the first of its name is.
            columns = [
                self.descriptions[self.places[it.lane_of]] if it.lane_of else it
                for it in self.descriptions
            ]
            self._add_tracks()
            self._set_kinds(names, columns)
            self._link_lanes(names, columns)
            self._pair_sums(names, columns)
            self.shared_labels = _shared({it.labels for it in columns if it.labels is not None})
            self._features, self._shown = tuple(names), None
        return self._features

    def features(self, is_shown: NDArray[np.bool_]) -> Features:
        """The same tuple for as long as it can be, since the pipeline looks it up for each row."""
        features, mask = self.prepare(), is_shown.tobytes()
        if self._shown is None or self._shown[0] != mask:
            self._shown = mask, tuple(compress(features, is_shown.tolist()))
        return self._shown[1]

    def keep(self, is_kept: NDArray[np.bool_]) -> None:
        names = compress(self.places, is_kept)
        self.places = {name: place for place, name in enumerate(names)}
        self.descriptions = list(compress(self.descriptions, is_kept))
        self._distinct = {column: column for column in self.descriptions}
        self.tracks, self._features = self.tracks[is_kept], None

    def _add_tracks(self) -> None:
        if n_new := len(self) - len(self.tracks):
            self.tracks = np.concatenate([self.tracks, tracks.new_tracks(n_new)]).view(tracks.TRACK)

    def _set_kinds(self, names: list[str], columns: list[Column]) -> None:
        kinds, suspected = [], []
        for name, column in zip(names, columns, strict=True):
            told, stem = told_kind(name, self._settings), name.partition("{")[0]
            if told == samples.COUNTER:
                kinds.append(tracks.COUNTER)
            else:
                kinds.append(_KINDS[told or column.kind])
            suspected.append(metadata.MEASURE if told else metadata.suspicion(stem, column.kind))
        self.tracks["kind"], self.tracks["suspected"] = kinds, suspected

    def _link_lanes(self, names: list[str], columns: list[Column]) -> None:
        self.lanes, ranks = {}, [0] * len(names)
        for place, lane_of in enumerate(column.lane_of for column in self.descriptions):
            if lane_of:
                first = self.places[lane_of]
                self.lanes.setdefault(first, [first]).append(place)
                number = split_name(names[place])[1].get(RUN, "")
                ranks[place] = int(number) if number.isdecimal() else 0
        for lanes in self.lanes.values():
            lanes[1:] = sorted(lanes[1:], key=lambda place: (ranks[place], names[place]))
        firsts: dict[tuple[int, int], int] = {}
        self.tracks["reporter"] = [
            firsts.setdefault((column.resource, rank), place)
            for place, (column, rank) in enumerate(zip(columns, ranks, strict=True))
        ]
        self.tracks["is_shared"] = [column.is_pooled for column in columns]
        self.tracks["is_shared"][list(self.lanes)] = True

    def _pair_sums(self, names: list[str], columns: list[Column]) -> None:
        """A histogram's sum becomes its mean, in `names` too."""
        self.tracks["partner"] = 0
        for place in (place for place, it in enumerate(columns) if it.kind == samples.SUM):
            count, mean = (_renamed(names[place], ending) for ending in ("count", "mean"))
            is_told = told_kind(names[place], self._settings) or told_kind(count, self._settings)
            if count in self.places and mean not in self.places and is_told != samples.LEVEL:
                partner = self.tracks["partner"][place] = self.places[count]
                self.tracks["kind"][[place, partner]] = tracks.MEAN, tracks.COUNTER
                self.tracks["suspected"][partner] = metadata.MEASURE
                names[place] = intern(mean)


def _shared(label_sets: Iterable[Labels]) -> dict[str, str]:
    sets = list(map(set, label_sets))
    return dict(sorted(set.intersection(*sets))) if sets else {}


def _renamed(name: str, ending: str) -> str:
    stem, brace, labels = name.partition("{")
    return stem.removesuffix("sum") + ending + brace + labels
