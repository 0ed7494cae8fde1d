"""From raw values to standard units, in which no feature's unit matters."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, column_means, column_products, positive
from rocpca_stream._online.compiled import Records, step

# Past this many standard units, values grow only with their logarithm.
KNEE = 10.0
# The scale of a column that has only held 0: any other value is at the knee.
NO_SCALE = 1e-100
# A value this many central ranges from the median has no say in its column's spread.
_FENCE = 10.0
# The least scale of a column that mostly holds one value, as a share of that value.
_STEADY_FLOOR = 0.002
# A varying column's remembered spread is at most this many times its present one.
_LONGEST_SHADOW = 10.0
_LARGEST = 1e300


@step
def standardise(values: Floats, columns: Records, row: Floats) -> None:
    """Finite for all finite values, and in their order."""
    is_far = False
    for j in range(len(row)):
        row[j] = (values[j] - columns[j].centre) / columns[j].scale
        is_far |= abs(row[j]) > KNEE
    for j in range(len(row) if is_far else 0):
        size = min(abs(row[j]), _LARGEST)
        if abs(row[j]) > KNEE:
            excess = 0.0 if columns[j].scale == NO_SCALE else math.log(size / KNEE)
            row[j] = math.copysign(KNEE * (1 + excess), row[j])


@step
def unstandardise(z: float, centre: float, scale: float) -> float:
    """`restore` for one value."""
    if abs(z) > KNEE:
        z = math.copysign(KNEE * math.exp(min(abs(z) / KNEE - 1, 600.0)), z)
    return min(max(centre + (0.0 if scale == NO_SCALE else z * scale), -_LARGEST), _LARGEST)


def compress(linear: Floats) -> Floats:
    """What `standardise` does past the knee."""
    sizes = np.abs(linear).clip(KNEE, _LARGEST)
    return np.where(sizes > KNEE, np.copysign(KNEE * (1 + np.log(sizes / KNEE)), linear), linear)


def expand(rows: Floats) -> Floats:
    """The reverse of `compress`."""
    sizes = np.abs(rows)
    if not (sizes > KNEE).any():
        return rows
    far = KNEE * np.exp(np.minimum(sizes / KNEE - 1, 600))
    return np.where(sizes > KNEE, np.copysign(far, rows), rows)


def restore(rows: Floats, columns: Records) -> Floats:
    """Back from standard units."""
    scale = columns["scale"]
    values: Floats = columns["centre"] + expand(rows) * (scale * (scale != NO_SCALE))
    return values.clip(-_LARGEST, _LARGEST)


def clipped(values: Floats, columns: Records) -> Floats:
    """Standard units for a fit, in which no value lies past the knee."""
    rows: Floats = np.subtract(values, columns["centre"].copy(), order="C")
    rows /= columns["scale"].copy()
    return rows.clip(-KNEE, KNEE, out=rows)


def fit_scaling(sample: Floats, columns: Records, resolution: Floats) -> Floats:
    """Set the columns' centres to the median, and their scales to the standard deviation.

    A MAD would be zero on many real columns, and blind to how far they go in normal use.
    Differences under `resolution` are rounding. Gives each column's slack: the share of its
    variance that it is allowed whatever the other columns do.
    """
    ordered = sample.T.copy()
    ordered.sort()
    counts = len(sample) - np.isnan(ordered).sum(axis=1)

    def ranked(rank: np.ndarray) -> Floats:
        values: Floats = ordered[np.arange(len(ordered)), rank, None]
        return values

    tail = np.minimum(counts // 100 + 1, counts // 3)
    low, median, high = ranked(tail), ranked(counts // 2), ranked(counts - 1 - tail)
    reach = np.fmin(high - low, _LARGEST)[:, 0] * (counts > 0)
    spread = _spread(sample - median.T, reach.copy())
    steady = 2 * (np.abs(ordered - median) <= resolution[:, None]).sum(axis=1) >= counts
    columns["is_graded"] = graded = ((ordered > low) & (ordered < high)).any(axis=1)
    switch = (low < high)[:, 0] & ~graded
    remembered = columns["spread"]
    shadow = np.where(steady, remembered, np.minimum(remembered, _LONGEST_SHADOW * spread))
    columns["spread"] = spread = np.maximum(spread, shadow)
    columns["centre"] = centre = np.where(counts > 0, median[:, 0], 0.0)
    scale = np.maximum(spread, steady * _STEADY_FLOOR * np.abs(centre))
    scale = np.maximum(scale, switch * reach / 2)
    columns["scale"] = np.where(scale > 0, scale, NO_SCALE)
    return np.where(switch, 1.0, 0.2 * steady)


def _spread(deviations: Floats, reach: Floats) -> Floats:
    """The standard deviation of each column, without its absurd values. Overwrites its input."""
    if (still := reach == 0).any():
        # It takes three excursions to show how far a still column normally goes.
        sizes = np.fmax(np.abs(deviations.T[still]), 0.0)
        sizes.sort()
        reach[still] = np.minimum(sizes[:, max(-3, -len(deviations))], _LARGEST)
    deviations /= positive(reach)
    left_out = np.flatnonzero(~(np.abs(deviations) <= _FENCE))
    deviations.reshape(-1)[left_out] = 0.0
    n_left_out = np.bincount(left_out % len(reach), minlength=len(reach))
    counts = np.maximum(len(deviations) - n_left_out, 1)
    mean = column_means(deviations) * len(deviations) / counts
    variance = column_products(deviations, deviations) / counts - mean**2
    spread: Floats = reach * np.sqrt(np.maximum(variance, 0.0))
    return spread
