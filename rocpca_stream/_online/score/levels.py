"""Rows that depend on the rows before them: each feature's level, and its innovation.

The level is an EWMA, and shows shifts. The innovation is the row less the level, and shows spikes.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, middle
from rocpca_stream._online.compiled import array, Records, entry_point, step
from rocpca_stream._online.prepare.scaling import KNEE
from rocpca_stream._online.score.distance import CENTRE, complete, dot, whiten
from rocpca_stream._online.tracks import (
    CALM_LEVEL,
    LEVEL,
    SILENT_ROWS,
    SOLVER,
    SPARE,
    STANDARD,
    WHITE_SPARE,
)

LEVEL_RATE = 0.15
# An innovation of this squared distance is a jump.
JUMP = 6.0


@step
def catch_up(columns: Records, tracks: Floats, row: Floats) -> None:
    """A slow feature that returns after a gap has moved on meanwhile."""
    for j in range(len(row)):
        if tracks[SILENT_ROWS, j] and not math.isnan(row[j]):
            staleness = 1 - math.exp(-LEVEL_RATE * abs(tracks[SILENT_ROWS, j]))
            moved = staleness * columns[j].persistence * (row[j] - tracks[LEVEL, j])
            tracks[LEVEL, j] += min(max(moved, -KNEE / 2), KNEE / 2)


@step
def has_recovered(view: Floats, tracks: Floats, work: Floats, jump: float) -> bool:
    """Whether a jump leads back to where the levels were at the last normal row."""
    for j in range(work.shape[1]):
        work[SPARE, j] = work[STANDARD, j] - tracks[CALM_LEVEL, j] - view[CENTRE, j]
    complete(work[SPARE], view, work[SOLVER:])
    whiten(work[SPARE], view, work[WHITE_SPARE])
    return dot(work[WHITE_SPARE], work[WHITE_SPARE]) < min(jump / 4, JUMP)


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
