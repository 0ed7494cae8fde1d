"""The array types, and the sums of squares that everything else is built on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def squared_norms(rows: Floats) -> Floats:
    """The squared length of each vector along the last axis."""
    squares: Floats = np.vecdot(rows, rows)
    return squares


def row_norms(rows: Floats) -> Floats:
    return np.sqrt(squared_norms(rows))


def inner(left: Floats, right: Floats) -> float:
    """tr(leftᵀ right)."""
    return float(np.vdot(left, right))


def positive(values: Floats) -> Floats:
    """Ones in place of the zeros, for a divisor whose numerator is then zero too."""
    return np.where(values > 0, values, 1.0)


def middle(values: Floats) -> Floats:
    """The upper median along the first axis. It is one of the values, so no sum can overflow."""
    median: Floats = np.partition(values, len(values) // 2, axis=0)[len(values) // 2].copy()
    return median


def column_means(rows: Floats) -> Floats:
    """By a product, which is quicker than `mean` down a tall table."""
    means: Floats = np.full(len(rows), 1 / len(rows)) @ rows
    return means


def column_products(left: Floats, right: Floats) -> Floats:
    """The inner product of each pair of columns."""
    products: Floats = np.einsum("ij,ij->j", left, right)
    return products


def nan_medians(table: np.ndarray) -> np.ndarray:
    """Along the last axis, without the NaNs. Many times quicker than `np.nanmedian`."""
    ordered = np.sort(table, axis=-1).reshape(-1)
    counts = table.shape[-1] - np.isnan(table) @ np.ones(table.shape[-1], np.float32)
    firsts = np.arange(0, ordered.size, table.shape[-1]).reshape(counts.shape)
    low, high = (firsts + np.maximum(counts.astype(np.intp) - k, 0) // 2 for k in (1, 0))
    return np.asarray(ordered[low] / 2 + ordered[high] / 2)
