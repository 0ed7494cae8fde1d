"""The distance of a deviation from normal, in V⊥ and in V.

A view is a covariance of low rank plus diagonal, as the rows of one array. In units of each
feature's noise, the variance is 1 throughout V⊥, and larger along the axes that span V.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import array, entry_point, step, summing_step

# The mean; 1 / noise; the square past which a residual counts again; for each axis, 1 / its
# standard deviation; and then the axes, which are orthonormal.
CENTRE, WEIGHT, CUT, GAIN, AXES = range(5)
# The element view is for what a sum dilutes. A larger residual shows in the sum by itself.
MOST_EXCESS = 1.5
N_SOLVER_ROWS = 4
_MOST_ITERATIONS = 12


@summing_step
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@summing_step
def _coordinate(deviation: Floats, weights: Floats, axis: Floats) -> float:
    total = 0.0
    for j in range(len(deviation)):
        total += deviation[j] * weights[j] * axis[j]
    return total


@step
def whiten(deviation: Floats, view: Floats, white: Floats) -> float:
    """Σ^(−1/2) times a deviation without gaps. Gives the squared distance within V."""
    for j in range(len(white)):
        white[j] = deviation[j] * view[WEIGHT, j]
    principal = 0.0
    for k in range(len(view) - AXES):
        axis, gain = view[AXES + k], view[GAIN, k]
        # `white` would give the same, but then each axis has to wait for the one before.
        coordinate = _coordinate(deviation, view[WEIGHT], axis)
        principal += coordinate * gain * coordinate * gain
        removed = coordinate * (1 - gain)
        for j in range(len(white)):
            white[j] -= removed * axis[j]
    return principal


@summing_step
def element_excess(white: Floats, view: Floats) -> float:
    """What is left of the squared residuals after thresholding, weighted to stand out in a sum."""
    total = 0.0
    for j in range(len(white)):
        excess = white[j] * white[j] - view[CUT, j]
        total += excess if excess > 0 else 0.0
    return min(total * (math.sqrt(len(white)) - 1), MOST_EXCESS)


@step
def complete(deviation: Floats, view: Floats, solver: Floats) -> int:
    """Fill the gaps with their conditional means, and count them.

    Those make the distance least, so it is that of the other features.
    """
    n_gaps = 0
    for j in range(len(deviation)):
        n_gaps += math.isnan(deviation[j])
    if n_gaps:
        _fill_gaps(deviation, view, solver)
    return n_gaps


@step
def _fill_gaps(deviation: Floats, view: Floats, solver: Floats) -> None:
    """Conjugate gradients take one iteration for each gap, or for each axis if those are fewer."""
    gaps, direction, residual, image = solver[0], solver[1], solver[2], solver[3]
    n_gaps = 0
    for j in range(len(deviation)):
        if math.isnan(deviation[j]):
            deviation[j], gaps[n_gaps] = 0.0, j
            n_gaps += 1
    for j in range(len(deviation)):
        direction[j] = deviation[j] * view[WEIGHT, j]
    size = 0.0
    for iteration in range(min(n_gaps, len(view) - AXES + 1, _MOST_ITERATIONS) + 1):
        # The gaps' entries of the precision times the direction, which at first is the row.
        for m in range(n_gaps):
            image[m] = direction[int(gaps[m])]
        for k in range(len(view) - AXES):
            along = dot(view[AXES + k], direction) * (1 - view[GAIN, k] * view[GAIN, k])
            for m in range(n_gaps):
                image[m] -= along * view[AXES + k, int(gaps[m])]
        length, last_size, size, curvature = 1.0, size, 0.0, 0.0
        if iteration:
            for m in range(n_gaps):
                curvature += image[m] * direction[int(gaps[m])]
            length = last_size / curvature
        else:
            for j in range(len(deviation)):
                direction[j] = residual[j] = 0.0
        for m in range(n_gaps):
            j = int(gaps[m])
            deviation[j] += length * direction[j] / view[WEIGHT, j]
            residual[m] -= length * image[m]
            size += residual[m] * residual[m]
        if size < 1e-24:
            break
        for m in range(n_gaps):
            j = int(gaps[m])
            direction[j] = residual[m] + (size / last_size * direction[j] if iteration else 0.0)


@entry_point(array(2), array(2), array(2))
def _complete_rows(deviations: Floats, view: Floats, solver: Floats) -> None:
    for i in range(len(deviations)):
        complete(deviations[i], view, solver)


def completed(deviations: Floats, view: Floats) -> Floats:
    """A copy of a table, with each row's gaps filled."""
    filled = deviations.copy()
    _complete_rows(filled, view, np.empty((N_SOLVER_ROWS, view.shape[1])))
    return filled


def whitened(deviations: Floats, view: Floats) -> Floats:
    """`whiten` for a table."""
    return _stretched(deviations * view[WEIGHT], view, 1)


def unwhitened(white: Floats, view: Floats) -> Floats:
    deviations: Floats = _stretched(white, view, -1) / view[WEIGHT]
    return deviations


def _stretched(rows: Floats, view: Floats, power: int) -> Floats:
    axes = view[AXES:]
    stretched: Floats = rows - (rows @ axes.T * (1 - view[GAIN, : len(axes)] ** power)) @ axes
    return stretched
