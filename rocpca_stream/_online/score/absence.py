"""Faults of absence, which no distance shows: a value that is stuck, and one that stays away."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Records, step
from rocpca_stream._online.fitting.tally import CURRENT, LONGEST, SECOND, TOTAL, Tally
from rocpca_stream._online.tracks import LAST_VALUE, SILENT_ROWS, STUCK_ROWS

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
        # All is read first and chosen after, so that the features go through in vectors.
        value, last = values[j], tracks[LAST_VALUE, j]
        stuck, silent = tracks[STUCK_ROWS, j], tracks[SILENT_ROWS, j]
        stuck_limit, silence_limit = columns[j].stuck_limit, columns[j].silence_limit
        is_gap, held = math.isnan(value), stuck + 1 if value == last else 0.0
        tracks[LAST_VALUE, j] = last if is_gap else value
        tracks[STUCK_ROWS, j] = stuck if is_gap else held
        tracks[SILENT_ROWS, j] = silent + 1 if is_gap else 0.0
        run, limit = silent + 1 if is_gap else held, silence_limit if is_gap else stuck_limit
        kinds[j] = (MISSING if is_gap else STUCK) if run >= limit else 0
        is_absent |= run >= limit
        is_new |= run == limit
    return NONE if is_familiar or not is_absent else NEW if is_new else OLD


def longest_absence(columns: Records, tracks: Floats) -> int:
    runs = tracks[[STUCK_ROWS, SILENT_ROWS]]
    return int(runs[runs >= [columns["stuck_limit"], columns["silence_limit"]]].max(initial=0))


def accept_absences(columns: Records, tracks: Floats) -> None:
    for track, limit in ((STUCK_ROWS, "stuck_limit"), (SILENT_ROWS, "silence_limit")):
        tracks[track, tracks[track] >= columns[limit]] = _ACCEPTED


def fit_limits(tally: Tally, columns: Records) -> None:
    """By the second longest run, so that one fault in the window does not excuse the next."""
    stuck, silent = tally.stuck, tally.silent
    changing = stuck[TOTAL] <= (1 - _LEAST_CHANGING) * (tally.n_rows - silent[TOTAL])
    stuck_limit = np.maximum(_MARGIN * stuck[SECOND], _LEAST_STUCK)
    columns["stuck_limit"] = np.where(changing, stuck_limit, np.inf)
    silence_limit = np.maximum(_MARGIN * silent[SECOND], _LEAST_SILENT)
    # A series that is there for only a part of the window, as a container's is, may go.
    is_transient = 2 * (silent[LONGEST] + silent[CURRENT]) > tally.n_rows
    columns["silence_limit"] = np.where(is_transient, np.inf, silence_limit)
