"""How far from a fit a good row may lie.

A row has two distances: Hotelling's T² within the subspace, and its residual in the complement.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, fdtri

from rocpca_stream._batch.noise import measure_noise, shortest_rows_variance
from rocpca_stream._batch.problem import Outcome, Problem, Solution
from rocpca_stream._numerics.arrays import Floats, Mask, squared_norms
from rocpca_stream._numerics.subspace import orthogonal_distances

# The share of good rows beyond each of the two limits, under Gaussian noise.
_FALSE_ALARMS = 0.005
# Just short of a distance, whatever its rounding.
_WITHIN = 1 - 1e-6


@dataclass(frozen=True)
class Limits:
    """For centred rows, in the units of the fit."""

    basis: Floats
    variances: Floats
    # The variance of a new row's residual in one direction of the complement.
    noise: float
    t2_limit: float
    # Of the residual's length; or, in an element fit, of each of its entries in `complement`.
    residual_limit: float | Floats
    complement: Floats | None

    def excess(self, centred: Floats) -> Floats:
        """The larger of each row's two distances, as a multiple of its limit."""
        if self.complement is None:
            residuals = self.distances(centred) / self.residual_limit
        else:
            residuals = (np.abs(centred @ self.complement) / self.residual_limit).max(axis=1)
        return np.maximum(residuals, np.sqrt(self.t2(centred) / self.t2_limit))

    def distances(self, centred: Floats) -> Floats:
        return orthogonal_distances(centred, self.basis)

    def t2(self, centred: Floats) -> Floats:
        return squared_norms(centred @ self.basis / np.sqrt(self.variances))


def set_limits(outcome: Outcome, good: Mask, basis: Floats, variances: Floats) -> Limits:
    """The limits around a fit whose ordered axes are `basis`, from its `good` rows."""
    problem, fit = outcome.problem, replace(outcome.solution, kept=good)
    n_good = int(np.count_nonzero(good))
    # A new row's mean leverage: the error of the fit adds to its residual.
    inflation = 1 + (problem.rank + 1) / n_good
    is_by_row = problem.outlier_type == "row"
    noise, limit = (_row_limit if is_by_row else _entry_limits)(problem, fit, inflation)
    return Limits(
        basis,
        np.maximum(variances, noise),
        noise,
        _t2_limit(n_good, problem.rank),
        limit if outcome.threshold is None else outcome.threshold,
        None if is_by_row else fit.complement,
    )


def _row_limit(problem: Problem, fit: Solution, inflation: float) -> tuple[float, float]:
    """The noise's variance, and a limit that no row which the fit set aside is within."""
    noise = measure_noise(problem, fit)
    variance = inflation * noise.variance
    nearest = orthogonal_distances(problem.rows[~fit.kept] - fit.centre, fit.basis)
    limit = np.sqrt(variance * chdtri(noise.width, _FALSE_ALARMS))
    return variance * noise.width / problem.width, float(np.min(_WITHIN * nearest, initial=limit))


def _entry_limits(problem: Problem, fit: Solution, inflation: float) -> tuple[float, Floats]:
    """The noise's variance, and a limit for each axis of the complement."""
    assert fit.complement is not None
    squares = ((problem.rows - fit.centre) @ fit.complement) ** 2
    by_rows = inflation * shortest_rows_variance(problem, fit)
    noise = inflation * max(by_rows, measure_noise(problem, fit).variance)
    by_axis = np.maximum(inflation * np.median(squares, axis=0) / chdtri(1, 0.5), noise)
    return noise, np.sqrt(by_axis * chdtri(1, _FALSE_ALARMS / problem.width))


def _t2_limit(n_rows: int, rank: int) -> float:
    """For a new row, when the mean and the variances come from n others."""
    spare = n_rows - rank
    return float(rank * (n_rows**2 - 1) / (n_rows * spare) * fdtri(rank, spare, 1 - _FALSE_ALARMS))
