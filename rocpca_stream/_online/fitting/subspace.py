"""ROC-PCA on a sample of the window: the principal subspace, and the rows that agree with it."""

import numpy as np
from scipy.special import chdtri

from rocpca_stream._batch.problem import Start
from rocpca_stream._batch.solve import solve
from rocpca_stream._numerics.arrays import Floats, Mask, column_means, middle, squared_norms
from rocpca_stream._numerics.rank import choose_rank, without_twins
from rocpca_stream._numerics.subspace import (
    complement_of,
    leading_directions,
    nearest_orthonormal,
    principal_axes,
    project_off,
    spectrum,
)
from rocpca_stream._online.fitting.views import RIDGE, centred, fit_view
from rocpca_stream._online.score.distance import completed
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.tune import T

TRIMMED_SHARE = 0.25
# The solvers that hold V⊥ itself, which is p × p, take at most this many columns.
_MOST_EXPLICIT_COLUMNS = 256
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
    likely = rows.compress(_nearest(rows, guess), axis=0)
    rank = _rank(likely, settings.n_components)
    if rank == 0:
        point = Start(column_means(likely), np.empty((n_columns, 0)))
        return point, _nearest(rows, point, present, True)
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
    kept = _nearest(rows, solution, present, True)
    basis = solution.basis
    if not exact:
        basis = principal_axes(rows[kept] - solution.centre, basis)
    return Start(solution.centre, basis, solution.complement if by_element else None), kept


def largest_angle(before: Floats, after: Floats) -> float:
    """Between two subspaces; 0 if one holds the other."""
    cosines = np.linalg.svd(before.T @ after, compute_uv=False)
    return float(np.arccos(cosines.min(initial=1.0)))


def _nearest(rows: Floats, subspace: Start, present: Mask | None = None, readmit: bool = False) -> Mask:
    """The rows that are not trimmed. Ties all stay, so that rounding does not pick among them."""
    deviations = rows - subspace.centre
    if present is None:
        squares = squared_norms(deviations) - squared_norms(deviations @ subspace.basis)
    else:
        # Or else the rows with the most values would be the ones trimmed.
        cells = project_off(deviations, subspace.basis) ** 2 * present
        usual = cells.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        squares = cells.sum(axis=1) / (present @ usual + 1e-9)
    last = len(rows) - int(TRIMMED_SHARE * len(rows)) - 1
    cut = np.partition(squares, last)[last]
    if readmit and T.rew:
        freedom = max(min(np.count_nonzero(rows.any(axis=0)) - subspace.basis.shape[1], T.df), 1)
        cut *= chdtri(freedom, T.rew) / chdtri(freedom, TRIMMED_SHARE) if TRIMMED_SHARE else 1
    kept: Mask = squares <= cut + 1e-9
    return kept


def _rank(rows: Floats, asked: int | None) -> int:
    """The directions that stand out from the noise; at most what the rows fill, less one."""
    if rows.shape[1] > _SPECTRUM_ROWS:
        rows = rows[:: -(-len(rows) // _SPECTRUM_ROWS)]
    variances = spectrum(rows)
    variances = variances[variances > 1e-9]
    most = min(len(variances), rows.shape[1] - 1, len(rows) - 3)
    if asked is not None or most <= 0:
        return max(min(asked or 0, most), 0)
    gd = choose_rank(without_twins(variances), len(rows), len(variances))
    explained = np.cumsum(variances) / variances.sum()
    rank = int(np.searchsorted(explained, T.share - 1e-9)) + 1
    rank = {"gd": gd, "share": rank, "max": max(gd, rank), "min": min(gd, rank), "zero": 0, "half": max(gd, min(rank, rows.shape[1] // 2))}[T.rank]
    gaps = np.flatnonzero((variances[:-1] > np.maximum(T.gap * variances[1:], 0.1))[:gd])
    rank = max(rank, *(gaps + 1).tolist(), 0)
    return min(rank, most, T.maxrank)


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
    mean, deviations = centred(sample)
    basis = start.basis if start else leading_directions(deviations, _rank(deviations, None))
    return mean + completed(sample - mean, fit_view(sample, basis, RIDGE))
