"""From ROC-PCA's subspace to the views that rows are measured in.

Each has the noise of every feature in V⊥, and the variances along V, among the rows that were kept.
"""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import (
    Floats,
    Mask,
    column_products,
    middle,
    squared_norms,
)
from rocpca_stream._numerics.subspace import orthonormalise, project_off
from rocpca_stream._online.compiled import array, entry_point
from rocpca_stream._online.score.distance import (
    AXES,
    CENTRE,
    CUT,
    GAIN,
    MOST_EXCESS,
    N_SOLVER_ROWS,
    WEIGHT,
    complete,
    completed,
    whiten,
)
from rocpca_stream._online.score.levels import LEVEL_RATE

# Variance added to each feature's noise, in standard units.
RIDGE, _INNOVATION_RIDGE, _LEVEL_RIDGE = 0.02, 0.03, 0.003
# So few gaps may count as each column's mean.
_FEW_GAPS = 0.05
# Of a feature that lies almost wholly in V, the residual shows too little to be scaled up further.
_LEAST_FREEDOM = 0.05
# The cut of the element view lies this far past the universal threshold, and at least this many
# times the feature's own 99th percentile. It follows noise that is below the ridge only so far.
_CUT_MARGIN, _CUT_FACTOR, _LEAST_NOISE = 3.0, 2.0, 0.2
# Rows are dependent from this mean correlation of successive signs.
_LEAST_AUTOCORRELATION = 0.1
# It takes about this many rows to show one independent value of a level.
_ROWS_PER_LEVEL = 20
# A feature is slow if it differs between so many stretches of the window.
_STRETCHES = 8
# Of χ² with 7 degrees of freedom, one value in 10,000 is larger.
_BEYOND_CHANCE = 30.0
# In a history of this length, a wholly slow feature may wander this much farther than it has.
_SHORT_HISTORY, _DOUBT = 400, 5.0
# A feature that has only just appeared gets this many times its variance as further noise.
_NEWCOMER_NOISE = 4.0


class ViewFitter(NamedTuple):
    """Each method also gives the squared distances of the sample."""

    basis: Floats
    kept: Mask
    slack: Floats
    n_rows: int

    def for_independent_rows(self, sample: Floats) -> tuple[Floats, Floats]:
        view = self._fit(sample, RIDGE, _allowance_for_newcomers(sample))
        squares = _normalise(view, sample, 1.0)
        return np.stack([view, view]), squares

    def for_dependent_rows(self, sample: Floats, before: Floats) -> tuple[Floats, Floats, Floats]:
        """`before` has the levels before each row. Gives each feature's persistence too."""
        innovations = sample - before
        levels = before + LEVEL_RATE * innovations
        deviations = centred(sample)[1]
        known = _held_through_gaps(levels, before)
        shrinkage = _shrinkage(known[self.kept], self.n_rows / _ROWS_PER_LEVEL)
        views = np.stack(
            [
                self._fit(innovations, _INNOVATION_RIDGE, _allowance_for_newcomers(innovations)),
                self._fit(known, _LEVEL_RIDGE, shrinkage + _allowance_for_newcomers(known)),
            ]
        )
        # A short history holds few independent values of a slow feature, such as a temperature,
        # and so understates how far its level normally wanders.
        doubt = _DOUBT * math.sqrt(_SHORT_HISTORY / self.n_rows)
        views[1, WEIGHT] /= 1 + doubt * slowness(deviations, _STRETCHES) ** 2
        squares = _normalise(views[0], innovations, 0.5) + _normalise(views[1], levels, 0.5)
        steps = centred(innovations)[1]
        ratios = column_products(steps, steps) / (column_products(deviations, deviations) + 1e-9)
        return views, squares, (1 - ratios).clip(0, 1)

    def _fit(self, rows: Floats, ridge: float, noise: Floats | float) -> Floats:
        # Few rows for many columns make the smallest variances too small.
        shortage = 1 + 10 * min(rows.shape[1] / self.n_rows, 1)
        added = ridge * (shortage + self.slack / RIDGE) + noise
        return fit_view(rows[self.kept], self.basis, added)


