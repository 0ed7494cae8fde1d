"""The size of the noise around a fit, which sets λ and decides which outliers to take back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from rocpca_stream._batch.problem import Bound, Problem, Solution
from rocpca_stream._numerics.arrays import Floats, inner, positive, squared_norms
from rocpca_stream._numerics.subspace import coordinates, orthogonal_distances, project_off
from rocpca_stream._numerics.thresholding import universal_threshold

# The share of good rows that stay flagged after reweighting, under Gaussian noise.
SWAMPING = 0.01
_SAMPLED_ROWS = 200
# The share of the rows that an element fit expects to be free of outliers.
_CLEANEST = 0.1
# Less than this, in rows of about unit size, is what a solver leaves behind and not noise.
_LEAST_VARIANCE = 1e-18


@dataclass(frozen=True)
class Noise:
    """Squared residuals, of rows or entries, of which the good ones follow σ²χ²(width)."""

    squares: Floats
    # Those of them from which σ is taken.
    sample: Floats
    width: float
    swamping: float

    @property
    def variance(self) -> float:
        """σ², from the median of the residuals that a first median does not rule out."""
        typical = np.median(self.sample)
        reach = chdtri(self.width, SWAMPING) / chdtri(self.width, 0.5)
        typical = np.median(self.sample[self.sample <= reach * typical])
        return max(float(typical / chdtri(self.width, 0.5)), _LEAST_VARIANCE)

    @property
    def n_outliers(self) -> int:
        """How many residuals are too large to be noise."""
        cut = self.variance * chdtri(self.width, self.swamping)
        return int(np.count_nonzero(self.squares > cut))

    @property
    def universal_threshold(self) -> float:
        return universal_threshold(self.variance**0.5, self.squares.size, self.width)


def measure_noise(problem: Problem, fit: Solution) -> Noise:
    centred = problem.rows - fit.centre
    if fit.complement is not None and problem.outlier_type == "element":
        squares = coordinates(centred, fit.complement) ** 2
        # The axes of constant or repeated columns hold no noise, and would halve its median.
        live = np.median(squares, axis=0) > _LEAST_VARIANCE
        return Noise(
            squares, squares[:, live] if live.any() else squares, 1.0, SWAMPING / problem.width
        )
    squares = orthogonal_distances(centred, fit.basis) ** 2
    sample = centred[fit.kept][:: 1 + len(centred) // _SAMPLED_ROWS]
    width = _effective_width(project_off(sample, fit.basis), problem.width)
    squares /= _inflation(centred @ fit.basis, fit)
    return Noise(squares, squares, width, SWAMPING)


def shortest_rows_variance(problem: Problem, fit: Solution) -> float:
    """σ² from the shortest residuals, which is too high if nearly all rows have an outlier.

    That from an element fit's entries is too low, as the fit turns its axes to make most of them
    small. No such turn changes the length of a row.
    """
    squares = orthogonal_distances(problem.rows - fit.centre, fit.basis) ** 2
    return float(np.quantile(squares, _CLEANEST) / chdtri(problem.width, 1 - _CLEANEST))


def take_back(problem: Problem, fit: Solution) -> Problem:
    """The problem with q lowered to the outliers that stand out, or the same one if all do."""
    assert isinstance(problem.rule, Bound)
    count = measure_noise(problem, fit).n_outliers
    return problem.bounded_by(count) if count < problem.rule.count else problem


def _inflation(scores: Floats, fit: Solution) -> Floats:
    """As in regression, leverage h scales a residual's variance: 1 − h if fitted, else 1 + h."""
    spreads = squared_norms(scores[fit.kept].T)
    precisions = (spreads > 1e-14 * spreads.sum()) / positive(spreads)
    leverages = 1 / np.count_nonzero(fit.kept) + scores**2 @ precisions
    # A gross outlier must not be excused by its own leverage.
    leverages = np.minimum(leverages, 0.5)
    factors: Floats = np.where(fit.kept, 1 - leverages, 1 + leverages)
    return factors


def _effective_width(residuals: Floats, width: int) -> float:
    """(tr Σ)² / tr Σ²: d for isotropic noise, and less when a few directions hold most of it.

    tr Σ² comes from the products of different rows, which stays right when p exceeds n.
    """
    products = residuals @ residuals.T
    mean_square = products.diagonal().mean()
    np.fill_diagonal(products, 0.0)
    overlap = inner(products, products) / max(products.size - len(products), 1)
    return float(np.clip(mean_square**2 / overlap, 1, width)) if overlap else float(width)
