"""What the kernel knows of each feature, as the rows of arrays with a column for each feature."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import record_type

# What the model says of a feature.
COLUMN = record_type(
    centre=float,
    scale=float,
    # The standard deviation, or what is remembered of a larger one.
    spread=float,
    is_counter=float,
    # Whether it takes values between its extremes, unlike a switch or a constant.
    is_graded=float,
    # How much of the feature's value is level rather than noise, from 0 to 1.
    persistence=float,
    # The departures from the expected value, in the feature's own units, that do not matter.
    harmless_fall=float,
    harmless_rise=float,
    # The runs of one value, and of none, that are faults.
    stuck_limit=float,
    silence_limit=float,
)

# Tracks pass from row to row. A counter's last reading, its row and time, and its last fall:
READING, READ_IN_ROW, READ_AT, FALL = range(4)
# The moving average in standard units, and what it was at the last normal row:
LEVEL, CALM_LEVEL = range(4, 6)
# The last value, and the rows for which the feature has held it or has had none:
LAST_VALUE, STUCK_ROWS, SILENT_ROWS = range(6, 9)
# How far the feature has strayed in the open incident:
ENVELOPE = 9
# Its range with the season taken out, and that of the rows which the range has yet to take in:
LOWEST, HIGHEST, RECENT_LOW, RECENT_HIGH = range(10, 14)
# Its part in the departures of the last few rows, which the smoothed score still holds:
ECHO = 14
N_TRACKS = 15

# The work on one row. A trace keeps the first of these rows, from which blame is worked out.
# The value or rate, the seconds or rows that a rate is over, and the season's part:
OBSERVED, ELAPSED, SEASONAL = range(3)
# The row in standard units, the levels before and after it, and the kind of an absence:
STANDARD, LEVEL_BEFORE, LEVEL_AFTER, ABSENCE = range(3, 7)
# The squared size of a dependent row's departure, with the echo of the rows before it:
SIZE = 7
N_TRACED = 8
INNOVATION, WHITE_INNOVATION, WHITE_LEVEL, SPARE, WHITE_SPARE = range(8, 13)
# The value or rate less the season's part, and how far that lies outside its range:
ADJUSTED, EXCESS = range(13, 15)
# Conjugate gradients take the last rows.
SOLVER = 15
N_WORK = 19


def new_tracks(n_features: int) -> Floats:
    tracks = np.zeros((N_TRACKS, n_features))
    tracks[READING] = tracks[LAST_VALUE] = tracks[LOWEST] = tracks[HIGHEST] = np.nan
    tracks[RECENT_LOW], tracks[RECENT_HIGH] = np.inf, -np.inf
    return tracks
