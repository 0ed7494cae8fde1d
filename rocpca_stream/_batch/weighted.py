"""PCA of one set of rows under weights that keep changing, in the way that suits their shape."""

from typing import Protocol

import numpy as np

from rocpca_stream._numerics.arrays import Floats, squared_norms
from rocpca_stream._numerics.subspace import (
    leading_directions,
    leading_eigenvectors,
    orthonormalise,
)

# The side of the largest matrix that gets a full eigendecomposition.
LARGEST_EXACT = 400


class WeightedPCA(Protocol):
    # Whether a second call with the same weights would change nothing.
    exact: bool

    def fit(self, weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """The weighted mean and leading directions. `basis` is the last answer."""


def weighted_pca(rows: Floats, rank: int) -> WeightedPCA:
    n_rows, n_columns = rows.shape
    if min(n_rows, n_columns) > LARGEST_EXACT:
        return SubspaceIteration(rows, rank)
    return UpdatedScatter(rows, rank) if n_columns <= n_rows else GramMatrix(rows, rank)


class UpdatedScatter:
    """For tall data. Few weights change from step to step, so XᵀWX is updated by those rows."""

    exact = True

    def __init__(self, rows: Floats, rank: int) -> None:
        self._rows, self._rank = rows, rank
        self._weights = np.zeros(len(rows))
        self._sum = np.zeros(rows.shape[1])
        self._origin = np.zeros(rows.shape[1])
        self._moments = np.zeros((rows.shape[1], rows.shape[1]))
        self._peak = 0.0

    def fit(self, weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
        changed = np.flatnonzero(weights != self._weights)
        if not self._peak or 2 * len(changed) > len(weights) or not self._update(weights, changed):
            self._rebuild(weights)
        self._weights = weights
        shift = self._sum / weights.sum()
        scatter = self._moments - shift[:, None] * self._sum
        return self._origin + shift, leading_eigenvectors(scatter, self._rank)[1]

    def _rebuild(self, weights: Floats) -> None:
        """Sum about the origin, which saves two passes, unless the rows lie too far from it."""
        rows = _scaled(*_present(self._rows, weights))
        self._origin, self._sum = np.zeros(rows.shape[1]), weights @ self._rows
        self._moments = rows.T @ rows
        self._peak = self._moments.trace()
        if not self._is_accurate(weights):
            self._origin, rows = weighted_centring(self._rows, weights)
            self._sum, self._moments = np.zeros(rows.shape[1]), rows.T @ rows
            self._peak = self._moments.trace()

    def _update(self, weights: Floats, changed: np.ndarray) -> bool:
        rows = self._rows[changed] - self._origin
        change = weights[changed] - self._weights[changed]
        self._sum += change @ rows
        self._moments += (rows.T * change) @ rows
        self._peak = max(self._peak, self._moments.trace())
        return self._is_accurate(weights)

    def _is_accurate(self, weights: Floats) -> bool:
        """False if the scatter is a small difference of large sums, whose rounding it keeps."""
        spread = self._moments.trace() - squared_norms(self._sum) / weights.sum()
        return bool(spread > 0.1 * self._peak)


class GramMatrix:
    """For wide data: the eigenvectors of the n × n matrix of the rows that have weight."""

    exact = True

    def __init__(self, rows: Floats, rank: int) -> None:
        self._rows, self._rank = rows, rank

    def fit(self, weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
        centre, centred = weighted_centring(self._rows, weights)
        return centre, leading_directions(centred, self._rank)


class SubspaceIteration:
    """For data both tall and wide: one power step from the last basis, in O(npr)."""

    exact = False

    def __init__(self, rows: Floats, rank: int) -> None:
        self._rows, self._rank = rows, rank

    def fit(self, weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
        rows = self._rows
        centre = weights @ rows / weights.sum()
        if basis.shape[1] < self._rank:
            heaviest = np.argsort(-weights, kind="stable")[:LARGEST_EXACT]
            basis = leading_directions(
                _scaled(rows[heaviest] - centre, weights[heaviest]), self._rank
            )
        scores = weights[:, None] * (rows @ basis - centre @ basis)
        image = (scores.T @ rows).T - np.outer(centre, scores.sum(axis=0))
        axes = leading_eigenvectors(basis.T @ image, self._rank)[1]
        return centre, orthonormalise(image @ axes)


def weighted_centring(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean, and the rows that have weight, centred and scaled by its root."""
    rows, weights = _present(rows, weights)
    # Measured from a row, a constant column centres to exactly zero.
    anchor = rows[weights.argmax()].copy()
    rows -= anchor
    shift = weights @ rows / weights.sum()
    rows -= shift
    return anchor + shift, _scaled(rows, weights)


def _present(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    present = weights > 0
    return rows.compress(present, axis=0), weights[present]


def _scaled(rows: Floats, weights: Floats) -> Floats:
    return rows if (weights == 1).all() else rows * np.sqrt(weights)[:, None]
