"""A bounded trace of an incident's features beside their expected values."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.rows import Features, Floats
from rocpca_stream._online.blame import KINDS, Signals

Points = NDArray[Any]

MOST_POINTS = 200
"""From the incident's first row on. The detector bounds the rows before it."""


@cache
def point_type(n_features: int) -> np.dtype[Any]:
    """One row of the trace. This is also its layout in the saved state."""
    cells = {"observed": "<f8", "expected": "<f8", "kind": "i1", "is_rate": "?"}
    return np.dtype(
        [("row", "<i8"), ("time", "<f8"), ("weight", "<f8")]
        + [(name, kind, (n_features,)) for name, kind in cells.items()]
    )


def points_of(
    signals: Signals, features: Features, rows: NDArray[np.int64], times: Floats
) -> tuple[Points, Floats]:
    """Give a point for each row, with no weight yet, and the row's shares in the same columns."""
    places = {name: place for place, name in enumerate(signals.features)}
    ours = [column for column, name in enumerate(features) if name in places]
    theirs = [places[features[column]] for column in ours]
    points = np.zeros(len(rows), point_type(len(features)))
    points["row"], points["time"] = rows, times
    points["observed"] = points["expected"] = np.nan
    shares = np.zeros((len(rows), len(features)))
    for table, source in (
        (points["observed"], signals.observed),
        (points["expected"], signals.expected),
        (points["kind"], signals.kinds),
        (points["is_rate"], signals.is_rate),
        (shares, signals.shares),
    ):
        table[:, ours] = source[:, theirs]
    points["kind"][np.isnan(points["observed"])] = KINDS.index("missing")
    return points, shares


def departures(points: Points) -> Floats:
    """How far each value lies from the expected one; 0 where either is unknown."""
    with np.errstate(all="ignore"):
        sizes: Floats = np.abs(points["observed"] - points["expected"])
    return np.nan_to_num(sizes, posinf=np.inf)


@dataclass(frozen=True)
class IncidentEvidence:
    features: Features
    scales: Floats
    """Each feature's departure around the opening, which makes the features comparable."""
    points: Points

    @classmethod
    def empty(cls, features: Features = ()) -> Self:
        return cls(features, np.ones(len(features)), np.empty(0, point_type(len(features))))

    def scaled_by(self, points: Points) -> Self:
        sizes = np.nan_to_num(departures(points) / len(points), posinf=0.0).sum(axis=0)
        return replace(self, scales=np.where(sizes > 0, sizes, 1.0))

    def extended(self, points: Points, shares: Floats, first_row: int) -> Self:
        with np.errstate(all="ignore"):
            weights = np.where(shares > 0, shares * departures(points) / self.scales, 0.0)
        # In single precision, so that rounding does not choose between two like rows.
        points["weight"] = weights.max(axis=1, initial=0.0).clip(max=1e38).astype(np.float32)
        joined = np.concatenate([self.points, points], dtype=points.dtype)
        return replace(self, points=_thinned(joined, first_row))


def _thinned(points: Points, first_row: int) -> Points:
    """Keep the most abnormal row of each stretch, so that a short dip is not lost.

    The stretches double in length, so the result does not depend on how the rows were batched.
    """
    ages = points["row"] - first_row
    doublings = (max(ages.item(-1), 0) // MOST_POINTS).bit_length()
    if not doublings:
        return points
    stretches = np.where(ages < 0, ages, ages >> doublings)
    order = np.lexsort((-points["weight"], stretches))
    return points[order[np.unique(stretches[order], return_index=True)[1]]]
