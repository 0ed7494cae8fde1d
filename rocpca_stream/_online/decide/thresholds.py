"""The control limits that a row is held against. All are log squared distances: 0 is typical."""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import FLOAT, Record, array, entry_point, step
from rocpca_stream._online.decide.tails import LEAST_LIMIT, TIE, quantile, tail_quantile

# Keeps the logarithm of a row at the very centre finite.
LEAST_SQUARE = 0.05
# The weight of the newest row in the EWMA of the log squared distance.
SMOOTHING_RATE = 0.2
# The unrest is a far slower EWMA, of which this share is added to the squared distance. A quiet row
# amid trouble then ranks above one in calm times.
UNREST_RATE, UNREST_WEIGHT = 0.01, 0.5
# A row adds at most this many times the limit, so that unrest alone never flags a row.
_MOST_UNREST = 1.65
# The distance at which the score is one half.
_MIDPOINT = 4.0
# Incidents are judged at this rate or a lower one, whatever share of rows the user wants flagged.
_INCIDENT_RATE = 0.005
# Fewer dependent rows than this have not yet shown how far their stream wanders.
_FULL_HISTORY, _CAUTION = 399, 0.7
# One row adds at most this much more than a rare one to the EWMA, so a spike leaves a short trail.
_HEADROOM = 1.0
# A row is unusual if only this share of normal rows is higher. Only such rows consult the memory.
_UNUSUAL_RATE = 1 / 15

# A hold opens after so many rows over its limit. Holds and incidents close after so many under it.
_HOLD_ROWS, HOLD_QUIET_ROWS, _QUIET_ROWS = 5.0, 20, 30
# The CUSUM of incidents counts in this share of the way from a typical score to its reference.
_UNIT = 0.7
# For independent rows: the most that one adds to it, and its needed and its ample total.
_INDEPENDENT_CUSUM = 1.7, 5.0, 30.0
# Smoothed scores are autocorrelated, so they need more. Their reference lies this far along from
# the unusual to the limit, and their unit has a floor, for streams whose scores hardly vary.
_DEPENDENT_CUSUM, _REFERENCE, _LEAST_UNIT = (2.5, 10.0, 10.0), 0.75, 0.7
# How far over the limit an absence is, and a broken record has to be: among dependent rows, and
# among independent ones, where the length of the tail is added.
_ABSENT, _DECISIVE, _DECISIVE_IN_TAIL = 3.0, 1.6, 2.0
# A former limit lifts the window's own by at most this much.
_MOST_REMEMBERED = 1.0


class FormerLimits(NamedTuple):
    """The last model's limits for flags and for incidents, and how much they still count."""

    flag: float = 0.0
    incident: float = 0.0
    weight: float = 0.0

    @classmethod
    def of(cls, facts: Record, weight: float) -> "FormerLimits":
        distance = _MIDPOINT * facts.threshold / (1 - facts.threshold)
        return cls(2 * math.log(distance), facts.incident.limit, weight)

    def lift(self, limit: float, former: float) -> float:
        return limit + self.weight * min(max(former - limit, 0.0), _MOST_REMEMBERED)


@step
def to_score(square: float) -> float:
    """d / (d + 4), for the distance d."""
    return 1 - _MIDPOINT / (math.sqrt(square) + _MIDPOINT)


def set_thresholds(
    facts: Record, arrivals: Floats, fitted: Floats, n_rows: int, rate: float, former: FormerLimits
) -> None:
    """`arrivals` are the log squared distances that the window's rows got before they were learned.

    `fitted` are those that the new model gives to a sample of its own `n_rows` rows.
    """
    dependent = bool(facts.is_dependent)
    in_turn, scores = arrivals, np.sort(arrivals)
    rare = tail_quantile(scores, _INCIDENT_RATE / 2, dependent)
    facts.least_remembered = max(math.exp(rare), 2.0)
    if dependent:
        in_turn = _set_smoothing(facts, arrivals, rare)
        in_turn += _CAUTION * math.sqrt(max(_FULL_HISTORY / n_rows - 1, 0))
        scores = np.sort(in_turn)
    flag = former.lift(_flag_limit(facts, arrivals, in_turn, scores, rate), former.flag)
    facts.threshold = to_score(math.exp(flag))

    # Scattered anomalies are to be flagged, but a stream that always has some is in no incident.
    limit = tail_quantile(scores, min(rate, _INCIDENT_RATE), dependent, purged=dependent)
    limit = former.lift(limit, former.incident)
    typical = quantile(scores, 0.5)
    facts.high = high = min(max(quantile(scores, 1 - _UNUSUAL_RATE), LEAST_LIMIT) + TIE, limit)
    facts.flagged = max(limit, flag) + TIE
    facts.absent = facts.flagged + _ABSENT
    if dependent:
        # Holding normal rows back for a while costs little. A smoothed score stays high for long
        # by chance, so the bulk has to set the limit.
        fitted = _smoothed(fitted, 1 - (1 - SMOOTHING_RATE) ** round(n_rows / len(fitted)))
        held = min(max(_beyond_bulk(fitted), typical + TIE), limit)
        reference = high + _REFERENCE * (limit - high)
        least_unit, cusum = _LEAST_UNIT, _DEPENDENT_CUSUM
        facts.decisive = limit + _DECISIVE
    else:
        held = reference = high
        least_unit, cusum = TIE, _INDEPENDENT_CUSUM
        facts.decisive = limit + _DECISIVE_IN_TAIL + (limit - high)
    # With a tiny unit, the hold's CUSUM only counts the rows on either side of its limit.
    facts.hold = (held, 1e-9, 1.0, _HOLD_ROWS, _HOLD_ROWS, held, HOLD_QUIET_ROWS)
    unit = max(_UNIT * (reference - typical), least_unit)
    facts.incident = (reference, unit, *cusum, limit, _QUIET_ROWS)


def _set_smoothing(facts: Record, arrivals: Floats, rare: float) -> Floats:
    """One row counts by itself if it is as rare as a smoothed one. Gives the rows' scores."""
    facts.ceiling = rare + _HEADROOM
    smoothed = _smoothed(np.minimum(arrivals, facts.ceiling), SMOOTHING_RATE)
    facts.discount = max(rare - tail_quantile(np.sort(smoothed), _INCIDENT_RATE / 2, True), 0.0)
    scores: Floats = np.maximum(smoothed, arrivals - facts.discount)
    return scores


def _flag_limit(
    facts: Record, arrivals: Floats, in_turn: Floats, ordered: Floats, rate: float
) -> float:
    """For the score as users see it, with the unrest, whose bound this sets."""
    dependent = bool(facts.is_dependent)
    facts.most_unrest = _MOST_UNREST * math.exp(tail_quantile(ordered, _INCIDENT_RATE, dependent))
    unrest = 1 + _smoothed(np.minimum(np.exp(arrivals), facts.most_unrest) - 1, facts.unrest_rate)
    shown = np.sort(np.log(np.exp(in_turn) + UNREST_WEIGHT * unrest))
    return tail_quantile(shown, rate, dependent, predictive=True)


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


def _beyond_bulk(log_squares: Floats) -> float:
    ordered = np.sort(log_squares)
    median, high = quantile(ordered, 0.5), quantile(ordered, 0.9)
    return max(median + 2 * (high - median), LEAST_LIMIT) + TIE
