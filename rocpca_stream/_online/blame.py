"""Which features are behind a row's score, and what was expected of them."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.compiled import Records, array, entry_point, step
from rocpca_stream._online.model import FACTS, Model
from rocpca_stream._online.prepare.scaling import unstandardise
from rocpca_stream._online.score.distance import (
    AXES,
    CENTRE,
    GAIN,
    N_SOLVER_ROWS,
    WEIGHT,
    complete,
    dot,
)
from rocpca_stream._online.tracks import (
    ABSENCE,
    COLUMN,
    LEVEL_AFTER,
    LEVEL_BEFORE,
    OBSERVED,
    SEASONAL,
    SIZE,
    STANDARD,
)

KINDS = ("high", "low", "stuck", "missing")

# The other features say what is expected, but not those with this part of the largest share.
_CULPRIT_SHARE = 0.3

# The work on one row.
_BASELINE, _DEVIATION, _PRODUCT, _DIAGONAL, _SIZE, _CONTRIBUTION, _SOLVER = range(7)


class Signals(NamedTuple):
    """Some rows as a person would see them. Each table has a column for each of `features`."""

    features: tuple[Hashable, ...]
    # In the feature's own units; a counter as its rate.
    observed: Floats
    expected: Floats
    shares: Floats
    # Places in KINDS.
    kinds: NDArray[np.int8]
    is_rate: Mask
    # Whether rates are per second, or else per row.
    per_second: bool
    # Of rows that come from the window.
    numbers: Floats | None = None
    times: Floats | None = None


def blame(model: Model, trace: Floats) -> Signals:
    """For the model's features, from the kernel's trace of some rows."""
    shape = len(trace), len(model.features)
    expected, shares = np.empty(shape), np.empty(shape)
    kinds, is_rate = np.empty(shape, np.int8), np.empty(shape, np.bool_)
    work = np.empty((_SOLVER + N_SOLVER_ROWS, shape[1]))
    _blame_rows(trace, model.facts, model.columns, model.views, work, expected, shares, kinds)
    is_rate[:] = model.counters
    observed = trace[:, OBSERVED].copy()
    return Signals(model.features, observed, expected, shares, kinds, is_rate, model.pace > 0)


@step
def _weigh(view: Floats, work: Floats) -> float:
    """Find Σ⁻¹x, for a deviation x without gaps, and the precision's diagonal. Gives xᵀΣ⁻¹x."""
    deviation, product, diagonal = work[_DEVIATION], work[_PRODUCT], work[_DIAGONAL]
    for j in range(len(product)):
        product[j], diagonal[j] = deviation[j] * view[WEIGHT, j], 1.0
    for k in range(len(view) - AXES):
        axis, shrinkage = view[AXES + k], 1 - view[GAIN, k] * view[GAIN, k]
        along = shrinkage * dot(axis, product)
        for j in range(len(product)):
            product[j] -= along * axis[j]
            diagonal[j] -= shrinkage * axis[j] * axis[j]
    for j in range(len(product)):
        product[j] *= view[WEIGHT, j]
        diagonal[j] *= view[WEIGHT, j] * view[WEIGHT, j]
    return dot(product, deviation)


@step
def _mix(shares: Floats, weights: Floats, part: float) -> None:
    """Add `part` of the blame, in proportion to the weights."""
    total = 0.0
    for j in range(len(shares)):
        total += weights[j]
    for j in range(len(shares) if total > 0 else 0):
        shares[j] += part * (weights[j] / total)


