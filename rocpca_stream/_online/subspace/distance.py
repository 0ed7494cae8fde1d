"""A deviation from normal under a covariance of low rank plus diagonal.

In units of each series' noise, the variance is 1 but along some orthonormal `axes`. `gains` are
1 / the standard deviation along each: at most 1 for those of V, and more for the minor axes in V⊥.
"""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import array, entry_point, step, summing_step
from rocpca_stream._online.tracks import (
    ALONG,
    COORDINATES,
    DIRECTION,
    GAPS,
    IMAGE,
    REMAINDER,
    WEIGHTED,
)

_MOST_ITERATIONS = 12
_CONVERGED = 1e-24


@summing_step
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@step
def project(axes: Floats, gains: Floats, work: Floats) -> int:
    """Find the coordinates in V of the weighted row, and fill its gaps. Gives their number."""
    row, n_gaps = work[WEIGHTED], 0
    for j in range(len(row)):
        if math.isnan(row[j]):
            row[j], work[GAPS, n_gaps] = 0.0, j
            n_gaps += 1
    for k in range(len(axes)):
        work[COORDINATES, k] = dot(axes[k], row)
    if n_gaps:
        fill(n_gaps, axes, gains, work)
    return n_gaps


@step
def fill(n_gaps: int, axes: Floats, gains: Floats, work: Floats) -> None:
    """Put their conditional means into the places that `GAPS` lists, and keep the coordinates.

    Those make the distance least, so it is that of the other series. Conjugate gradients take
    one iteration for each gap, or for each axis if those are fewer.
    """
    row, coordinates, gaps = work[WEIGHTED], work[COORDINATES], work[GAPS]
    direction, remainder, image, along = work[DIRECTION], work[REMAINDER], work[IMAGE], work[ALONG]
    size = 0.0
    for m in range(n_gaps):
        j = int(gaps[m])
        direction[m] = remainder[m] = _foreseen(j, coordinates, axes, gains) - row[j]
        size += remainder[m] * remainder[m]
    for _ in range(min(n_gaps, len(axes) + 1, _MOST_ITERATIONS)):
        if size < _CONVERGED:
            return
        for k in range(len(axes)):
            total = 0.0
            for m in range(n_gaps):
                total += axes[k, int(gaps[m])] * direction[m]
            along[k] = total
        for m in range(n_gaps):
            image[m] = direction[m] - _foreseen(int(gaps[m]), along, axes, gains)
        length, last_size, size = size / dot(image[:n_gaps], direction), size, 0.0
        for k in range(len(axes)):
            coordinates[k] += length * along[k]
        for m in range(n_gaps):
            row[int(gaps[m])] += length * direction[m]
            remainder[m] -= length * image[m]
            size += remainder[m] * remainder[m]
        for m in range(n_gaps):
            direction[m] = remainder[m] + size / last_size * direction[m]


@step
def _foreseen(j: int, coordinates: Floats, axes: Floats, gains: Floats) -> float:
    total = 0.0
    for k in range(len(axes)):
        total += (1 - gains[k] * gains[k]) * coordinates[k] * axes[k, j]
    return total


@step
def shrink(is_inverse: bool, axes: Floats, gains: Floats, work: Floats, result: Floats) -> None:
    """Σ⁻¹ of the weighted row, or else Σ^(−1/2) of it."""
    for j in range(len(result)):
        result[j] = work[WEIGHTED, j]
    for k in range(len(axes)):
        removed = work[COORDINATES, k] * (1 - gains[k] * (gains[k] if is_inverse else 1.0))
        for j in range(len(result)):
            result[j] -= removed * axes[k, j]


@entry_point(array(2), array(2), array(1), array(2))
def complete_rows(rows: Floats, axes: Floats, gains: Floats, work: Floats) -> None:
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            work[WEIGHTED, j] = rows[i, j]
        project(axes, gains, work)
        for j in range(rows.shape[1]):
            rows[i, j] = work[WEIGHTED, j]
