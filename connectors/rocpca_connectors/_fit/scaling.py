"""What each column is divided by, so that its unit does not matter.

ROC-PCA takes the noise to be alike in all columns. So a column's unit is its noise: the part of its
spread that the other columns do not explain. By their whole spreads, a few unrelated columns would
drown a fault among those that move together.
"""

import numpy as np

from rocpca_connectors._ingest.rows import Floats

_UNLIKE_SPREADS = 10
_MAD_TO_DEVIATION = 1.4826
# However seldom a switch moves, its move is at most four spreads.
_RAREST_MOVES = 1 / 16
# With fewer rows than this to a column, chance would explain much of each.
_ROWS_PER_COLUMN = 5
_KEPT_SHARE = 0.75
_CONCENTRATION_STEPS = 5
# A column that repeats others has no noise of its own, so this share of variance is added.
_LEAST_UNIQUENESS = 0.005
_FARTHEST = 1e6


def choose_scale(values: Floats, is_wanted: bool | None) -> Floats:
    """Unless told, columns are scaled where the variance of one would drown that of another."""
    with np.errstate(over="ignore"):
        deviations = values - np.quantile(values, 0.5, axis=0, method="lower")
    spreads = np.nan_to_num([_robust_spread(column) for column in deviations.T])
    if is_wanted is None:
        is_wanted = spreads.max() / _UNLIKE_SPREADS > spreads[spreads > 0].min(initial=np.inf)
    if not is_wanted:
        return np.ones_like(spreads)
    spreads[spreads == 0] = 1.0
    if len(values) < _ROWS_PER_COLUMN * len(spreads):
        return spreads
    with np.errstate(over="ignore"):
        standard = (deviations / spreads).clip(-_FARTHEST, _FARTHEST)
    noises: Floats = spreads * np.sqrt(_uniquenesses(standard))
    return noises


def _robust_spread(deviations: Floats) -> float:
    """The MAD. A column that mostly rests, as a switch does, has its root mean square instead."""
    moves = np.abs(deviations[deviations != 0])
    if not len(moves):
        return 0.0
    usual, share = float(np.quantile(moves, 0.5, method="lower")), len(moves) / len(deviations)
    return usual * (_MAD_TO_DEVIATION if share > 0.5 else max(share, _RAREST_MOVES) ** 0.5)


def _uniquenesses(standard: Floats) -> Floats:
    """1 − R² of each column on the others, in the rows that concentration steps keep."""
    distances = np.vecdot(standard, standard)
    for _ in range(_CONCENTRATION_STEPS):
        kept = standard[distances <= np.quantile(distances, _KEPT_SHARE)]
        deviations = np.where(np.ptp(kept, axis=0) > 0, kept.std(axis=0), 1.0)
        centre = kept.mean(axis=0)
        kept = (kept - centre) / deviations
        correlations = kept.T @ kept / len(kept)
        np.fill_diagonal(correlations, 1 + _LEAST_UNIQUENESS)
        precision = np.linalg.inv(correlations)
        rows = (standard - centre) / deviations
        distances = np.vecdot(rows @ precision, rows)
    return 1 / precision.diagonal()
