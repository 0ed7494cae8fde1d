"""The control limits that a row is held against. All are log squared distances: 0 is typical."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import FLOAT, array, Record, entry_point, step
from rocpca_stream._online.decide.tails import LEAST_LIMIT, TIE, quantile, tail_quantile
from rocpca_stream._online.tune import T

# Keeps the logarithm of a row at the very centre finite.
LEAST_SQUARE = 0.05
# The weight of the newest row in the EWMA of the log squared distance.
SMOOTHING_RATE = 0.2
HOLD_QUIET_ROWS = 20
# The distance at which the score is one half.
_MIDPOINT = 4.0
# Incidents are judged at this rate or a lower one, whatever share of rows the user wants flagged.
_INCIDENT_RATE = 0.005
# Fewer dependent rows than this have not yet shown how far their stream wanders.
_FULL_HISTORY, _CAUTION = 399, 0.7


@step
def to_score(square: float) -> float:
    """d / (d + 4), for the distance d."""
    return 1 - _MIDPOINT / (math.sqrt(square) + _MIDPOINT)


def set_thresholds(facts: Record, arrivals: Floats, fitted: Floats, n_rows: int, rate: float) -> None:
    """`arrivals` are the log squared distances that the window's rows got before they were learned.

    `fitted` are those that the new model gives to a sample of its own `n_rows` rows.
    """
    dependent = bool(facts.is_dependent)
    scores = np.sort(arrivals)
    rare = tail_quantile(scores, _INCIDENT_RATE / 2, dependent)
    if dependent:
        facts.ceiling = rare + T.ceil
        smoothed = _smoothed(np.minimum(arrivals, facts.ceiling), SMOOTHING_RATE)
        # One row counts by itself if it is as rare as a smoothed one.
        as_rare = tail_quantile(np.sort(smoothed), _INCIDENT_RATE / 2, dependent)
        facts.discount = max(rare - as_rare, 0.0)
        caution = _CAUTION * math.sqrt(max(_FULL_HISTORY / n_rows - 1, 0))
        in_turn = np.maximum(smoothed, arrivals - facts.discount) + caution
        scores = np.sort(in_turn)
        fitted = _smoothed(fitted, 1 - (1 - SMOOTHING_RATE) ** round(n_rows / len(fitted)))
    limit = tail_quantile(scores, min(rate, _INCIDENT_RATE), dependent, T.valley & (2 if dependent else 4))
    facts.most_unrest = math.exp(T.k16 + (tail_quantile(scores, _INCIDENT_RATE, dependent) if T.uv else limit))
    unrest = _smoothed(np.minimum(np.exp(arrivals), facts.most_unrest) - 1, facts.unrest_rate) + 1
    shown = np.sort(np.log(np.exp(in_turn if dependent else arrivals) + T.k14 * unrest))
    flag = tail_quantile(shown, rate, dependent)
    typical = quantile(scores, 0.5)
    high = min(max(quantile(scores, 14 / 15), LEAST_LIMIT) + TIE, limit)
    facts.threshold, facts.high = to_score(math.exp(flag)), high
    facts.least_remembered = max(math.exp(T.lr_mix * rare + (1 - T.lr_mix) * high) * T.lr, 2.0)

    # Holding normal rows back for a while costs little. A smoothed score stays high for long by
    # chance, so there the bulk has to set the limit.
    unusual = min(max(_unusual(fitted), typical + TIE), limit) if dependent else high
    facts.hold = (unusual, 1e-9, 1.0, 5.0, unusual, HOLD_QUIET_ROWS)

    # Smoothed scores are autocorrelated, so their CUSUM has a higher reference and limit.
    reference = high + T.ref * (limit - high) * dependent + T.refadd * dependent
    unit = max(T.unit * (reference - typical), T.umin if dependent else 1e-9)
    needed = T.need if dependent else 5.0
    gain = T.gain if dependent else T.gain_i
    facts.incident = (reference, unit, gain, needed, limit, T.quiet)
    facts.decisive = max(limit + T.k20, rare + T.gd) if dependent else limit + T.gi + T.gt * (limit - high)
    facts.absent = max(limit, flag) + T.dec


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


def _unusual(log_squares: Floats) -> float:
    ordered = np.sort(log_squares)
    median, high = quantile(ordered, 0.5), quantile(ordered, 0.9)
    return max(median + T.susp * (high - median), LEAST_LIMIT) + TIE
