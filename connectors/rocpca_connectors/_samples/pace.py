"""The length of an entity's rows, found from its first samples."""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats.settings import SHORTEST_INTERVAL
from rocpca_connectors._ingest.rows import Floats

_FEWEST_SAMPLES, _ENOUGH_SAMPLES, _SAMPLES_OF_MOST = 9, 33, 4
_AMPLE_SAMPLES = 20_000
_SILENT_GAPS = 5
_LONGEST_FIRST_GAP = 8 * 86_400.0
_LONE_INTERVAL = 1.0
_USUAL_INTERVALS = (
    *(step * 10.0**power for power in range(-3, 2) for step in (1, 2, 2.5, 5)),
    *(3, 4, 6, 12, 15, 30, 40, 45, 90),
    *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
)


def find_interval(times: Floats, series: NDArray[np.int64], complete_until: float) -> float | None:
    """Look at the fewest first samples that show the pace of most series, or wait for more.

    Always the same ones, so the answer does not depend on when it is asked for.
    """
    is_complete = times <= complete_until
    if not is_complete.any():
        return None
    times, series = times[is_complete], series[is_complete]
    if len(times) > _AMPLE_SAMPLES:  # a whole file need not be sorted for its first samples
        is_early = times <= np.partition(times, _AMPLE_SAMPLES)[_AMPLE_SAMPLES]
        if interval := _shown_interval(*_gaps(times[is_early], series[is_early])):
            return interval
    times, ranks, gaps = _gaps(times, series)
    if interval := _shown_interval(times, ranks, gaps):
        return interval
    # An entity that has fallen silent gets its rows from what there is.
    gaps, silence = gaps[ranks > 0], complete_until - times[-1]
    if len(gaps):
        return _usual(gaps) if silence > _SILENT_GAPS * gaps.max() else None
    return _LONE_INTERVAL if silence > _LONGEST_FIRST_GAP else None


def _shown_interval(times: Floats, ranks: NDArray[np.intp], gaps: Floats) -> float | None:
    most = np.maximum.accumulate(ranks) + 1
    n_series, n_known = (ranks == 0).cumsum(), (ranks == _SAMPLES_OF_MOST - 1).cumsum()
    is_enough = (most >= _ENOUGH_SAMPLES) | ((most >= _FEWEST_SAMPLES) & (2 * n_known >= n_series))
    enough = times[is_enough & np.append(times[1:] > times[:-1], True)]
    return _usual(gaps[(ranks > 0) & (times <= enough[0])]) if len(enough) else None


def _gaps(times: Floats, series: NDArray[np.int64]) -> tuple[Floats, NDArray[np.intp], Floats]:
    """Give each distinct sample's time, its rank in its series, and the gap before it."""
    order = np.lexsort((times, series))
    times, is_first = times[order], np.append(True, np.diff(series[order]) != 0)
    gaps = np.append(0, np.diff(times))
    is_distinct = is_first | (gaps > 0)
    times, is_first, gaps = times[is_distinct], is_first[is_distinct], gaps[is_distinct]
    places = np.arange(len(times))
    ranks = places - np.maximum.accumulate(places * is_first)
    order = np.argsort(times)
    return times[order], ranks[order], gaps[order]


def _usual(gaps: Floats) -> float:
    """Frequent series have more gaps, and so more say.

    A lost sample only makes a gap longer, so the guess is taken from below the median.
    """
    gaps = np.sort(gaps)
    guess = gaps[len(gaps) * 2 // 5]
    return round_interval(float(gaps[abs(gaps - guess) <= 0.4 * guess].mean()))


def round_interval(seconds: float) -> float:
    """Give the interval that an agent is likely to have been set to."""
    seconds = max(seconds, SHORTEST_INTERVAL)
    nearest = min(_USUAL_INTERVALS, key=lambda usual: abs(math.log(usual / seconds)))
    return float(nearest if abs(nearest / seconds - 1) < 0.08 else f"{seconds:.2g}")
