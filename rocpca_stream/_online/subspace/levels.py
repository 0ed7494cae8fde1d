"""Rows that depend on the rows before them: each whitened series' level, and its innovation.

The level is an EWMA, and shows shifts. The innovation is the row less the level, and shows spikes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats, middle
from rocpca_stream._online.compiled import array, entry_point, step, summing_step
from rocpca_stream._online.series.scaling import KNEE, clipped
from rocpca_stream._online.tracks import (
    CENTRE,
    INNOVATION,
    INNOVATION_WEIGHT,
    JUMP,
    LEVEL_WEIGHT,
    PERSISTENCE,
    PRECISION,
    PRODUCT,
    RESIDUAL,
    SCALE,
    STANDARD,
    WHITE,
    WHITE_LEVEL,
)

LEVEL_RATE = 0.15


@summing_step
def follow(parameters: Floats, tracks: Floats, work: Floats) -> float:
    """Move the levels on, and give the row's squared distance."""
    total = 0.0
    for j in range(work.shape[1]):
        white, level, jump = work[WHITE, j], tracks[WHITE_LEVEL, j], parameters[JUMP, j]
        # A jump back to normal ends a fault, with no trail.
        is_back = (abs(white - level) > jump) & (2 * abs(white) < abs(level))
        level = 0.0 if is_back else level
        # Nor does a lone spike leave one; a real step is followed from its second row.
        innovation, most = white - level, jump + abs(tracks[INNOVATION, j])
        level += LEVEL_RATE * min(max(innovation, -most), most)
        tracks[WHITE_LEVEL, j], tracks[INNOVATION, j] = level, innovation
        total += parameters[INNOVATION_WEIGHT, j] * innovation * innovation
        total += parameters[LEVEL_WEIGHT, j] * level * level
    return total


@step
def keep_residuals(parameters: Floats, tracks: Floats, work: Floats) -> None:
    """As much of each as will last to the next row, in case that has a gap."""
    for j in range(work.shape[1]):
        own = work[PRODUCT, j] / parameters[PRECISION, j]
        residual = tracks[RESIDUAL, j] if math.isnan(work[STANDARD, j]) else own
        tracks[RESIDUAL, j] = parameters[PERSISTENCE, j] * residual


def levels_before(values: Floats, parameters: Floats, picked: NDArray[np.intp]) -> Floats:
    """Each series' level, in clipped standard units, before each of the rows that are picked."""
    levels, first = np.empty((len(picked), values.shape[1])), clipped(values[:5], parameters)
    # The median of the first few rows, any of which may be absurd.
    start = middle(np.where(np.isnan(first), 0.0, first))
    units = np.stack([parameters[CENTRE], 1 / parameters[SCALE]])
    rates = np.full(len(start), LEVEL_RATE)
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
