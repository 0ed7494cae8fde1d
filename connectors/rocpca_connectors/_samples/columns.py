"""The series of one entity: a column for each, and the feature that it becomes."""

from itertools import compress
from sys import intern

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats import samples
from rocpca_connectors._pipeline.rows import Features
from rocpca_connectors._pipeline.settings import MAX_FEATURES
from rocpca_connectors._samples.tracks import COUNTER, EVENT, GAUGE, MEAN, new_tracks

NO_ROOM = -1

# A sum that has no count beside it is shown as it is.
_KINDS = {samples.GAUGE: GAUGE, samples.COUNTER: COUNTER, samples.SUM: GAUGE, samples.RESET: EVENT}


class Columns:
    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.kinds: list[str] = []
        self.tracks = new_tracks(0)
        self._features: Features | None = None

    def place(self, name: str, kind: str) -> int:
        if name not in self.places:
            if len(self.places) >= MAX_FEATURES:
                return NO_ROOM
            self.places[intern(name)] = len(self.kinds)
            self.kinds.append(kind)
            self._features = None
        return self.places[name]

    def prepare(self) -> Features:
        """Give new columns their tracks, and each histogram's sum its count. Name the features."""
        if self._features is None:
            tracks = new_tracks(len(self.kinds))
            tracks[: len(self.tracks)] = self.tracks
            tracks["kind"], tracks["partner"] = [_KINDS[kind] for kind in self.kinds], 0
            features = list(self.places)
            for place in (place for place, kind in enumerate(self.kinds) if kind == samples.SUM):
                count, mean = (_renamed(features[place], ending) for ending in ("count", "mean"))
                if count in self.places and mean not in self.places:
                    tracks["kind"][self.places[count]] = COUNTER
                    tracks["kind"][place], tracks["partner"][place] = MEAN, self.places[count]
                    features[place] = intern(mean)
            self.tracks, self._features = tracks, tuple(features)
        return self._features

    def keep(self, is_kept: NDArray[np.bool_]) -> None:
        names = compress(self.places, is_kept)
        self.places = {name: place for place, name in enumerate(names)}
        self.kinds = list(compress(self.kinds, is_kept))
        self.tracks, self._features = self.tracks[is_kept], None


def _renamed(name: str, ending: str) -> str:
    stem, brace, labels = name.partition("{")
    return stem.removesuffix("sum") + ending + brace + labels
