"""What ROC-PCA expects of each series: its conditional mean, given those that are in order."""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, copy, step
from rocpca_stream._online.series.scaling import KNEE, NO_SCALE, standardise
from rocpca_stream._online.series.tolerance import has_tolerance, is_harmless
from rocpca_stream._online.subspace.distance import dot, fill, project, shrink
from rocpca_stream._online.tracks import (
    ADJUSTED,
    BULK,
    CENTRE,
    CONTRIBUTION,
    COORDINATES,
    DEPARTURE,
    EXPECTED,
    GAPS,
    IS_MEMBER,
    MEAN,
    PEAK,
    PRECISION,
    PRODUCT,
    RESIDUAL,
    SCALE,
    SPARE,
    STANDARD,
    WEIGHT,
    WEIGHTED,
    WHITE,
)

# A series whose squared residual is this many times its variance has no say in what is expected.
_CULPRIT = 36.0
# Nor has one that passes its extremes by this share of its range.
_FAR = 0.2
# Culprits within this share of the worst cannot be told from it, as the ends of one relation.
_AS_BAD = 0.9


@step
def measure(
    fit: Record,
    held: Floats,
    parameters: Floats,
    axes: Floats,
    gains: Floats,
    tracks: Floats,
    work: Floats,
) -> tuple[float, float, int]:
    """Whiten the row. Gives its squared distances in V⊥ and in V, and the number of its gaps.

    `held` has the highest level that each series has held for long, and minus the lowest.
    """
    standardise(work[ADJUSTED], parameters, work[STANDARD])
    _temper(held, parameters, work)
    if fit.has_tolerances:
        _forgive(parameters, axes, gains, work)
    _weigh(parameters, work)
    n_gaps = project(axes, gains, work)
    for m in range(n_gaps):
        # A slow series stays where it was, whatever the others imply.
        j = int(work[GAPS, m])
        work[WEIGHTED, j] += tracks[RESIDUAL, j]
        for k in range(len(axes)):
            work[COORDINATES, k] += tracks[RESIDUAL, j] * axes[k, j]
    shrink(False, axes, gains, work, work[WHITE])
    shrink(True, axes, gains, work, work[PRODUCT])
    principal = 0.0
    for k in range(len(axes)):
        principal += (gains[k] * work[COORDINATES, k]) ** 2 if gains[k] <= 1 else 0.0
    for j in range(work.shape[1]):
        work[CONTRIBUTION, j] = work[PRODUCT, j] * work[PRODUCT, j] / parameters[PRECISION, j]
    return max(dot(work[WHITE], work[WHITE]) - principal, 0.0), principal, n_gaps


@step
def expect(
    n_gaps: int,
    highest: Floats,
    minus_lowest: Floats,
    parameters: Floats,
    axes: Floats,
    gains: Floats,
    tracks: Floats,
    work: Floats,
) -> None:
    """After `measure`.

    A culprit would drag the others' expected values along, so these are left out: the open
    incident's causes, the series far past their extremes, and then the worst residuals.
    """
    product, precisions, is_out, n_out = work[PRODUCT], parameters[PRECISION], work[SPARE], 0
    values, peaks, n_left_out = work[ADJUSTED], tracks[PEAK], n_gaps
    for j in range(len(values)):
        leeway = _FAR * (highest[j] + minus_lowest[j])
        is_far = (values[j] > highest[j] + leeway) | (-values[j] > minus_lowest[j] + leeway)
        is_far &= leeway >= 0
        is_out[j] = 1.0 if (is_far | (peaks[j] > 0)) & (values[j] == values[j]) else 0.0
        n_out += is_out[j] > 0
    for j in range(len(values) if n_out else 0):
        if is_out[j]:
            work[GAPS, n_left_out] = j
            n_left_out += 1
    _given_others(parameters, work, work[DEPARTURE])
    for is_last in (False, True):
        if n_left_out > n_gaps:
            fill(n_left_out, axes, gains, work)
            shrink(True, axes, gains, work, product)
        n_culprits = 0 if is_last else _list_culprits(product, precisions, work[GAPS], n_left_out)
        if not n_culprits:
            break
        n_left_out += n_culprits
    given_all, expected = work[DEPARTURE], work[EXPECTED]
    if n_left_out > n_gaps:
        _given_others(parameters, work, expected)
    else:
        copy(given_all, expected)
    for j in range(len(values)):
        # Culprits that still agree with each other have broken no relation.
        with_them, without = values[j] - given_all[j], values[j] - expected[j]
        work[DEPARTURE, j] = with_them if abs(with_them) < abs(without) else without


