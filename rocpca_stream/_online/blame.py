"""Which features are behind a row's score, and what was expected of them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats, Mask, positive
from rocpca_stream._online.model import Model
from rocpca_stream._online.prepare.scaling import restore
from rocpca_stream._online.score.distance import (
    CENTRE,
    WEIGHT,
    completed,
    precision_diagonal,
    whitened,
)
from rocpca_stream._online.tracks import (
    ABSENCE,
    LEVEL_AFTER,
    LEVEL_BEFORE,
    OBSERVED,
    SEASONAL,
    STANDARD,
)

KINDS = ("high", "low", "stuck", "missing")

# How much more an innovation counts than a departure from the centre.
_INNOVATION_WEIGHT = 3.0
# The other features say what is expected, but not those with this part of the largest share.
_CULPRIT_SHARE = 0.3


class Signals(NamedTuple):
    """Some rows as a person would see them. Each table has a column for each of `features`."""

    features: tuple[Hashable, ...]
    # In the feature's own units; a counter as its rate.
    observed: Floats
    expected: Floats
    shares: Floats
    # Places in KINDS.
    kinds: NDArray[np.int8]
    is_rate: Mask
    # Whether rates are per second, or else per row.
    per_second: bool
    # Of rows that come from the window.
    numbers: Floats | None = None
    times: Floats | None = None


def blame(model: Model, trace: Floats) -> Signals:
    """For the model's features, from the kernel's trace of some rows."""
    rows, (first, second) = trace[:, STANDARD], model.views
    missing = np.isnan(rows)
    baseline = trace[:, LEVEL_BEFORE] + first[CENTRE]
    innovations = completed(rows - baseline, first)
    contributions, square = _reconstruction_based(innovations, first)
    sizes = innovations**2
    if model.is_dependent:
        levels = completed(trace[:, LEVEL_AFTER] - second[CENTRE], second)
        more, level_square = _reconstruction_based(levels, second)
        has_lasted = level_square > square
        contributions, square = contributions + more, square + level_square
        sizes = _INNOVATION_WEIGHT * sizes + (rows - second[CENTRE]) ** 2
    shares = _shares(np.where(missing, 0.0, sizes), contributions / positive(square), missing)
    absent = trace[:, ABSENCE] > 0
    if absent.any():
        # An absence counts for as much as a row that opens an incident by itself.
        weight = absent.any(axis=1, keepdims=True) * np.exp(model.facts["absent"])
        shares = _normalised(shares * (square + 1e-12) + weight * _normalised(absent * 1.0))

    distrusted = missing | (shares >= _CULPRIT_SHARE * shares.max(axis=1, keepdims=True))
    expected = baseline + _given_the_rest(innovations, distrusted, first)
    if model.is_dependent:
        # A fault that lasts has taken the levels along, so they no longer say what is normal.
        usual = second[CENTRE] + _given_the_rest(rows - second[CENTRE], distrusted, second)
        expected = np.where(has_lasted, usual, expected)
    observed, expected = trace[:, OBSERVED], restore(expected, model.columns) + trace[:, SEASONAL]
    kinds = np.where(absent, trace[:, ABSENCE], observed < expected).astype(np.int8)
    is_rate = np.broadcast_to(model.counters, rows.shape)
    return Signals(model.features, observed, expected, shares, kinds, is_rate, model.pace > 0)


def _precision_times(deviations: Floats, view: Floats) -> Floats:
    product: Floats = whitened(deviations, view, power=2) * view[WEIGHT]
    return product


def _reconstruction_based(deviations: Floats, view: Floats) -> tuple[Floats, Floats]:
    """How much of each row's squared distance would go if one feature were left out; and all."""
    product = _precision_times(deviations, view)
    return product**2 / precision_diagonal(view), np.vecdot(product, deviations)[:, None]


def _shares(sizes: Floats, contributions: Floats, missing: Mask) -> Floats:
    """By size, unless one feature accounts for the score.

    A feature can break a relation and stay well inside its range; only its contribution shows that.
    But when many features move at once, each one's contribution is mostly an echo of the others.
    """
    present = ~missing
    certainty = np.minimum(contributions.max(axis=1, keepdims=True), 1.0) ** 4
    by_contribution = _normalised(np.minimum(contributions, 1.0) ** 12 * present)
    by_size = _normalised(sizes + 1e-12 * present)
    return _normalised((1 - certainty) * by_size + certainty * by_contribution)


def _given_the_rest(deviations: Floats, distrusted: Mask, view: Floats) -> Floats:
    repaired = completed(np.where(distrusted, np.nan, deviations), view)
    return repaired - _precision_times(repaired, view) / precision_diagonal(view)


def _normalised(weights: Floats) -> Floats:
    return weights / positive(weights.sum(axis=1, keepdims=True))
