"""High quantiles of normal scores, from a history that is short and may hold anomalies."""

import math
from statistics import NormalDist

import numpy as np

from rocpca_stream._numerics.arrays import Floats

# For a history whose rows are all alike.
LEAST_LIMIT = 0.0
# Rows that repeat one on a quantile must not pass it by rounding.
TIE = 1e-6

# A quantile is read off the history only where this many rows lie beyond it.
_TAIL_ROWS = 10
# And this share, where high rows come in clusters.
_CLUSTERED_TAIL_SHARE = 0.006
_MOST_LIFT = 0.1
# A window holds too few clusters to show a rate this low. Its quantile would be passed more often
# than asked, so a rarer one is taken.
_UNSEEN_RATE = 0.0012
# Anomalies among the history are looked for in this top share of it.
_MOST_ANOMALIES = 0.12
# Under any one tail, the rows in a step below a value are at least this part of those above it.
_LEAST_THINNING = 0.35
_LONGEST_STEP = 0.75
_EDGES = np.arange(-3, 81) / 4
_Z = NormalDist().inv_cdf


def quantile(ordered: Floats, share: float) -> float:
    return float(ordered[int(share * len(ordered))])


def tail_quantile(
    ordered: Floats, rate: float, clustered: bool, *, purged: bool = True, predictive: bool = False
) -> float:
    """The value that a share `rate` of the rows exceed, once `purged` of evident anomalies.

    If `predictive`, it is that share of the rows to come.
    """
    valley = _valley(ordered) if purged else math.inf
    normal = ordered[: ordered.searchsorted(valley)]
    limit = _extrapolated(normal, rate, clustered)
    if clustered:
        # The history may not have seen a cluster yet.
        limit = min(max(limit, _gaussian_quantile(normal, rate)), limit + _MOST_LIFT)
    if clustered and predictive:
        limit = max(limit, _extrapolated(normal, rate / (1 + _UNSEEN_RATE / rate), True))
    return max(min(limit, valley), LEAST_LIMIT) + TIE


def _extrapolated(ordered: Floats, rate: float, clustered: bool) -> float:
    """Distances with a power-law tail have logarithms with an exponential one."""
    known = max(rate, min(_TAIL_ROWS / len(ordered), 0.2), _CLUSTERED_TAIL_SHARE * clustered)
    limit = quantile(ordered, 1 - known)
    if known > rate:
        scale = (limit - quantile(ordered, 1 - 4 * known)) / math.log(4)
        limit += scale * math.log(known / rate)
    return limit


def _gaussian_quantile(ordered: Floats, rate: float) -> float:
    """What the bulk foretells if distances have the light tail of a Gaussian."""
    median, high = (math.exp(quantile(ordered, share) / 2) for share in (0.5, 0.9))
    return 2 * math.log(median + (high - median) * _Z(rate) / _Z(0.1))


def _valley(ordered: Floats) -> float:
    """Where the normal rows have run out and yet many rows lie beyond; infinity if nowhere.

    Those rows are anomalies, and a plain quantile would let most of them pass.
    """
    step = min(quantile(ordered, 0.8) - quantile(ordered, 0.5), _LONGEST_STEP)
    step = step if step > TIE else _LONGEST_STEP
    edges = quantile(ordered, 1 - _MOST_ANOMALIES) + TIE + step * _EDGES
    below = ordered.searchsorted(edges)
    within, beyond = below[4:] - below[:-4], len(ordered) - below[4:]
    found = within + 2 * np.sqrt(within + 1) < _LEAST_THINNING * beyond
    return float(edges[4 + found.argmax()]) if found.any() else math.inf
