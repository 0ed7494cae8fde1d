"""Ever-rising series. A counter's value is always new, so its rate is modelled."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.compiled import FLOAT, array, entry_point, step
from rocpca_stream._online.series.scaling import LARGEST
from rocpca_stream._online.tracks import (
    FALL,
    N_FALLS,
    N_RISES,
    READ_AT,
    READ_IN_ROW,
    READING,
    new_tracks,
)

# Counts fade, so this is three rises.
_FEWEST_RISES = 2.1
_RISES_PER_FALL = 10
# A restarted counter reads at most this many of its usual rises. A level that falls reads more.
_RISES_AFTER_RESTART = 100
# A rate over more rows than this says little of the last of them.
_LONGEST_GAP = 50
_PACE_ROWS = 400


@step
def rate(
    tracks: Floats, j: int, value: float, number: float, t: float, usual: float, pace: float
) -> tuple[float, float]:
    """Counter j's rate since its last reading, or NaN, and the span that the rate is over.

    `pace` is the usual seconds from row to row, or 0 for a rate per row. A late row has a rate
    like any other: its rise and its span are both negative.
    """
    last, n_rows = tracks[READING, j], number - tracks[READ_IN_ROW, j]
    span = t - tracks[READ_AT, j] if pace else n_rows
    if math.isnan(span):
        span = n_rows * pace
    rise, row_span = value - last, pace if pace else 1.0
    if rise < 0 and value < last / 2 and not value > _RISES_AFTER_RESTART * usual * row_span:
        tracks[FALL, j] = -rise
        return math.nan, span
    if 0 < tracks[FALL, j] <= rise:
        # It is back where it was: that fall was a bad reading, and no restart.
        tracks[FALL, j] = 0.0
        return math.nan, span
    if math.isnan(rise) or span == 0 or abs(span) > _LONGEST_GAP * row_span:
        return math.nan, span
    return min(max(rise / span, -LARGEST), LARGEST), span


@step
def keep_readings(values: Floats, number: float, t: float, tracks: Floats) -> None:
    for j in range(len(values)):
        is_gap = not math.isfinite(values[j])
        tracks[READING, j] = tracks[READING, j] if is_gap else values[j]
        tracks[READ_IN_ROW, j] = tracks[READ_IN_ROW, j] if is_gap else number
        tracks[READ_AT, j] = tracks[READ_AT, j] if is_gap else t


@entry_point(array(2), array(1), array(1), FLOAT, array(2), array(2))
def _rates(
    values: Floats, numbers: Floats, times: Floats, pace: float, tracks: Floats, rates: Floats
) -> None:
    for i in range(len(values)):
        for j in range(values.shape[1]):
            rates[i, j] = rate(tracks, j, values[i, j], numbers[i], times[i], math.inf, pace)[0]
        keep_readings(values[i], numbers[i], times[i], tracks)


def to_rates(values: Floats, numbers: Floats, times: Floats, pace: float) -> Floats:
    """The rates of a table of counters."""
    rates, tracks = np.empty(values.shape), new_tracks(values.shape[1])
    _rates(np.ascontiguousarray(values), numbers.copy(), times.copy(), pace, tracks, rates)
    return rates


def find_counters(tracks: Floats, known: Mask) -> Mask:
    """The series that rise and, but for restarts and rare bad values, never fall.

    A `known` counter need not rise to stay one: it may count something rare.
    """
    fewest = np.maximum(_FEWEST_RISES * ~known, _RISES_PER_FALL * tracks[N_FALLS])
    return np.asarray(tracks[N_RISES] >= fewest)


def find_pace(counters: Floats, times: Floats) -> float:
    """The usual seconds from row to row; 0 if the counters rise more evenly by row than by time."""
    spans, rises = np.diff(times[-_PACE_ROWS:]), np.diff(counters[-_PACE_ROWS:], axis=0)
    rose = rises > 0
    if not rose.any() or not (spans > 0).any():
        return 0.0
    rises = np.log(np.where(rose, rises, 1.0))
    # A rise in no time at all is as uneven as can be.
    rates = rises - np.log(np.where(spans > 0, spans, 1e-9))[:, None]

    def unevenness(logs: Floats) -> float:
        mean = (logs * rose).sum(axis=0) / np.maximum(rose.sum(axis=0), 1)
        return float(np.abs(logs - mean)[rose].mean())

    steps = np.sort(spans[spans > 0])
    is_timed = unevenness(rates) <= 1.2 * unevenness(rises) + 0.01
    return float(steps[len(steps) // 2]) if is_timed else 0.0
