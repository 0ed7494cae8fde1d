"""The rank of the principal subspace, chosen from a spectrum."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats

_NULL_VARIANCE = 1e-12
_CLEAR_GAP = 25.0
_TWIN_SHARE = 1 / 8


def choose_rank(variances: Floats, n_rows: int, n_columns: int) -> int:
    """How many of the variances, given largest first, stand out from the noise.

    The answer is at least 1 and leaves a complement, so it is 0 for a single column. Leave
    constant columns out of the spectrum and of `n_columns`: they would pass for noise of size 0.
    """
    if n_columns < 2 or not len(variances):
        return 0
    real = variances[variances > _NULL_VARIANCE * variances[0]]
    if 2 * len(real) < len(variances):
        return max(len(real), 1)
    aspect = min(n_rows, n_columns) / max(n_rows, n_columns)
    rank = _above_noise(real, aspect)
    # The spectrum of square noise falls to zero, so a gap at its end means nothing.
    if aspect <= 0.5:
        rank = max(rank, _before_clear_gap(real))
    return min(max(rank, 1), n_columns - 1)


def without_twins(variances: Floats) -> Floats:
    """Less a short tail below a clear gap: the differences of columns that nearly repeat.

    `choose_rank` would take that tail for all of the noise, and the rest for signal.
    """
    real = variances[variances > _NULL_VARIANCE * variances.max(initial=0.0)]
    first = len(real) - int(_TWIN_SHARE * len(real))
    gaps = np.flatnonzero(real[first - 1 : -1] > _CLEAR_GAP * real[first:])
    return real[: first + gaps[0]] if len(gaps) else variances


def _above_noise(variances: Floats, aspect: float) -> int:
    """Gavish and Donoho's (2014) hard threshold, which takes the median for noise."""
    factor = 0.56 * aspect**3 - 0.95 * aspect**2 + 1.82 * aspect + 1.43
    median = (variances[len(variances) // 2] + variances[(len(variances) - 1) // 2]) / 2
    return int(np.count_nonzero(variances > factor**2 * median))


def _before_clear_gap(variances: Floats) -> int:
    """Finds a subspace that fills over half of the dimensions, where the median is signal."""
    gaps = variances[:-1] / variances[1:]
    return int(gaps.argmax()) + 1 if len(gaps) and gaps.max() > _CLEAR_GAP else 0