def _held_through_gaps(levels: Floats, before: Floats) -> Floats:
    """Until its first value a feature has no level. A constant there would pass for calm."""
    is_gap = np.isnan(levels)
    if not is_gap.any():
        return levels
    return np.where(is_gap & ~np.logical_and.accumulate(is_gap), before, levels)


def _allowance_for_newcomers(rows: Floats) -> Floats | float:
    """Noise to add to each feature, by the share of the rows that came before its first value.

    Those rows set the limits and the subspace, so neither knows how the feature moves with others.
    """
    if not np.isnan(rows[0]).any():
        return 0.0
    _, deviations, counts = centred(rows)
    variances = column_products(deviations, deviations) / np.maximum(counts, 1)
    allowance: Floats = _NEWCOMER_NOISE * variances * np.isnan(rows).argmin(axis=0) / len(rows)
    return allowance


def _shrinkage(rows: Floats, n_independent: float) -> Floats:
    """Noise to add to each feature: its whole variance if its correlations are those of chance.

    V would fit such correlations, and leave too little noise in V⊥ for the rows that follow.
    """
    _, deviations, counts = centred(rows)
    roots = np.sqrt(np.maximum(counts, 1))
    covariances = deviations.T @ deviations / roots / roots[:, None]
    variances = covariances.diagonal()
    inverses = (variances > 1e-9) / np.maximum(variances, 1e-9)
    observed = (covariances**2 @ inverses) * inverses - 1
    by_chance = (np.count_nonzero(inverses) - 1) / n_independent
    shrinkage: Floats = variances * (by_chance / np.maximum(observed, 1e-9)).clip(0, 1) ** 3
    return shrinkage


def fit_view(rows: Floats, basis: Floats, ridge: Floats | float) -> Floats:
    """Many gaps are filled from a first fit, as in a step of the EM algorithm."""
    centre, deviations, counts = centred(rows)
    gap_share = 1 - counts.sum() / rows.size
    n_columns, rank = basis.shape
    view = np.zeros((AXES + rank, n_columns))
    view[CENTRE] = centre
    # A residual shows only this share of its feature's noise; V has taken the rest.
    freedom = np.maximum(1 - squared_norms(basis), _LEAST_FREEDOM) * np.maximum(counts, 1)
    for n_left in reversed(range(2 if gap_share > _FEW_GAPS else 1)):
        residuals = project_off(deviations, basis)
        if gap_share:
            residuals[np.isnan(rows)] = 0.0
        view[WEIGHT] = weights = (column_products(residuals, residuals) / freedom + ridge) ** -0.5
        axes = orthonormalise(basis * weights[:, None])
        coordinates = deviations @ (axes * weights[:, None])
        variances, rotation = np.linalg.eigh(coordinates.T @ coordinates / len(rows))
        view[AXES:], view[GAIN, :rank] = (axes @ rotation).T, variances.clip(1.0) ** -0.5
        if n_left:
            deviations = completed(rows - centre, view)
    return view


