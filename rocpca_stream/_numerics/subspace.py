"""Orthonormal bases. Directions are columns, from the most significant down."""

import numpy as np
from scipy.linalg import lapack

from rocpca_stream._numerics.arrays import Floats, column_products, row_norms

# An eigenvalue below this share of the largest cannot be told from rounding.
NULL_VARIANCE = 1e-14
# Nor can a residual below this share of its row's length.
NULL_RESIDUAL = 1e-11
# Nor a direction this much shorter than the longest.
_NULL_DIRECTION = 1e-7


def leading_eigenvectors(scatter: Floats, rank: int) -> tuple[Floats, Floats]:
    """At most `rank` eigenvalues and their vectors. Arbitrary null directions are left out."""
    size = len(scatter)
    rank = min(rank, size)
    if rank == 0:
        return np.empty(0), np.empty((size, 0))
    found = failed = 0
    if 5 * rank <= size:
        values, vectors, found, _, failed = lapack.dsyevr(
            scatter, range="I", il=size - rank + 1, iu=size
        )
    if failed or found != rank:
        values, vectors = np.linalg.eigh(scatter)
        values, vectors = values[-rank:], vectors[:, -rank:]
    values, vectors = values[:rank][::-1], vectors[:, ::-1]
    real = values > NULL_VARIANCE * max(values[0], 0.0)
    return values[real], vectors[:, real]


def leading_directions(centred: Floats, rank: int) -> Floats:
    """At most `rank` right singular vectors, by way of the smaller of XᵀX and XXᵀ."""
    if len(centred) >= centred.shape[1]:
        return leading_eigenvectors(centred.T @ centred, rank)[1]
    values, left = leading_eigenvectors(centred @ centred.T, rank)
    return orthonormalise(centred.T @ (left / np.sqrt(values)))


def spectrum(rows: Floats) -> Floats:
    """The variances along the principal directions of the rows, largest first."""
    centred = rows - rows.mean(axis=0)
    tall = len(rows) > rows.shape[1]
    values = np.linalg.eigvalsh(centred.T @ centred if tall else centred @ centred.T)[::-1]
    variances: Floats = np.maximum(values[: max(len(rows) - 1, 1)], 0.0) / len(rows)
    return variances


def orthonormalise(directions: Floats) -> Floats:
    """The Q of a QR decomposition, from LAPACK itself: numpy's checks take longer than that."""
    if not directions.size:
        return np.empty((len(directions), 0))
    reflectors, factors, _, _ = lapack.dgeqrf(directions)
    return np.ascontiguousarray(lapack.dorgqr(reflectors[:, : len(factors)], factors)[0])


def gram_schmidt(directions: Floats) -> Floats:
    """`orthonormalise`, without each direction that adds nothing to those before it."""
    basis = orthonormalise(directions)
    sizes = np.abs(column_products(basis, directions[:, : basis.shape[1]]))
    idle = np.flatnonzero(sizes <= _NULL_DIRECTION * sizes.max(initial=0.0))
    return gram_schmidt(np.delete(directions, idle[0], axis=1)) if len(idle) else basis


def extend(basis: Floats, width: int) -> Floats:
    """Append arbitrary orthonormal directions until there are `width`."""
    size, known = basis.shape
    if known == width:
        return basis
    # Householder QR gives orthonormal columns even for the zeros.
    added = orthonormalise(np.hstack([basis, np.zeros((size, width - known))]))[:, known:]
    return np.hstack([basis, added])


def complement_of(basis: Floats) -> Floats:
    """An orthonormal basis of all that is orthogonal to `basis`."""
    whole: Floats = np.linalg.qr(basis, mode="complete").Q
    return whole[:, basis.shape[1] :]


def principal_axes(centred: Floats, basis: Floats) -> Floats:
    """Rotate a basis within its span to the axes of the projected rows."""
    scores = centred @ basis
    axes: Floats = basis @ np.linalg.eigh(scores.T @ scores).eigenvectors[:, ::-1]
    return axes


def nearest_orthonormal(matrix: Floats) -> Floats:
    """The polar factor. For AᵀB it is the rotation that takes A closest to B (Procrustes)."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    factor: Floats = left @ right
    return factor


def project_off(centred: Floats, basis: Floats) -> Floats:
    """X(I − VVᵀ), the part of each row in the orthogonal complement."""
    return centred - (centred @ basis) @ basis.T


def orthogonal_distances(centred: Floats, basis: Floats) -> Floats:
    """The row norms of XV⊥, without V⊥. Exactly zero for a row that lies in the subspace."""
    distances = row_norms(project_off(centred, basis))
    return np.where(distances > NULL_RESIDUAL * row_norms(centred), distances, 0.0)


def coordinates(centred: Floats, basis: Floats) -> Floats:
    """XV, with exact zeros where all that is left is rounding."""
    projected = centred @ basis
    projected[np.abs(projected) <= NULL_RESIDUAL * row_norms(centred)[:, None]] = 0.0
    return projected


def fix_signs(basis: Floats) -> Floats:
    """Make the largest entry of each direction positive."""
    largest = basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])]
    return basis * np.where(largest < 0, -1.0, 1.0)
