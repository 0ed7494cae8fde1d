"""ROC-PCA on a sample of the window: the principal subspace, and the rows that agree with it."""

import numpy as np
from scipy.special import chdtri

from rocpca_stream._batch.problem import Start
from rocpca_stream._batch.solve import solve
from rocpca_stream._numerics.arrays import Floats, Mask, column_means, squared_norms
from rocpca_stream._numerics.rank import choose_rank, without_twins
from rocpca_stream._numerics.subspace import (
    complement_of,
    leading_directions,
    nearest_orthonormal,
    principal_axes,
    project_off,
    spectrum,
)
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.subspace.covariance import RIDGE, centred, fit_covariance

TRIMMED_SHARE = 0.25
_OUTLIER_RATE = 0.01
# V holds this share of the variance. A row costs in proportion to the rank, so that has a bound.
_EXPLAINED_SHARE, _MOST_RANK = 0.85, 40
# A factor has this many times the variance of the next direction, and well more than the ridge.
_CLEAR_GAP, _LEAST_FACTOR = 4.0, 0.1
# The solvers that hold V⊥ itself, which is p × p, take at most this many columns.
_MOST_EXPLICIT_COLUMNS = 256
# The spectrum of a wider sample comes from this many of its rows.
_SPECTRUM_ROWS = 400
# Of the eigen solver, which does in one step what the others do in several.
_COLD_STEPS, _WARM_STEPS, _DESCENT_STEPS = 3, 1, 4


def fit_subspace(
    sample: Floats, settings: DetectorSettings, start: Start | None
) -> tuple[Start, Mask]:
    """`sample` is in standard units, and `start` is the last fit in those."""
    rows = _without_gaps(sample, start)
    present = None if rows is sample else ~np.isnan(sample)
    n_rows, n_columns = rows.shape
    guess = start or Start(np.zeros(n_columns), np.empty((n_columns, 0)))
    likely = rows.compress(_nearest(_squares(rows, guess)), axis=0)
    rank = _rank(likely, settings.n_components)
    if rank == 0:
        point = Start(column_means(likely), np.empty((n_columns, 0)))
        return point, _reweighted(rows, point, present)
    wide = n_columns > _MOST_EXPLICIT_COLUMNS
    by_element = settings.outlier_type == "element" and not wide
    exact = wide or (not by_element and settings.solver in ("auto", "eigen"))
    if start and by_element:
        basis = start.basis
        if basis.shape[1] != rank:
            basis = leading_directions(likely - column_means(likely), rank)
        start = Start(start.centre, basis, _nearest_complement(basis, start.complement))
    elif start:
        start = Start(start.centre, start.basis)
    solution = solve(
        rows,
        rank,
        int(TRIMMED_SHARE * n_rows),
        outlier_type="element" if by_element else "row",
        solver="eigen" if wide else settings.solver,
        start=start,
        seed=settings.seed,
        max_steps=(_WARM_STEPS if start else _COLD_STEPS) * (1 if exact else _DESCENT_STEPS),
        tolerance=1e-6,
    )
    kept = _reweighted(rows, solution, present)
    basis = solution.basis
    if not exact:
        basis = principal_axes(rows[kept] - solution.centre, basis)
    return Start(solution.centre, basis, solution.complement if by_element else None), kept


def largest_angle(before: Floats, after: Floats) -> float:
    """Between two subspaces; 0 if one holds the other."""
    cosines = np.linalg.svd(before.T @ after, compute_uv=False)
    return float(np.arccos(cosines.min(initial=1.0)))


def _squares(rows: Floats, subspace: Start, present: Mask | None = None) -> Floats:
    """Each row's squared distance in V⊥."""
    deviations = rows - subspace.centre
    if present is None:
        return squared_norms(deviations) - squared_norms(deviations @ subspace.basis)
    # Or else the rows with the most values would be the ones trimmed.
    cells = project_off(deviations, subspace.basis) ** 2 * present
    usual = cells.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    squares: Floats = cells.sum(axis=1) / (present @ usual + 1e-9)
    return squares


def _nearest(squares: Floats, leeway: float = 1.0) -> Mask:
    """The rows that are not trimmed. Ties all stay, so that rounding does not pick among them."""
    last = len(squares) - int(TRIMMED_SHARE * len(squares)) - 1
    kept: Mask = squares <= leeway * np.partition(squares, last)[last] + 1e-9
    return kept


def _reweighted(rows: Floats, subspace: Start, present: Mask | None) -> Mask:
    """As after an MCD fit, trimmed rows come back unless they are outliers by χ².

    The nearest three quarters alone would understate the noise, most of all in a narrow V⊥.
    """
    freedom = max(np.count_nonzero(rows.any(axis=0)) - subspace.basis.shape[1], 1)
    leeway = chdtri(freedom, _OUTLIER_RATE) / chdtri(freedom, max(TRIMMED_SHARE, _OUTLIER_RATE))
    return _nearest(_squares(rows, subspace, present), leeway)


def _rank(rows: Floats, asked: int | None) -> int:
    """Enough for most of the variance, and for every factor that stands clear of the noise.

    A weak factor left in V⊥ would pass for noise, and hide a break of the relation that it makes.
    """
    if rows.shape[1] > _SPECTRUM_ROWS:
        rows = rows[:: -(-len(rows) // _SPECTRUM_ROWS)]
    variances = spectrum(rows)
    variances = variances[variances > 1e-9]
    most = min(len(variances), rows.shape[1] - 1, len(rows) - 3)
    if asked is not None or most <= 0:
        return max(min(asked or 0, most), 0)
    rank = int(np.searchsorted(np.cumsum(variances) / variances.sum(), _EXPLAINED_SHARE - 1e-9)) + 1
    above_noise = choose_rank(without_twins(variances), len(rows), len(variances))
    is_gap = variances[:-1] > np.maximum(_CLEAR_GAP * variances[1:], _LEAST_FACTOR)
    return min(max([rank, *(np.flatnonzero(is_gap[:above_noise]) + 1).tolist()]), most, _MOST_RANK)


def _nearest_complement(basis: Floats, old: Floats | None) -> Floats | None:
    """The V⊥ of `basis` that is nearest to the old one: element outliers are sparse in it."""
    if old is None:
        return None
    frame = complement_of(basis)
    overlap = np.zeros((frame.shape[1], frame.shape[1]))
    old = old[:, : frame.shape[1]]
    overlap[:, : old.shape[1]] = frame.T @ old
    return frame @ nearest_orthonormal(overlap)


def _without_gaps(sample: Floats, start: Start | None) -> Floats:
    """Each gap gets its conditional mean under the last subspace, or under a plain PCA."""
    if not np.isnan(sample).any():
        return sample
    mean, deviations, _ = centred(sample)
    basis = start.basis if start else leading_directions(deviations, _rank(deviations, None))
    return mean + fit_covariance(sample, basis, RIDGE).completed(sample - mean)
