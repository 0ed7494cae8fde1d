"""Plane rotations of an orthonormal frame that make weighted coordinates small."""

import numpy as np
from scipy.linalg import lapack

from rocpca_stream._numerics.arrays import Floats, column_products, middle, positive, row_norms
from rocpca_stream._numerics.subspace import nearest_orthonormal

_QUARTIMAX_STEPS = 20


def weighted_means(values: Floats, weights: Floats) -> Floats:
    """The mean of each column under that column's weights."""
    return column_products(weights, values) / positive(weights.sum(axis=0))


def angle_derivatives(
    values: Floats, weights: Floats, least_share: float = 1.0
) -> tuple[Floats, Floats]:
    """The slope and the curvature of ½ Σ wᵢⱼ yᵢⱼ² in the angle of each pair of axes.

    The true curvature is Gauss-Newton's less the two axes' own sums of squares, and may be
    negative. It is raised to `least_share` of Gauss-Newton's.
    """
    moments = (weights * values).T @ values
    crossed = weights.T @ values**2
    crossed += crossed.T
    own = moments.diagonal()
    curvatures = np.maximum(crossed - own - own[:, None], least_share * crossed)
    # Two axes that both hold only rounding have no angle worth turning by.
    return moments.T - moments, positive(curvatures + 1e-12 * middle(curvatures.max(axis=0)))


def newton_angles(values: Floats, weights: Floats) -> Floats:
    """For each pair of axes, the Gauss-Newton angle that lowers Σ wᵢⱼ yᵢⱼ². Skew-symmetric."""
    slopes, curvatures = angle_derivatives(values, weights)
    return -slopes / curvatures


def conjugate_angles(values: Floats, weights: Floats, last_angles: Floats) -> Floats:
    """The Gauss-Newton blend of `newton_angles` and the last step, as in conjugate gradients.

    Each pair's angle supposes that no other pair turns, so alone they zigzag.
    """
    candidates = np.array([newton_angles(values, weights), last_angles])
    changes = (values @ candidates).reshape(2, -1)
    weighted = changes * weights.ravel()
    shares = np.linalg.lstsq(weighted @ changes.T, -weighted @ values.ravel(), rcond=1e-10)[0]
    return limited(np.tensordot(shares, candidates, axes=1))


def limited(angles: Floats) -> Floats:
    """At most a quarter turn. Far beyond it the Cayley transform loses its orthogonality."""
    return angles / max(float(np.abs(angles).max()) / 2, 1.0)


def rotation_by(angles: Floats) -> Floats:
    """The Cayley transform of a skew-symmetric matrix: all its small plane rotations at once."""
    identity = np.eye(len(angles))
    # (I − A/2)⁻¹(I + A/2) = 2(I − A/2)⁻¹ − I, and an inverse is quicker than p solutions.
    inverse: Floats = lapack.dgetri(*lapack.dgetrf(identity - angles / 2)[:2])[0]
    return 2 * inverse - identity


def sparsify(centred: Floats, frame: Floats, steps: int = 30) -> Floats:
    """Turn a p × p frame until each axis is as heavy-tailed as can be, widest axis first.

    Each axis is judged by the Cauchy likelihood at its own scale. So an axis gains nothing from
    being wide, and outliers cannot pass for a principal direction.
    """
    values = centred @ frame
    for _ in range(steps):
        squares = values**2
        scales = middle(squares)
        # When most rows are alike, the scales shrink without end.
        weights = 1 / (squares + scales + 1e-6 * scales.mean() + 1e-60)
        values -= weighted_means(values, weights)
        rotation = rotation_by(limited(newton_angles(values, weights)))
        values, frame = values @ rotation, frame @ rotation
    return frame[:, np.argsort(-middle(np.abs(values)), kind="stable")]


def quartimax(centred: Floats, complement: Floats) -> Floats:
    """Turn V⊥ within its span to maximise Σ yᵢⱼ⁴, with no row longer than the median one.

    This parts two axes that share each other's outliers, which is a local minimum of the others.
    """
    values = centred @ complement
    values -= middle(values)
    lengths = row_norms(values)
    values /= positive(np.maximum(lengths, middle(lengths)))[:, None]
    rotation = np.eye(values.shape[1])
    for _ in range(_QUARTIMAX_STEPS):
        turned = values @ rotation
        # A direction that holds nothing stays where it is.
        rotation = nearest_orthonormal(values.T @ (turned * turned**2) + 1e-9 * rotation)
    return complement @ rotation
