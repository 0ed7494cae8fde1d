"""What a solver is given, and what it gives back."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask, inner, positive, row_norms
from rocpca_stream._numerics.quantile import quantile_threshold
from rocpca_stream._numerics.thresholding import Rule
from rocpca_stream._settings import OutlierType

Stop = Literal["converged", "max_steps"]


@dataclass(frozen=True)
class Bound:
    """Equation 13, the constrained form, as a rule: at most q outliers, and the penalty ηs²/2."""

    count: int
    ridge: float = 0.0

    def threshold(self, values: Floats) -> Floats:
        return quantile_threshold(values, self.count, self.ridge)

    def penalty(self, values: Floats) -> Floats:
        return 0.5 * self.ridge * values**2


@dataclass(frozen=True)
class Problem:
    """Equation 3: min ½‖XV⊥ − 1μᵀ − S‖² + P(S) over V⊥, μ and S, with V⊥ᵀV⊥ = I."""

    rows: Floats
    rank: int
    rule: Rule
    outlier_type: OutlierType = "row"

    @property
    def width(self) -> int:
        """d = p − r."""
        return int(self.rows.shape[1]) - self.rank

    @property
    def n_candidates(self) -> int:
        """How many things could be outliers: the rows, or the entries of S."""
        return len(self.rows) * (1 if self.outlier_type == "row" else self.width)

    @property
    def most_outliers(self) -> int:
        """The largest q that leaves the worth of r + 2 rows; r + 1 would fit exactly."""
        return (len(self.rows) - self.rank - 2) * self.n_candidates // len(self.rows)

    def sizes(self, matrix: Floats) -> Floats:
        """What P judges: a column of row norms (equation 5), or the absolute entries (4)."""
        return row_norms(matrix)[:, None] if self.outlier_type == "row" else np.abs(matrix)

    def threshold(self, residuals: Floats) -> Floats:
        """The best S: Θ of each entry, or for rows the multivariate form s Θ(‖s‖) / ‖s‖."""
        if self.outlier_type == "element":
            return self.rule.threshold(residuals)
        sizes = self.sizes(residuals)
        return residuals * absorbed_share(sizes, self.rule.threshold(sizes))

    def objective(self, residuals: Floats, outliers: Floats) -> float:
        """½‖R − S‖² + P(S), for the residuals R = XV⊥ − 1μᵀ."""
        noise = residuals - outliers
        return 0.5 * inner(noise, noise) + float(self.rule.penalty(self.sizes(outliers)).sum())

    def weigh(self, sizes: Floats) -> tuple[Floats, float]:
        """The weights ψ(t) / t of residuals of these sizes, and the objective at the best S."""
        absorbed = self.rule.threshold(sizes)
        noise = sizes - absorbed
        objective = 0.5 * inner(noise, noise) + float(self.rule.penalty(absorbed).sum())
        return 1 - absorbed_share(sizes, absorbed), objective

    def bounded_by(self, count: int) -> "Problem":
        """The constrained problem with another q."""
        ridge = self.rule.ridge if isinstance(self.rule, Bound) else 0.0
        return replace(self, rule=Bound(count, ridge))


def absorbed_share(sizes: Floats, thresholded: Floats) -> Floats:
    """Θ(t) / t, the share of each residual that goes to S."""
    return thresholded / positive(sizes)


@dataclass(frozen=True)
class Effort:
    """When a solver stops: once a step lowers the objective by under `tolerance` of its value."""

    max_steps: int = 2000
    tolerance: float = 1e-10

    def is_settled(self, before: float, after: float) -> bool:
        return abs(before - after) <= self.tolerance * after


@dataclass(frozen=True)
class Start:
    """A centre (p,) and an orthonormal principal basis (p, r), which holds V⊥ implicitly.

    Element outliers are sparse only in one particular basis of the complement. `complement`
    (p, d) carries that basis, and is None where any will do.
    """

    centre: Floats
    basis: Floats
    complement: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Solution(Start):
    """A fit, which can start the next one. μ is `centre @ complement`."""

    # The rows whose row of S is zero.
    kept: Mask
    objective: float
    steps: int
    stop: Stop


@dataclass(frozen=True)
class Outcome:
    """The last problem that was solved and its solution, with the steps of all stages."""

    problem: Problem
    solution: Solution
    # The constrained fit at the full bound, from which a warm refit starts.
    pilot: Solution
    threshold: float | None
    # The rows without their gross cells, if the subspace was taken from those.
    mended: Floats | None = None