@step
def _share_out(row: Floats, square: float, work: Floats, shares: Floats) -> None:
    """By size, unless one feature accounts for the score.

    A feature can break a relation and stay well inside its range; only its contribution shows that.
    But when many features move at once, each one's contribution is mostly an echo of the others.
    """
    sizes, contributions, largest = work[_SIZE], work[_CONTRIBUTION], 0.0
    for j in range(len(row)):
        part = min(contributions[j] / square, 1.0) if square > 0 else 0.0
        is_missing, largest, shares[j] = math.isnan(row[j]), max(largest, part), 0.0
        contributions[j] = 0.0 if is_missing else part**12.0
        sizes[j] = 0.0 if is_missing else sizes[j] + 1e-12
    certainty = largest**4.0
    _mix(shares, sizes, 1 - certainty)
    _mix(shares, contributions, certainty)


@step
def _share_with_absent(
    absences: Floats, weight: float, square: float, work: Floats, shares: Floats
) -> None:
    """An absence counts for as much as a row that opens an incident by itself."""
    sizes, total = work[_SIZE], 0.0
    for j in range(len(shares)):
        sizes[j] = 1.0 if absences[j] else 0.0
        shares[j] *= square + 1e-12
    _mix(shares, sizes, weight)
    for j in range(len(shares)):
        total += shares[j]
    for j in range(len(shares) if total > 0 else 0):
        shares[j] /= total


@step
def _leave_out_culprits(row: Floats, shares: Floats, baseline: Floats, deviation: Floats) -> None:
    largest = 0.0
    for j in range(len(row)):
        largest = max(largest, shares[j])
    for j in range(len(row)):
        deviation[j] = row[j] - baseline[j] if shares[j] < _CULPRIT_SHARE * largest else math.nan


@entry_point(
    *(array(3), array(1, FACTS), array(1, COLUMN), array(3)),
    *(array(2), array(2), array(2), array(2, np.int8)),
)
def _blame_rows(
    traces: Floats,
    model_facts: Records,
    columns: Records,
    views: Floats,
    work: Floats,
    expected: Floats,
    shares: Floats,
    kinds: NDArray[np.int8],
) -> None:
    """A reconstruction-based contribution is the part of the square that goes with one feature."""
    facts, p, solver = model_facts[0], len(columns), work[_SOLVER:]
    baseline, deviation, product = work[_BASELINE], work[_DEVIATION], work[_PRODUCT]
    sizes, contributions, diagonal = work[_SIZE], work[_CONTRIBUTION], work[_DIAGONAL]
    for i in range(len(traces)):
        trace, view = traces[i], views[0]
        row = trace[STANDARD]
        for j in range(p):
            baseline[j] = trace[LEVEL_BEFORE, j] + view[CENTRE, j]
            deviation[j] = row[j] - baseline[j]
        complete(deviation, view, solver)
        square = _weigh(view, work)
        for j in range(p):
            sizes[j] = deviation[j] * deviation[j]
            contributions[j] = product[j] * product[j] / diagonal[j]
        if facts.is_dependent:
            centre = views[1, CENTRE]
            for j in range(p):
                deviation[j] = trace[LEVEL_AFTER, j] - centre[j]
            complete(deviation, views[1], solver)
            lasting = _weigh(views[1], work)
            for j in range(p):
                sizes[j] = trace[SIZE, j]
                contributions[j] += product[j] * product[j] / diagonal[j]
                # A lasting fault has taken the levels along, so they no longer say what is normal.
                baseline[j] = centre[j] if lasting > square else baseline[j]
            view = views[1 if lasting > square else 0]
            square += lasting
        _share_out(row, square, work, shares[i])
        _share_with_absent(trace[ABSENCE], math.exp(facts.absent), square, work, shares[i])
        _leave_out_culprits(row, shares[i], baseline, deviation)
        complete(deviation, view, solver)
        _weigh(view, work)
        for j in range(p):
            # The feature's conditional mean, given the others.
            usual = baseline[j] + deviation[j] - product[j] / diagonal[j]
            usual = unstandardise(usual, columns[j].centre, columns[j].scale) + trace[SEASONAL, j]
            expected[i, j] = usual
            kinds[i, j] = trace[ABSENCE, j] or (1.0 if trace[OBSERVED, j] < usual else 0.0)
