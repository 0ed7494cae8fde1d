"""From a series' own units to standard ones, in which no unit matters."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, column_means, column_products, positive
from rocpca_stream._online.compiled import step
from rocpca_stream._online.tracks import BULK, CENTRE, SCALE, SPREAD

# Past this many standard units, values grow only with their logarithm.
KNEE = 10.0
# The scale of a series that has only held 0: any other value is at the knee.
NO_SCALE = 1e-100
LARGEST = 1e300
# The least scale of a series that mostly holds one value, as a share of that value.
_STEADY_FLOOR = 0.002


@step
def standardise(values: Floats, parameters: Floats, row: Floats) -> None:
    """Finite for all finite values, and in their order."""
    is_far = False
    for j in range(len(row)):
        row[j] = (values[j] - parameters[CENTRE, j]) / parameters[SCALE, j]
        is_far |= abs(row[j]) > KNEE
    for j in range(len(row) if is_far else 0):
        if abs(row[j]) > KNEE:
            size = min(abs(row[j]), LARGEST)
            excess = 0.0 if parameters[SCALE, j] == NO_SCALE else math.log(size / KNEE)
            row[j] = math.copysign(KNEE * (1 + excess), row[j])


def clipped(values: Floats, parameters: Floats) -> Floats:
    """Standard units for a fit, in which no value lies past the knee."""
    rows: Floats = np.subtract(values, parameters[CENTRE], order="C")
    rows /= parameters[SCALE]
    return rows.clip(-KNEE, KNEE, out=rows)


def fit_scaling(sample: Floats, parameters: Floats, rounding: Floats) -> Floats:
    """Set each series' centre to its median, and its scale to its standard deviation.

    A MAD would be zero on many real series, and blind to how far they go in normal use.
    Differences under `rounding` are none. Gives each series' slack: the share of its variance
    that it is allowed whatever the others do.
    """
    ordered = sample.T.copy()
    ordered.sort()
    counts = len(sample) - np.isnan(ordered).sum(axis=1)

    def ranked(rank: np.ndarray) -> Floats:
        values: Floats = ordered[np.arange(len(ordered)), rank, None]
        return values

    tail, tenth = np.minimum(counts // 100 + 1, counts // 3), counts // 10
    low, median, high = ranked(tail), ranked(counts // 2), ranked(counts - 1 - tail)
    reach = np.fmin(high - low, LARGEST)[:, 0] * (counts > 0)
    spread = _spread(sample - median.T, reach.copy())
    steady = 2 * (np.abs(ordered - median) <= rounding[:, None]).sum(axis=1) >= counts
    switch = (low < high)[:, 0] & ~((ordered > low) & (ordered < high)).any(axis=1)
    remembered = parameters[SPREAD]
    shadow = np.where(steady, remembered, np.minimum(remembered, KNEE * spread))
    parameters[SPREAD] = spread = np.maximum(spread, shadow)
    parameters[CENTRE] = centre = np.where(counts > 0, median[:, 0], 0.0)
    parameters[BULK] = np.nan_to_num(ranked(counts - 1 - tenth) - ranked(tenth))[:, 0]
    scale = np.maximum(spread, steady * _STEADY_FLOOR * np.abs(centre))
    scale = np.maximum(scale, switch * reach / 2)
    parameters[SCALE] = np.where(scale > 0, scale, NO_SCALE)
    return np.where(switch, 1.0, 0.2 * steady)


def _spread(deviations: Floats, reach: Floats) -> Floats:
    """The standard deviation of each column, without its absurd values. Overwrites its input."""
    if (still := reach == 0).any():
        # It takes three excursions to show how far a still column normally goes.
        sizes = np.fmax(np.abs(deviations.T[still]), 0.0)
        sizes.sort()
        reach[still] = np.minimum(sizes[:, max(-3, -len(deviations))], LARGEST)
    deviations /= positive(reach)
    left_out = np.flatnonzero(~(np.abs(deviations) <= KNEE))
    deviations.reshape(-1)[left_out] = 0.0
    n_left_out = np.bincount(left_out % len(reach), minlength=len(reach))
    counts = np.maximum(len(deviations) - n_left_out, 1)
    mean = column_means(deviations) * len(deviations) / counts
    variance = column_products(deviations, deviations) / counts - mean**2
    spread: Floats = reach * np.sqrt(np.maximum(variance, 0.0))
    return spread
