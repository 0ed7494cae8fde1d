"""Each feature's range. One row is enough for an incident if it also goes well beyond that.

Real metrics have heavy tails, so one far row says little. One that breaks a record says more.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Records, step
from rocpca_stream._online.prepare.scaling import KNEE
from rocpca_stream._online.tracks import (
    ADJUSTED,
    EXCESS,
    HIGHEST,
    LOWEST,
    RECENT_HIGH,
    RECENT_LOW,
)

# Of one feature, as a share of its range.
_LEAST_EXCESS = 0.09
# The range takes rows in so many at a time, so that a steep ramp does not carry it along.
_STRETCH_ROWS = 10
# A record is half forgotten after this many rows.
_HALF_LIFE_ROWS = 10_000
_FADING = _STRETCH_ROWS * math.log(2) / _HALF_LIFE_ROWS


def least_excess(columns: Records) -> float:
    """The sum of excesses that counts. More features break more records by chance."""
    return _LEAST_EXCESS * math.sqrt(max(columns["is_graded"].sum(), 1))


@step
def measure(columns: Records, tracks: Floats, work: Floats) -> None:
    """How far each feature lies outside its range, as a share of that range.

    A switch, or a feature that holds one value, has no range that says what is far.
    """
    for j in range(len(columns)):
        value, low, high = work[ADJUSTED, j], tracks[LOWEST, j], tracks[HIGHEST, j]
        outside = max(value - high, low - value)
        counts = (outside > 0) & (high > low) & (columns[j].is_graded > 0)
        work[EXCESS, j] = outside / (high - low) if counts else 0.0


@step
def total_excess(work: Floats) -> float:
    total = 0.0
    for excess in work[EXCESS]:
        total += excess
    return total


@step
def follow(tracks: Floats, values: Floats, number: int) -> None:
    for j in range(len(values)):
        value, low, high = values[j], tracks[RECENT_LOW, j], tracks[RECENT_HIGH, j]
        tracks[RECENT_LOW, j] = value if value < low else low
        tracks[RECENT_HIGH, j] = value if value > high else high
    if number % _STRETCH_ROWS:
        return
    for j in range(len(values)):
        low, high = tracks[LOWEST, j], tracks[HIGHEST, j]
        if tracks[RECENT_LOW, j] <= tracks[RECENT_HIGH, j] and high > low:
            tracks[LOWEST, j] -= _widening(low - tracks[RECENT_LOW, j], high - low)
            tracks[HIGHEST, j] += _widening(tracks[RECENT_HIGH, j] - high, high - low)
        tracks[RECENT_LOW, j], tracks[RECENT_HIGH, j] = math.inf, -math.inf


@step
def _widening(beyond: float, width: float) -> float:
    """At most by the width, so that an absurd value does not excuse all later ones."""
    return min(beyond, width) if beyond > 0 else _FADING * max(beyond, -width)


def restart(tracks: Floats, columns: Records, values: Floats, afresh: bool) -> None:
    """Take from the window's `values` each range that is not known, or all of them."""
    unknown = ~(tracks[HIGHEST] > tracks[LOWEST]) | afresh | (columns["is_graded"] == 0)
    tracks[LOWEST, unknown] = tracks[HIGHEST, unknown] = np.nan
    if len(values) and (chosen := unknown & (columns["is_graded"] > 0)).any():
        centre, reach = columns["centre"][chosen], KNEE * columns["scale"][chosen]
        tracks[LOWEST, chosen] = np.maximum(np.fmin.reduce(values[:, chosen]), centre - reach)
        tracks[HIGHEST, chosen] = np.minimum(np.fmax.reduce(values[:, chosen]), centre + reach)
