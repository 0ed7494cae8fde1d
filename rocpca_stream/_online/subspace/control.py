"""The two statistics of a control chart: Hotelling's T² in V, and the SPE in V⊥.

They are for a person to read. A row is flagged by its score, which draws on both.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.subspace.tails import tail_quantile

_LEAST = 1e-9


class ControlLimits(NamedTuple):
    t2: float
    spe: float

    def times(self, factor: float) -> "ControlLimits":
        return ControlLimits(self.t2 * factor, self.spe * factor)


def control_limits(t2: Floats, spe: Floats, rate: float) -> ControlLimits:
    """What a share `rate` of rows like these exceed. Real rows have longer tails than χ²."""
    logs = np.log(np.sort([t2, spe]).clip(_LEAST))
    return ControlLimits(*(math.exp(tail_quantile(it, rate, clustered=False)) for it in logs))


def gaussian_limits(n_series: int, rank: int, rate: float) -> ControlLimits:
    """For a model whose rows are not at hand."""
    t2, spe = chdtri(np.maximum([rank, n_series - rank], 1), rate).tolist()
    return ControlLimits(t2, spe)


def contributions(white: Floats, major_axes: Floats) -> tuple[Floats, Floats]:
    """Each series' part of T² and of the SPE of whitened rows: the complete decomposition."""
    within = white @ major_axes.T @ major_axes
    return within**2, (white - within) ** 2
