"""How well a fit describes rows that it has not seen, in a figure that compares across ranks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from rocpca_stream._batch.limits import Limits
from rocpca_stream._numerics.arrays import Floats, middle, squared_norms

# The outliers' weight in the mixture. It does not follow `n_outliers`, so that all fits compare.
_OUTLYING = 0.25


@dataclass(frozen=True)
class Likelihood:
    """Probabilistic PCA (Tipping and Bishop, 1999) for good rows, and a Cauchy law for outliers.

    The latter does not depend on the fit, so an outlier costs the same at every rank.
    """

    limits: Limits
    # The Cauchy law's centre, seen from the fit's, and its squared scale.
    origin: Floats
    spread: float
    n_fitted: int

    @classmethod
    def around(cls, limits: Limits, rows: Floats, centre: Floats) -> "Likelihood":
        """For a fit with this centre, to rows that lie around the origin."""
        squares = squared_norms(rows)
        spread = float(middle(squares[squares > 0])) / rows.shape[1]
        return cls(limits, -centre, spread, len(rows))

    def score(self, centred: Floats) -> float:
        """The mean log-likelihood, less the charge for the rank."""
        mixed = np.logaddexp(
            np.log(1 - _OUTLYING) + self._gaussian(centred),
            np.log(_OUTLYING) + self._cauchy(centred),
        )
        return float(mixed.mean()) - self._charge()

    def _gaussian(self, centred: Floats) -> Floats:
        limits = self.limits
        n_columns, rank = limits.basis.shape
        squares = limits.t2(centred) + limits.distances(centred) ** 2 / limits.noise
        volume = np.log(limits.variances).sum() + (n_columns - rank) * np.log(limits.noise)
        densities: Floats = -0.5 * (squares + volume + n_columns * np.log(2 * np.pi))
        return densities

    def _cauchy(self, centred: Floats) -> Floats:
        n_columns = centred.shape[1]
        power = (n_columns + 1) / 2
        peak = gammaln(power) - power * np.log(np.pi) - n_columns / 2 * np.log(self.spread)
        squares = squared_norms(centred - self.origin)
        densities: Floats = peak - power * np.log1p(squares / self.spread)
        return densities

    def _charge(self) -> float:
        """A needless component loses so little on new rows that it would often win by chance.

        The BIC, which charges for each loading, would drop weak components of wide tables.
        """
        return float(2 * len(self.limits.variances) * np.log(self.n_fitted) / self.n_fitted)