@step
def _given_others(parameters: Floats, work: Floats, values: Floats) -> None:
    weighted = work[SPARE]
    for j in range(len(values)):
        weighted[j] = work[WEIGHTED, j] - work[PRODUCT, j] / parameters[PRECISION, j]
    _in_own_units(weighted, parameters, values)


@step
def _list_culprits(product: Floats, precisions: Floats, places: Floats, n_listed: int) -> int:
    """Add them to the places, and give their number."""
    count, n_added, largest = 0, 0, 0.0
    for j in range(len(product)):
        count += product[j] * product[j] > _CULPRIT * precisions[j]
    for j in range(len(product) if count else 0):
        largest = max(largest, product[j] * product[j] / precisions[j])
    for j in range(len(product) if count else 0):
        is_culprit = product[j] * product[j] >= _AS_BAD * largest * precisions[j]
        if is_culprit and not _is_listed(j, places[:n_listed]):
            places[n_listed + n_added] = j
            n_added += 1
    return n_added


@step
def _is_listed(j: int, places: Floats) -> bool:
    is_listed = False
    for m in range(len(places)):
        is_listed |= places[m] == j
    return is_listed


@step
def _temper(held: Floats, parameters: Floats, work: Floats) -> None:
    """A series that rests has no scale to speak of, so a level that it has held is not far."""
    for j in range(work.shape[1]):
        value, z = work[ADJUSTED, j], work[STANDARD, j]
        is_familiar = (value <= held[0, j]) & (-value <= held[1, j]) & (parameters[BULK, j] == 0)
        work[STANDARD, j] = math.copysign(2.0, z) if is_familiar & (abs(z) > 2) else z


@step
def _weigh(parameters: Floats, work: Floats) -> None:
    for j in range(work.shape[1]):
        weighted = (work[STANDARD, j] - parameters[MEAN, j]) * parameters[WEIGHT, j]
        work[WEIGHTED, j] = weighted if parameters[IS_MEMBER, j] else 0.0


@step
def _in_own_units(weighted: Floats, parameters: Floats, values: Floats) -> None:
    """NaN for a series that is no member, which has no weight."""
    weights, means = parameters[WEIGHT], parameters[MEAN]
    for j in range(len(values)):
        z = weighted[j] / weights[j] + means[j]
        values[j] = KNEE if z > KNEE else -KNEE if z < -KNEE else z
    centres, scales = parameters[CENTRE], parameters[SCALE]
    for j in range(len(values)):
        value = centres[j] + (0.0 if scales[j] == NO_SCALE else scales[j] * values[j])
        values[j] = value if weights[j] else math.nan


@step
def _forgive(parameters: Floats, axes: Floats, gains: Floats, work: Floats) -> None:
    """Put the expected value in the place of a harmless one."""
    _weigh(parameters, work)
    for j in range(work.shape[1]):
        if has_tolerance(parameters, j):
            work[WEIGHTED, j] = math.nan
    project(axes, gains, work)
    _in_own_units(work[WEIGHTED], parameters, work[EXPECTED])
    for j in range(work.shape[1]):
        if is_harmless(parameters, j, work[ADJUSTED, j] - work[EXPECTED, j]):
            work[STANDARD, j] = work[WEIGHTED, j] / parameters[WEIGHT, j] + parameters[MEAN, j]
