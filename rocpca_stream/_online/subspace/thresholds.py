"""From a row's distance to its score, and the limits for that. All are log squared distances."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import FLOAT, Record, array, entry_point, step
from rocpca_stream._online.settings import WARM_UP_ROWS
from rocpca_stream._online.subspace.tails import LEAST_LIMIT, TIE, quantile, tail_quantile

# Keeps the logarithm of a row at the very centre finite.
LEAST_SQUARE = 0.05
# The weight of the newest row in the EWMA of the log squared distance, and in a far slower one.
_SMOOTHING_RATE, _SLOW_RATE = 0.2, 0.01
# The distance at which the score is one half.
_MIDPOINT = 4.0
# The share of rows that count as rare, whatever share the user wants flagged.
_RARE = 0.005
# Fewer dependent rows than a warm-up have not yet shown how far their stream wanders.
_CAUTION = 0.7


@step
def smooth(distance: float, state: Record) -> float:
    """The EWMA, or the row's own distance if that is as rare."""
    fit = state.fit
    if not fit.is_dependent:
        return distance
    state.smoothed += _SMOOTHING_RATE * (min(distance, fit.ceiling) - state.smoothed)
    state.slow += _SLOW_RATE * (math.exp(min(distance, fit.ceiling)) - state.slow)
    return float(max(state.smoothed, distance - fit.discount))


@step
def to_score(smoothed: float, has_evidence: bool, state: Record) -> float:
    """d / (d + 4). A quiet row amid trouble ranks above one in calm times, but is not flagged."""
    square, limit = math.exp(smoothed), math.exp(state.fit.flag_limit)
    if square <= limit and has_evidence:
        square = limit + TIE * (limit + square)
    elif square <= limit and state.fit.is_dependent:
        square += (limit - square) * state.slow / (state.slow + limit)
    return _as_score(square)


@step
def _as_score(square: float) -> float:
    return 1 - _MIDPOINT / (math.sqrt(square) + _MIDPOINT)


def set_limits(fit: Record, distances: Floats, fitted: Floats, n_rows: int, rate: float) -> None:
    """`distances` are those that the window's rows got before they were learned.

    `fitted` are those that the new model gives to a sample of its own `n_rows` rows.
    """
    dependent, scores = bool(fit.is_dependent), np.sort(distances)
    if dependent:
        rare = tail_quantile(scores, _RARE / 2, True)
        # A spike leaves a short trail, and counts by itself if it is as rare as a smoothed row.
        fit.ceiling = rare + 1
        smoothed = _smoothed(np.minimum(distances, fit.ceiling), _SMOOTHING_RATE)
        fit.discount = max(rare - tail_quantile(np.sort(smoothed), _RARE / 2, True), 0.0)
        scores = np.sort(np.maximum(smoothed, distances - fit.discount))
        scores += _CAUTION * math.sqrt(max(WARM_UP_ROWS / n_rows - 1, 0))
        fitted = _smoothed(fitted, 1 - (1 - _SMOOTHING_RATE) ** round(n_rows / len(fitted)))
    fit.flag_limit = tail_quantile(scores, rate, dependent, predictive=True)
    fit.threshold = _as_score(math.exp(fit.flag_limit))
    # Scattered anomalies are to be flagged, but a stream that always has some is in no incident.
    fit.rare_limit = tail_quantile(scores, min(rate, _RARE), dependent, purged=dependent)
    # Keeping normal rows from one fit costs little. A smoothed score stays high for long by
    # chance, so the bulk has to set the limit.
    ordered = np.sort(fitted)
    beyond_bulk = 2 * quantile(ordered, 0.9) - quantile(ordered, 0.5)
    suspect = max(beyond_bulk, quantile(scores, 0.5), LEAST_LIMIT) + TIE
    fit.suspect_limit = min(suspect, fit.rare_limit)


def remember_limits(fit: Record, last: Record, weight: float) -> None:
    """Busy hours are the noisier ones, and a window shorter than the season may lack them."""
    for limit in ("flag_limit", "rare_limit", "suspect_limit"):
        fit[limit] += weight * max(last[limit] - fit[limit], 0.0)
    fit.threshold = _as_score(math.exp(fit.flag_limit))


def _smoothed(values: Floats, rate: float) -> Floats:
    averages = values.copy()
    _smooth(averages, rate)
    return averages


@entry_point(array(1), FLOAT)
def _smooth(values: Floats, rate: float) -> None:
    average = 0.0
    for i in range(len(values)):
        average += rate * (values[i] - average)
        values[i] = average
