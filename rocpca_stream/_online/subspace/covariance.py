"""From ROC-PCA's subspace to a covariance.

It has each series' noise in V⊥, the variances along V, and those along the minor axes: the
directions of V⊥ in which the series' noises cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import (
    Floats,
    column_means,
    column_products,
    inner,
    squared_norms,
)
from rocpca_stream._numerics.subspace import orthonormalise, project_off
from rocpca_stream._online.compiled import array, entry_point
from rocpca_stream._online.subspace.distance import complete_rows
from rocpca_stream._online.tracks import N_WORK

# Variance added to each series' noise, in standard units.
RIDGE = 0.02
# So few gaps may count as each column's mean; and of a series that lies almost wholly in V, the
# residual shows too little to be scaled up further.
_FEW = 0.05


class Covariance(NamedTuple):
    mean: Floats
    weights: Floats
    axes: Floats
    gains: Floats

    @property
    def precisions(self) -> Floats:
        return np.asarray(1 - (1 - self.gains**2) @ self.axes**2)

    @property
    def major_axes(self) -> Floats:
        """Those of V."""
        return self.axes[self.gains <= 1]

    def completed(self, deviations: Floats) -> Floats:
        """A copy of a table, with each gap's conditional mean."""
        rows = np.multiply(deviations, self.weights, order="C")
        if np.isnan(rows).any():
            complete_rows(rows, self.axes, self.gains, np.empty((N_WORK, rows.shape[1])))
        return np.asarray(rows / self.weights)

    def whitened(self, deviations: Floats) -> Floats:
        rows = self.completed(deviations) * self.weights
        return np.asarray(rows - (rows @ self.axes.T * (1 - self.gains)) @ self.axes)


def fit_covariance(rows: Floats, basis: Floats, ridge: Floats | float) -> Covariance:
    """Many gaps are filled from a first fit, as in a step of the EM algorithm."""
    mean, deviations, counts = centred(rows)
    gap_share = 1 - counts.sum() / rows.size
    # A residual shows only this share of its series' noise; V has taken the rest.
    freedom = np.maximum(1 - squared_norms(basis), _FEW) * np.maximum(counts, 1)

    def fit(deviations: Floats) -> Covariance:
        residuals = project_off(deviations, basis)
        if gap_share:
            residuals[np.isnan(rows)] = 0.0
        weights = (column_products(residuals, residuals) / freedom + ridge) ** -0.5
        axes = orthonormalise(basis * weights[:, None])
        coordinates = deviations @ (axes * weights[:, None])
        variances, rotation = np.linalg.eigh(coordinates.T @ coordinates / len(rows))
        return Covariance(mean, weights, (axes @ rotation).T.copy(), variances.clip(1.0) ** -0.5)

    first = fit(deviations)
    return fit(first.completed(rows - mean)) if gap_share > _FEW else first


def with_minor_axes(covariance: Covariance, rows: Floats, ridge: Floats) -> Covariance:
    """A tight relation would be lost among the noises of its series, and a break of it too.

    Along a minor axis, `ridge` takes the place of the one in the noises.
    """
    (n_rows, width), (mean, weights, axes, _) = rows.shape, covariance
    weighted = covariance.completed(rows - mean) * weights
    # The least variance that chance gives to unrelated noises, by the Marchenko–Pastur law.
    edge = max(1 - math.sqrt(width / _effective_rows(project_off(weighted, axes.T))), 0.0) ** 2
    # A gap that has been filled keeps every relation, and so shows none.
    added = ridge * weights**2 + column_means(np.isnan(rows).astype(float))
    if edge <= added.min():
        return covariance
    scatter = weighted.T @ weighted / n_rows
    least, directions = np.linalg.eigh(scatter + np.diag(added))
    count = min(int(least.searchsorted(edge)), width - len(axes))
    if not count:
        return covariance
    minor = directions[:, :count]
    major = orthonormalise(project_off(axes, minor).T)
    most, rotation = np.linalg.eigh(major.T @ scatter @ major)
    gains = np.append(most.clip(1.0), least[:count]) ** -0.5
    return Covariance(mean, weights, np.hstack([major @ rotation, minor]).T.copy(), gains)


def _effective_rows(rows: Floats) -> float:
    """So many independent rows would show a correlation as well, by Bartlett's formula."""
    square = min((inner(rows[1:], rows[:-1]) / (inner(rows, rows) or 1.0)) ** 2, 0.99)
    return len(rows) * (1 - square) / (1 + square)


def centred(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean, the deviations from it with zeros in the gaps, and its count."""
    deviations, (mean, counts) = np.empty(rows.shape), np.zeros((2, rows.shape[1]))
    _centre(np.ascontiguousarray(rows), mean, deviations, counts)
    return mean, deviations, counts


def variances(rows: Floats) -> Floats:
    _, deviations, counts = centred(rows)
    return column_products(deviations, deviations) / np.maximum(counts, 1)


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