def _normalise(view: Floats, sample: Floats, typical: float) -> Floats:
    """Scale a view so that a typical whole row has this squared distance, and set its cuts."""
    n_rows, n_columns = sample.shape
    cells, absent = np.empty(sample.shape), np.empty(n_rows)
    largest, work = (
        np.zeros((1 + n_rows // 100, n_columns)),
        np.empty((_SOLVER + N_SOLVER_ROWS, n_columns)),
    )
    _square_cells(np.ascontiguousarray(sample), view, work, cells, absent, largest)
    squares, seen = cells @ np.ones(n_columns), absent < 1
    # Where most rows are alike, about the median of one Gaussian column.
    median = float(middle(squares[seen] / (1 - absent[seen])))
    factor = typical / max(median, 0.5)
    view[WEIGHT] *= math.sqrt(factor)
    # The largest of so many Gaussian residuals seldom passes this.
    noise = min(max(median / n_columns, _LEAST_NOISE), 1)
    universal = (2 * math.log(n_columns) + _CUT_MARGIN) * noise
    view[CUT] = np.maximum(universal, _CUT_FACTOR * largest[-1])
    cells -= view[CUT]
    excess = np.maximum(cells, 0.0, out=cells) @ np.full(n_columns, math.sqrt(n_columns) - 1)
    view[CUT] *= factor
    result: Floats = factor * squares + np.minimum(factor * excess, MOST_EXCESS) + typical * absent
    return result


_DEVIATION, _SOLVER = range(2)


@entry_point(array(2), array(2), array(2), array(2), array(1), array(2))
def _square_cells(
    rows: Floats, view: Floats, work: Floats, cells: Floats, absent: Floats, largest: Floats
) -> None:
    """The squares of the whitened rows, each row's share of gaps, and each column's largest."""
    deviation, last = work[_DEVIATION], len(largest) - 1
    for i in range(len(rows)):
        for j in range(len(deviation)):
            deviation[j] = rows[i, j] - view[CENTRE, j]
        absent[i] = complete(deviation, view, work[_SOLVER:]) / len(deviation)
        whiten(deviation, view, cells[i])
        for j in range(len(deviation)):
            cells[i, j] = square = cells[i, j] * cells[i, j]
            if square > largest[last, j]:
                for k in range(len(largest)):
                    largest[k, j], square = max(largest[k, j], square), min(largest[k, j], square)


def centred(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean, the deviations from it with zeros in the gaps, and its count."""
    deviations, (mean, counts) = np.empty(rows.shape), np.zeros((2, rows.shape[1]))
    _centre(np.ascontiguousarray(rows), mean, deviations, counts)
    return mean, deviations, counts


@entry_point(array(2), array(1), array(2), array(1))
def _centre(rows: Floats, mean: Floats, deviations: Floats, counts: Floats) -> None:
    for i in range(len(rows)):
        for j in range(len(mean)):
            mean[j] += 0.0 if math.isnan(rows[i, j]) else rows[i, j]
            counts[j] += 0.0 if math.isnan(rows[i, j]) else 1.0
    for j in range(len(mean)):
        mean[j] /= max(counts[j], 1.0)
    for i in range(len(rows)):
        for j in range(len(mean)):
            deviations[i, j] = 0.0 if math.isnan(rows[i, j]) else rows[i, j] - mean[j]


def are_dependent(before: Floats, after: Floats) -> bool:
    """Whether pairs of successive rows resemble each other, on average over the features."""
    # Signs, so that neither a spike nor a feature's distribution decides.
    left, right = (centred(np.sign(a) + 0 * b)[1] for a, b in ((before, after), (after, before)))
    spreads = np.sqrt(column_products(left, left) * column_products(right, right))
    varying = spreads > 1e-9
    correlations = column_products(left, right)[varying] / spreads[varying]
    chance = 3 / math.sqrt(len(before) * max(len(correlations), 1))
    return bool(varying.any() and correlations.mean() > max(_LEAST_AUTOCORRELATION, chance))


def have_order(sample: Floats) -> bool:
    """Whether any feature differs between stretches of rows, as none does if rows are shuffled."""
    return bool(len(sample) * slowness(centred(sample)[1], _STRETCHES).max() > _BEYOND_CHANCE)


def slowness(deviations: Floats, n_stretches: int) -> Floats:
    """The share of each feature's variance that lies between stretches of rows."""
    length = max(len(deviations) // n_stretches, 1)
    rows = deviations[: len(deviations) // length * length]
    sums = np.ones(length) @ rows.reshape(-1, length, rows.shape[1])
    return column_products(sums, sums) / length / (column_products(rows, rows) + 1e-9)
