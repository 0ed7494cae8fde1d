"""Rows that depend on the rows before them: each feature's level, and its innovation.

The level is an EWMA, and shows shifts. The innovation is the row less the level, and shows spikes.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, middle
from rocpca_stream._online.compiled import array, Records, entry_point, step
from rocpca_stream._online.prepare.scaling import KNEE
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
    for j in range(len(row)):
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


@entry_point(array(2), array(2), array(1))
def _follow(rows: Floats, levels: Floats, rates: Floats) -> None:
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            level, rate, is_gap = levels[i, j], rates[j], math.isnan(rows[i, j])
            levels[i + 1, j] = level if is_gap else level + rate * (rows[i, j] - level)
            rates[j] = rate + LEVEL_RATE * (1 - rate) if is_gap else LEVEL_RATE


def first_level(rows: Floats) -> Floats:
    """The median of the first few rows, any of which may be absurd."""
    return middle(np.where(np.isnan(rows[:5]), 0.0, rows[:5]))


def levels_of(rows: Floats) -> Floats:
    """Each feature's level before each row, and after all."""
    levels = np.empty((len(rows) + 1, rows.shape[1]))
    levels[0] = first_level(rows)
    _follow(rows, levels, np.full(rows.shape[1], LEVEL_RATE))
    return levels
