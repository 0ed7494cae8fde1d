"""Quantile thresholding and its cooling, for the constrained form (section 4.2)."""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask

_TIE = 1e-9
# A prime, so that the sample of a table seldom keeps to a few columns.
_STRIDE, _LEAST_SAMPLE = 17, 500


def largest(sizes: Floats, count: int) -> Mask:
    """Mark the `count` largest sizes, but never a zero.

    Sizes that differ only by rounding are tied and go by position, so that the choice does not
    depend on the order in which a sum was taken.
    """
    if count <= 0:
        return np.zeros(sizes.shape, dtype=bool)
    flat = sizes.ravel()
    cut = _nth_largest(flat, min(count, flat.size))
    marked: Mask = flat > cut * (1 - _TIE)
    surplus = np.count_nonzero(marked) - count
    if surplus > 0:
        tied = np.flatnonzero(marked & (flat <= cut * (1 + _TIE)))
        marked[tied[-surplus:]] = False
    return marked.reshape(sizes.shape)


def _nth_largest(sizes: Floats, count: int) -> float:
    """Of many sizes, a sample first tells which are too small to need ordering."""
    if sizes.size >= _STRIDE * _LEAST_SAMPLE and 4 * count < sizes.size:
        floor = _nth_largest(sizes[::_STRIDE], 2 * count // _STRIDE + 1)
        if len(candidates := sizes.compress(sizes >= floor)) >= count:
            sizes = candidates
    return float(np.partition(sizes, -count)[-count])


def quantile_threshold(values: Floats, count: int, ridge: float) -> Floats:
    """Θ#(·; q, η): shrink the q largest entries by 1 + η, and set the others to zero."""
    return values * largest(np.abs(values), count) / (1 + ridge)


def cooled_count(step: int, total: int, target: int, rate: float) -> int:
    """q(k) = max(q, 2n / (1 + exp(νk))), which falls from n to q."""
    decay = math.exp(-rate * step)
    return max(target, int(2 * total * decay / (1 + decay)))
