"""How each column of the window moves from row to row, counted in one pass."""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import array, entry_point, step

# Of the runs of one kind: the rows in all, the longest, the second longest, and the current one.
TOTAL, LONGEST, SECOND, CURRENT = range(4)


class Tally(NamedTuple):
    n_rows: int
    # A dip is a fall by at most half, unlike the restart of a counter.
    rises: Floats
    falls: Floats
    dips: Floats
    # The runs of one value, and of none. A gap neither ends nor extends a run of one value.
    stuck: Floats
    silent: Floats

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        moves, stuck, silent = np.zeros((3, 4, values.shape[1]))
        moves[_LAST] = np.nan
        _count(np.ascontiguousarray(values), moves, stuck, silent)
        return cls(len(values), moves[_RISES], moves[_FALLS], moves[_DIPS], stuck, silent)


_RISES, _FALLS, _DIPS, _LAST = range(4)


@entry_point(array(2), array(2), array(2), array(2))
def _count(values: Floats, moves: Floats, stuck: Floats, silent: Floats) -> None:
    """Without branches, so that the columns go through in vectors."""
    for i in range(len(values)):
        row = values[i]
        for j in range(len(row)):
            _extend(silent, j, math.isnan(row[j]), not math.isnan(row[j]))
        for j in range(len(row)):
            value, last = row[j], moves[_LAST, j]
            _extend(stuck, j, value == last, (value < last) | (value > last))
        for j in range(len(row)):
            value, last = row[j], moves[_LAST, j]
            moves[_RISES, j] += 1.0 if value > last else 0.0
            moves[_FALLS, j] += 1.0 if value < last else 0.0
            moves[_DIPS, j] += 1.0 if (value < last) & (value >= last / 2) else 0.0
            moves[_LAST, j] = last if math.isnan(value) else value


@step
def _extend(runs: Floats, j: int, goes_on: bool, ends: bool) -> None:
    current, longest = runs[CURRENT, j], runs[LONGEST, j]
    ended, added = current if ends else 0.0, 1.0 if goes_on else 0.0
    runs[SECOND, j] = max(runs[SECOND, j], min(ended, longest))
    runs[LONGEST, j] = max(longest, ended)
    runs[TOTAL, j] += added
    runs[CURRENT, j] = current - ended + added
