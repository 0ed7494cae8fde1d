"""Whether times can serve as a chart's horizontal axis."""

import numpy as np

from rocpca_connectors._ingest.rows import Floats

TIME = "time"

_MOST_ROWS_A_MOMENT = 200
_FARTHEST_TIME = 200 * 365 * 86_400  # seconds from 1970


def are_spread_out(times: Floats) -> bool:
    if not (np.abs(times) < _FARTHEST_TIME).all():
        return False
    moments = np.unique(times)
    if len(moments) < min(2, len(times)) or len(times) > _MOST_ROWS_A_MOMENT * len(moments):
        return False
    # One wrong clock would squeeze all the other rows into a sliver.
    return len(moments) < 20 or bool(np.diff(moments).max() < 0.9 * np.ptp(moments))
