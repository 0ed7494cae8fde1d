"""Faults of absence, which no distance shows: a value that is stuck, and one that stays away."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Records, array, entry_point, step
from rocpca_stream._online.tracks import LAST_VALUE, SILENT_ROWS, STUCK_ROWS
from rocpca_stream._online.window import VALUES

# As `blame.KINDS` numbers them.
STUCK, MISSING = 2, 3
# What a row has: no absence, one that goes on, or one that has just become a fault.
NONE, OLD, NEW = range(3)
# A run is a fault at this many times the window's second longest, and no sooner than the least.
_MARGIN, _LEAST_STUCK, _LEAST_SILENT = 3, 40, 20
# Only a feature that changes in this share of its rows can be stuck.
_LEAST_CHANGING = 0.5
# A run that has been accepted as normal starts from here, and so never reaches a limit.
_ACCEPTED = -1e15


@step
def watch(
    columns: Records, tracks: Floats, values: Floats, is_familiar: bool, kinds: Floats
) -> int:
    """Count each feature's runs. Not even a long one is a fault in a familiar state: a machine
    that is off has readings that stand still."""
    is_absent = is_new = False
    for j in range(len(kinds)):
        if math.isnan(values[j]):
            tracks[SILENT_ROWS, j] += 1
            run, limit, kind = tracks[SILENT_ROWS, j], columns[j].silence_limit, MISSING
        else:
            run = tracks[STUCK_ROWS, j] + 1 if values[j] == tracks[LAST_VALUE, j] else 0.0
            tracks[LAST_VALUE, j], tracks[STUCK_ROWS, j], tracks[SILENT_ROWS, j] = values[j], run, 0
            limit, kind = columns[j].stuck_limit, STUCK
        kinds[j] = kind if run >= limit else 0
        is_absent |= run >= limit
        is_new |= run == limit
    return NONE if is_familiar or not is_absent else NEW if is_new else OLD


def longest_absence(columns: Records, tracks: Floats) -> int:
    runs = tracks[[STUCK_ROWS, SILENT_ROWS]]
    return int(runs[runs >= [columns["stuck_limit"], columns["silence_limit"]]].max(initial=0))


def accept_absences(columns: Records, tracks: Floats) -> None:
    for track, limit in ((STUCK_ROWS, "stuck_limit"), (SILENT_ROWS, "silence_limit")):
        tracks[track, tracks[track] >= columns[limit]] = _ACCEPTED


def fit_limits(table: Floats, columns: Records) -> None:
    """By the second longest run, so that one fault in the window does not excuse the next."""
    values = np.ascontiguousarray(table)
    stuck, silent = runs = np.zeros((2, 3, len(columns)))
    _count_runs(values, runs)
    changing = stuck[_TOTAL] <= (1 - _LEAST_CHANGING) * (len(table) - silent[_TOTAL])
    stuck_limit = np.maximum(_MARGIN * stuck[_SECOND], _LEAST_STUCK)
    columns["stuck_limit"] = np.where(changing, stuck_limit, np.inf)
    columns["silence_limit"] = np.maximum(_MARGIN * silent[_SECOND], _LEAST_SILENT)


_LONGEST, _SECOND, _TOTAL = range(3)


@entry_point(array(2), array(3))
def _count_runs(table: Floats, runs: Floats) -> None:
    """Of one value, and of none. A gap neither ends nor extends a run of one value."""
    for j in range(runs.shape[2]):
        stuck = silent = (0, 0, 0, 0)
        last = math.nan
        for value in table[:, VALUES + j]:
            if math.isnan(value):
                silent = _tally(silent, True)
            else:
                stuck, last = _tally(stuck, value == last), value
                silent = _tally(silent, False) if silent[3] else silent
        runs[0, _LONGEST, j], runs[0, _SECOND, j], runs[0, _TOTAL, j], _ = stuck
        runs[1, _LONGEST, j], runs[1, _SECOND, j], runs[1, _TOTAL, j], _ = silent


@step
def _tally(counts: tuple[int, int, int, int], goes_on: bool) -> tuple[int, int, int, int]:
    """Without branches, which a coarse feature would mispredict."""
    longest, second, total, current = counts
    ended = current * (1 - goes_on)
    second = max(second, min(ended, longest))
    return max(longest, ended), second, total + goes_on, (current + 1) * goes_on
