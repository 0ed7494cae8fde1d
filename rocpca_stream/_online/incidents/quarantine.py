"""The rows that a fit does not see, because they may belong to a fault."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.incidents.turns import QUIET_ROWS
from rocpca_stream._online.series.window import NUMBER, STATUS, SUSPECT
from rocpca_stream._online.settings import DetectorSettings

# A shorter run is a burst. Trimming deals with those, and the limits have to know of them.
_SHORTEST_FAULT = 70
# Runs that take up this share of the window are a part of its normal life.
_RECURRENT_SHARE = 0.25
_DENSITY = 0.4


def rows_to_fit(log: Floats, incident_row: int, settings: DetectorSettings) -> np.ndarray:
    """All but the open incident, which begins at `incident_row`, and long runs of suspect rows."""
    padded = np.pad(log[:, STATUS] == SUSPECT, (QUIET_ROWS // 2, QUIET_ROWS // 2 - 1), "edge")
    sums = np.append(0, padded.cumsum())
    is_dense = sums[QUIET_ROWS:] - sums[:-QUIET_ROWS] > _DENSITY * QUIET_ROWS
    is_left_out = np.zeros(len(log), bool)
    for first, end in np.flatnonzero(np.diff(is_dense, prepend=False, append=False)).reshape(-1, 2):
        is_left_out[first:end] = end - first > _SHORTEST_FAULT or end == len(log)
    if is_left_out.sum() >= max(settings.regime_rows, _RECURRENT_SHARE * len(log)):
        is_left_out[:] = False
    return np.flatnonzero(~is_left_out & (log[:, NUMBER] < incident_row))
