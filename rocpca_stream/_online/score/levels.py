"""Rows that depend on the rows before them: each feature's level, and its innovation.

The level is an EWMA, and shows shifts. The innovation is the row less the level, and shows spikes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats, middle
from rocpca_stream._online.compiled import Records, array, entry_point, step
from rocpca_stream._online.prepare.scaling import KNEE, clipped
from rocpca_stream._online.tracks import (
    INNOVATION,
    LEVEL,
    LEVEL_AFTER,
    LEVEL_BEFORE,
    SILENT_ROWS,
    STANDARD,
)

# The weight of the newest row in a level, and of the expected level in a gap.
LEVEL_RATE, _GAP_RATE = 0.15, 0.02
# An innovation of this squared distance is a jump.
JUMP = 6.0
# A jump is a recovery if the last normal levels leave only this share of it.
RECOVERY = 0.25


@step
def catch_up(columns: Records, tracks: Floats, row: Floats) -> None:
    """A slow feature that returns after a gap has moved on meanwhile."""
    has_returned = False
    for j in range(len(row)):
        has_returned |= (tracks[SILENT_ROWS, j] != 0) & (not math.isnan(row[j]))
    for j in range(len(row) if has_returned else 0):
        if tracks[SILENT_ROWS, j] and not math.isnan(row[j]):
            staleness = 1 - math.exp(-LEVEL_RATE * abs(tracks[SILENT_ROWS, j]))
            moved = staleness * columns[j].persistence * (row[j] - tracks[LEVEL, j])
            tracks[LEVEL, j] += min(max(moved, -KNEE / 2), KNEE / 2)


@step
def follow(columns: Records, tracks: Floats, work: Floats, is_followed: bool) -> None:
    """In a gap, a level moves by as much of the expected innovation as tends to last."""
    for j in range(len(columns)):
        value, level = work[STANDARD, j], tracks[LEVEL, j]
        is_gap = math.isnan(value)
        change = work[INNOVATION, j] * columns[j].persistence if is_gap else value - level
        work[LEVEL_BEFORE, j] = level
        tracks[LEVEL, j] = level = level + LEVEL_RATE * change if is_followed else level
        work[LEVEL_AFTER, j] = math.nan if is_gap else level


@step
def drift_in_gaps(tracks: Floats, work: Floats, expected: Floats, centre: Floats) -> None:
    """Towards what the other levels imply, so that a long gap cannot lead one astray."""
    for j in range(len(centre)):
        pull = _GAP_RATE * (expected[j] + centre[j] - tracks[LEVEL, j])
        tracks[LEVEL, j] += pull if math.isnan(work[STANDARD, j]) else 0.0


def first_level(rows: Floats) -> Floats:
    """The median of the first few rows, any of which may be absurd."""
    return middle(np.where(np.isnan(rows[:5]), 0.0, rows[:5]))


def levels_before(values: Floats, columns: Records, picked: NDArray[np.intp]) -> Floats:
    """Each feature's level, in clipped standard units, before each of the rows that are picked."""
    levels = np.empty((len(picked), len(columns)))
    start = first_level(clipped(values[:5], columns))
    rates = np.full(len(columns), LEVEL_RATE)
    units = np.stack([columns["centre"], 1 / columns["scale"]])
    _follow_rows(np.ascontiguousarray(values), units, picked, start, rates, levels)
    return levels


@entry_point(array(2), array(2), array(1, np.intp), array(1), array(1), array(2))
def _follow_rows(
    values: Floats,
    units: Floats,
    picked: NDArray[np.intp],
    level: Floats,
    rates: Floats,
    levels: Floats,
) -> None:
    """A value after a gap counts for the rows of the gap too."""
    for k in range(len(picked)):
        for i in range(picked[k - 1] if k else 0, picked[k]):
            for j in range(len(level)):
                z = (values[i, j] - units[0, j]) * units[1, j]
                is_gap, rate = math.isnan(z), rates[j]
                level[j] += 0.0 if is_gap else rate * (min(max(z, -KNEE), KNEE) - level[j])
                rates[j] = rate + LEVEL_RATE * (1 - rate) if is_gap else LEVEL_RATE
        for j in range(len(level)):
            levels[k, j] = level[j]
