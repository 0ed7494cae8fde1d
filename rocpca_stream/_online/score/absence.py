"""Faults of absence, which no distance shows: a value that is stuck, and one that stays away."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import array, Records, entry_point, step
from rocpca_stream._online.tracks import LAST_VALUE, SILENT_ROWS, STUCK_ROWS
from rocpca_stream._online.window import VALUES

# As `blame.KINDS` numbers them.
STUCK, MISSING = 2, 3
# A run is a fault at this many times the window's second longest, and no sooner than the least.
_MARGIN, _LEAST_STUCK, _LEAST_SILENT = 3, 40, 20
# Only a feature that changes in this share of its rows can be stuck.
_LEAST_CHANGING = 0.5
# A run that has been accepted as normal starts from here, and so never reaches a limit.
_ACCEPTED = -1e15


@step
def watch(columns: Records, tracks: Floats, values: Floats, kinds: Floats) -> tuple[bool, bool]:
    """Whether any feature is absent, and whether one has just become so."""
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
    return is_absent, is_new


def longest_absence(columns: Records, tracks: Floats) -> int:
    runs = tracks[[STUCK_ROWS, SILENT_ROWS]]
    return int(runs[runs >= [columns["stuck_limit"], columns["silence_limit"]]].max(initial=0))


def accept_absences(columns: Records, tracks: Floats) -> None:
    for track, limit in ((STUCK_ROWS, "stuck_limit"), (SILENT_ROWS, "silence_limit")):
        tracks[track, tracks[track] >= columns[limit]] = _ACCEPTED


def fit_limits(table: Floats, columns: Records) -> None:
    """By the second longest run, so that one fault in the window does not excuse the next."""
    stuck, silent = runs = np.zeros((2, 4, len(columns)))
    _count_runs(np.ascontiguousarray(table), np.full(len(columns), np.nan), runs)
    changing = stuck[_TOTAL] <= (1 - _LEAST_CHANGING) * (len(table) - silent[_TOTAL])
    stuck_limit = np.maximum(_MARGIN * stuck[_SECOND], _LEAST_STUCK)
    columns["silence_limit"] = np.maximum(_MARGIN * silent[_SECOND], _LEAST_SILENT)
    columns["stuck_limit"] = np.where(changing, stuck_limit, np.inf)


_CURRENT, _LONGEST, _SECOND, _TOTAL = range(4)


@entry_point(array(2), array(1), array(3))
def _count_runs(table: Floats, last: Floats, runs: Floats) -> None:
    for i in range(len(table)):
        for j in range(len(last)):
            value = table[i, VALUES + j]
            is_gap = math.isnan(value)
            for kind in range(1 if is_gap else 0, 2):
                run = runs[kind, _CURRENT, j]
                if is_gap if kind else value == last[j]:
                    runs[kind, _CURRENT, j] = run + 1
                    runs[kind, _TOTAL, j] += 1
                elif run:
                    longest = runs[kind, _LONGEST, j]
                    runs[kind, _SECOND, j] = max(runs[kind, _SECOND, j], min(run, longest))
                    runs[kind, _CURRENT, j], runs[kind, _LONGEST, j] = 0, max(run, longest)
            if not is_gap:
                last[j] = value
