"""The rank, when none is given: a first estimate before the fit, and a second look after it."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from rocpca_stream._batch.noise import measure_noise, shortest_rows_variance
from rocpca_stream._batch.options import Options
from rocpca_stream._batch.problem import Outcome
from rocpca_stream._batch.starts import row_starts, sample_rows, spherical_frame
from rocpca_stream._numerics.arrays import Floats, middle, positive, row_norms
from rocpca_stream._numerics.concentration import likeliest_rows
from rocpca_stream._numerics.quantile import largest
from rocpca_stream._numerics.rank import choose_rank, without_twins
from rocpca_stream._numerics.rotation import sparsify
from rocpca_stream._numerics.subspace import spectrum

# A spectrum costs the cube of the smaller side, so larger data is thinned to this many rows.
_SPECTRUM_ROWS = 1000
_EDGE_MARGINS = (1.5, 3.0)
# How far the entries of an element fit are taken to understate the variance of the noise.
_MOST_UNDERSTATED = 2.0


def row_rank(rows: Floats, options: Options) -> int:
    """The rank of the rows that stay when outliers are trimmed within the subspace as well.

    An outlying cluster adds a direction to the spectrum, and a fit of that rank would keep it.
    """
    rng = np.random.default_rng(options.seed)
    n_trimmed = min(options.outlier_bound(len(rows)), len(rows) - 3)
    rank = _rank_of(rows[~largest(row_norms(rows), n_trimmed)])
    start = row_starts(rows, rank, n_trimmed / len(rows), 1, rng)[0]
    return _rank_of(rows[likeliest_rows(rows - start.centre, start.basis, len(rows) - n_trimmed)])


def raised_rank(outcome: Outcome) -> int:
    """Trimming hides a weak direction, which shows once the good rows are back."""
    problem, kept = outcome.problem, outcome.solution.kept
    return max(problem.rank, _rank_of(problem.rows[kept])) if kept.any() else problem.rank


def element_rank(rows: Floats, options: Options) -> int:
    """The rank once the far entries are cleared, in the frame that makes them sparse."""
    # All p axes are turned, and with few rows to each the turning would invent directions.
    sample = sample_rows(rows, rows.shape[1], np.random.default_rng(options.seed))
    values = sample @ sparsify(sample, spherical_frame(sample))
    values -= np.median(values, axis=0)
    values[np.abs(values) > 5 * np.median(np.abs(values), axis=0)] = 0.0
    return _rank_of(values)


def lowered_rank(outcome: Outcome) -> int:
    """Less the directions that only outliers make wide: most rows lie as near as noise would."""
    problem, fit = outcome.problem, outcome.solution
    rows = problem.rows if outcome.mended is None else outcome.mended
    scores = (rows - fit.centre) @ fit.basis
    scores = scores @ sparsify(scores, np.eye(problem.rank))
    variances = middle((scores - middle(scores)) ** 2) / chdtri(1, 0.5)
    problem = replace(problem, rows=rows)
    least = measure_noise(problem, fit).variance
    noise = np.clip(shortest_rows_variance(problem, fit), least, _MOST_UNDERSTATED * least)
    # The Marchenko-Pastur edge is the most variance that noise gives any direction.
    edge = noise * (1 + np.sqrt(rows.shape[1] / len(rows))) ** 2
    # Outliers widen even a robust variance, so a heavy-tailed direction has more to clear.
    margins = np.clip(scores.var(axis=0) / positive(variances), *_EDGE_MARGINS)
    return max(int(np.count_nonzero(variances > margins * edge)), 1)


def _rank_of(rows: Floats) -> int:
    if min(rows.shape) > _SPECTRUM_ROWS:
        rows = rows[np.linspace(0, len(rows) - 1, _SPECTRUM_ROWS).astype(int)]
    varying = rows[:, np.ptp(rows, axis=0) > 0]
    rank = choose_rank(without_twins(spectrum(varying)), *varying.shape)
    return max(min(rank, len(rows) - 2), 1)
