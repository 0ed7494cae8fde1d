"""Which columns make a row outlying: reconstruction-based contributions under the fitted model.

The model is probabilistic PCA: the components with their variances, and one variance for the rest.
Columns are taken one at a time, each the one whose reconstruction removes most of the distance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats

_MOST_BLAMED = 5
_SMALLEST_SHARE = 1 / 20
_SIGNIFICANT = 9.0  # three standard deviations, squared
_BLOCK_VALUES = 500_000


class Precision:
    """The inverse of the model's covariance, in units of the residual's variance."""

    def __init__(self, components: Floats, centred_good_rows: Floats) -> None:
        unit = np.abs(centred_good_rows).max() or 1.0
        rows = centred_good_rows / unit
        scores = rows @ components.T
        variances = np.mean(scores**2, axis=0)
        residual = np.mean(np.sum((rows - scores @ components) ** 2, axis=1))
        noise = max(residual / (rows.shape[1] - len(components)), 1e-9 * variances.max(), 1e-30)
        self.noise_deviation = float(np.sqrt(noise) * unit)
        self._loadings = components * np.sqrt(1 - noise / np.maximum(variances, noise))[:, None]
        self.diagonal: Floats = 1 - np.sum(self._loadings**2, axis=0)

    def times(self, rows: Floats) -> Floats:
        product: Floats = rows - rows @ self._loadings.T @ self._loadings
        return product

    def among(self, columns: NDArray[np.intp]) -> Floats:
        """For each row of `columns`, the square block that those columns share."""
        loadings = self._loadings.T[columns]
        block: Floats = np.eye(columns.shape[1]) - loadings @ loadings.transpose(0, 2, 1)
        return block


class Blame(NamedTuple):
    """For each row, a few columns. Those that are not to blame have a share of zero."""

    columns: NDArray[np.intp]
    shares: Floats
    expected: Floats
    """What the other columns say that these should be, measured from the centre."""


def blame_columns(centred: Floats, precision: Precision) -> Blame:
    blocks = np.array_split(centred, 1 + centred.size // _BLOCK_VALUES)
    columns, shares, expected = zip(*(_blame(block, precision) for block in blocks), strict=True)
    return Blame(np.concatenate(columns), np.concatenate(shares), np.concatenate(expected))


def _blame(centred: Floats, precision: Precision) -> Blame:
    sizes = np.maximum(np.abs(centred).max(axis=1), np.finfo(float).tiny)
    columns, gains = _select(centred / sizes[:, None], precision)
    is_blamed = np.sqrt(gains / _SIGNIFICANT) > (precision.noise_deviation / sizes)[:, None]
    is_blamed &= gains >= _SMALLEST_SHARE * gains[:, :1]
    is_blamed[:, 0] = True
    is_blamed = np.logical_and.accumulate(is_blamed, axis=1)
    gains = gains * is_blamed
    shares = gains / np.maximum(gains.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return Blame(columns, shares, _reconstruct(centred, columns, is_blamed, precision))


def _select(rows: Floats, precision: Precision) -> tuple[NDArray[np.intp], Floats]:
    """Forward selection, with a step of Cholesky's elimination for each column that is taken."""
    each = np.arange(len(rows))
    gradient, diagonal = precision.times(rows), np.tile(precision.diagonal, (len(rows), 1))
    columns: list[NDArray[np.intp]] = []
    gains, eliminated = [], np.empty((0, *rows.shape))
    for _ in range(min(_MOST_BLAMED, rows.shape[1] - 1)):
        contributions = gradient**2 / np.maximum(diagonal, 1e-12)
        for taken in columns:
            contributions[each, taken] = -1
        column = contributions.argmax(axis=1)
        columns.append(column)
        gains.append(contributions[each, column])
        pivot = np.sqrt(np.maximum(diagonal[each, column], 1e-12))[:, None]
        coupling = precision.times((np.arange(rows.shape[1]) == column[:, None]).astype(float))
        coupling -= np.sum(eliminated * eliminated[:, each, column, None], axis=0)
        gradient -= coupling / pivot * gradient[each, column, None] / pivot
        diagonal -= (coupling / pivot) ** 2
        eliminated = np.concatenate([eliminated, [coupling / pivot]])
    return np.column_stack(columns), np.column_stack(gains)


def _reconstruct(
    centred: Floats, columns: NDArray[np.intp], is_blamed: NDArray[np.bool_], precision: Precision
) -> Floats:
    others = centred.copy()
    kept = np.where(is_blamed, 0, np.take_along_axis(centred, columns, axis=1))
    np.put_along_axis(others, columns, kept, axis=1)
    gradient = np.take_along_axis(precision.times(others), columns, axis=1) * is_blamed
    are_both = is_blamed[:, :, None] & is_blamed[:, None, :]
    blocks = np.where(are_both, precision.among(columns), np.eye(columns.shape[1]))
    return -np.linalg.solve(blocks, gradient[:, :, None])[:, :, 0].astype(np.float64)
