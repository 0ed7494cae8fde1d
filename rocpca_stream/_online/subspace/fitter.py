"""One fit: from prepared rows and the last model to the next model, without its limits."""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats, Mask, column_products, middle, squared_norms
from rocpca_stream._online.model import Model, new_fit
from rocpca_stream._online.series.history import History
from rocpca_stream._online.series.scaling import clipped, fit_scaling
from rocpca_stream._online.series.seasons import Season
from rocpca_stream._online.settings import WARM_UP_ROWS, DetectorSettings
from rocpca_stream._online.subspace import rocpca
from rocpca_stream._online.subspace.control import control_limits
from rocpca_stream._online.subspace.covariance import (
    RIDGE,
    Covariance,
    centred,
    fit_covariance,
    variances,
    with_minor_axes,
)
from rocpca_stream._online.subspace.levels import LEVEL_RATE, levels_before
from rocpca_stream._online.subspace.warm_start import carry, warm_start
from rocpca_stream._online.tracks import (
    INNOVATION_WEIGHT,
    IS_MEMBER,
    JUMP,
    LEVEL_WEIGHT,
    MEAN,
    PERSISTENCE,
    PRECISION,
    PRESENCE,
    ROUGHNESS,
    SCALE,
    SPREAD,
    WEIGHT,
    new_parameters,
)

# Levels, seasons and limits use every row. The rest gains nothing from more than these.
_SAMPLE_SIZE = 600
# A spread that a series once had is half forgotten after this many windows.
_HALF_LIFE = 10
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# The share of the ridge that a minor axis keeps.
_MINOR_RIDGE = 0.25
# Rows are dependent from this mean correlation of successive signs.
_LEAST_AUTOCORRELATION = 0.1
# Variance added to each whitened innovation and level.
_FLOOR = 0.06
# A series is slow if it differs between so many stretches of the window. After a warm-up, a wholly
# slow one may yet wander so much farther than it has.
_STRETCHES, _WANDERING = 8, 5.0
# A series that has only just appeared gets this many times its variance as further noise.
_NEWCOMER_NOISE = 4.0
_TINY = 1e-9


def fit(
    history: History,
    season: Season,
    rounding: Floats,
    settings: DetectorSettings,
    last: Model,
    now: int,
    thorough: bool,
    dependent: bool | None = None,
) -> tuple[Model, Floats]:
    """The model, and the squared distances that it gives to a sample of the rows, in order.

    `now` counts the stream's rows. Whether they are `dependent` is found out if not given. Only a
    `thorough` fit has minor axes: on a live stream, relations that tight drift between refits.
    """
    values, keys = history.values, history.keys
    picked = _spread_out(len(values), _sample_size(values))
    facts, parameters = new_fit(), new_parameters(len(keys))
    # A series' spread with the season in it says nothing of its spread without.
    if last.season.period or not season.period:
        age = (now - last.fitted_at) / settings.window_size
        parameters[SPREAD] = carry(last, keys, last.parameters[SPREAD]) * 0.5 ** (age / _HALF_LIFE)
    moves = _to_all_phases(history, picked, season)
    sample = values.take(picked, axis=0) + moves
    slack = fit_scaling(sample, parameters, rounding)
    sample, start = clipped(sample, parameters), warm_start(last, keys, parameters)
    subspace, kept = rocpca.fit_subspace(sample, settings, start)
    # Few rows for many series make the smallest variances too small.
    ridge, doubt = RIDGE * (1 + 10 * min(len(keys) / len(values), 1)), _for_newcomers(sample)
    covariance = fit_covariance(sample[kept], subspace.basis, ridge + slack + doubt)
    if thorough:
        covariance = with_minor_axes(covariance, sample[kept], _MINOR_RIDGE * ridge + slack + doubt)
    parameters[MEAN], parameters[WEIGHT] = covariance.mean, covariance.weights
    parameters[IS_MEMBER], parameters[PRECISION] = 1.0, covariance.precisions
    parameters[PRESENCE] = 1 - np.isnan(sample).mean(axis=0)
    if dependent is None:
        dependent = _are_dependent(clipped(values[picked - 1] + moves, parameters), sample)
    white = covariance.whitened(sample - covariance.mean)
    squares, t2 = squared_norms(white), squared_norms(white @ covariance.major_axes.T)
    limits = control_limits(t2, squares - t2, settings.false_alarm_rate)
    facts["is_dependent"], facts["norm"] = dependent, _normaliser(squares, sample)
    squares, parameters[ROUGHNESS] = squares * facts["norm"], 1.0
    trimmed_share = float(np.mean(~kept & (squares > 3**2)))
    if dependent:
        before = levels_before(values, parameters, picked) + moves / parameters[SCALE]
        squares = _fit_levels(sample, before, kept, covariance, parameters, len(values))
    if not (np.isfinite(squares).all() and np.isfinite(parameters).all()):
        raise FloatingPointError("the fit is not finite")
    # In C order, as a loaded model has them, so that the next fit rounds alike.
    parts = subspace.centre, subspace.basis, subspace.complement
    subspace = Start(*(a if a is None else np.ascontiguousarray(a) for a in parts))  # type: ignore[arg-type]
    turn = rocpca.largest_angle(start.basis, subspace.basis) if start else 0.0
    found = facts, parameters, covariance.axes, covariance.gains, season, subspace, limits
    return Model(keys, *found, trimmed_share, turn, now), squares + np.isnan(sample).mean(axis=1)


def _fit_levels(
    sample: Floats,
    before: Floats,
    kept: Mask,
    covariance: Covariance,
    parameters: Floats,
    n_rows: int,
) -> Floats:
    """Give innovations and levels half of a typical squared distance each."""
    innovations = covariance.whitened(sample - before)
    levels = covariance.whitened(before - covariance.mean) + LEVEL_RATE * innovations
    # A gap that has been filled shows nothing of how its series moves.
    innovations, levels = innovations + 0 * sample, levels + 0 * sample
    noise = variances(innovations[kept]) + _FLOOR
    white = levels + (1 - LEVEL_RATE) * innovations
    whole = variances(white[kept]) + _TINY
    # A short history holds few independent values of a slow series, such as a temperature, and so
    # understates how far its level normally wanders.
    # With minor axes a whitened series is mostly its relations, which need not be slow.
    slowness = _slowness(white if (covariance.gains > 1).any() else sample)
    inflation = 1 + _WANDERING * math.sqrt(WARM_UP_ROWS / n_rows) * slowness**2
    parameters[INNOVATION_WEIGHT] = 1 / noise
    parameters[LEVEL_WEIGHT] = 1 / (variances(levels[kept]) + _FLOOR) / inflation**2
    parameters[JUMP] = 3 * np.sqrt(noise)
    parameters[PERSISTENCE] = np.sqrt((1 - (noise - _FLOOR) / whole).clip(0, 1))
    parameters[ROUGHNESS] = np.sqrt(variances(sample - before) + RIDGE)
    total = np.zeros(len(sample))
    for row, table in ((INNOVATION_WEIGHT, innovations), (LEVEL_WEIGHT, levels)):
        squares = np.fmax(table**2, 0.0) @ parameters[row]
        factor = _normaliser(squares, sample) / 2
        parameters[row] *= factor
        total += factor * squares
    return total


def _normaliser(squares: Floats, sample: Floats) -> float:
    """For whole rows. Where most are alike, that of about the median of one Gaussian series."""
    present = (sample == sample) @ np.full(sample.shape[1], 1 / sample.shape[1])
    return 1 / max(float(middle(squares / np.maximum(present, _TINY))), 0.5)


def _for_newcomers(rows: Floats) -> Floats | float:
    """Noise to add to each series, by the share of the rows that came before its first value.

    Those rows set the limits and the subspace, so neither knows how it moves with the others.
    """
    if not np.isnan(rows[0]).any():
        return 0.0
    return np.asarray(_NEWCOMER_NOISE * variances(rows) * np.isnan(rows).argmin(axis=0) / len(rows))


def _are_dependent(before: Floats, after: Floats) -> bool:
    """Whether pairs of successive rows resemble each other, on average over the series."""
    # Signs, so that neither a spike nor a series' distribution decides.
    left, right = (centred(np.sign(a) + 0 * b)[1] for a, b in ((before, after), (after, before)))
    spreads = np.sqrt(column_products(left, left) * column_products(right, right))
    varying = spreads > _TINY
    correlations = column_products(left, right)[varying] / spreads[varying]
    chance = 3 / math.sqrt(len(before) * max(len(correlations), 1))
    return bool(varying.any() and correlations.mean() > max(_LEAST_AUTOCORRELATION, chance))


def _slowness(sample: Floats) -> Floats:
    """The share of each series' variance that lies between stretches of rows."""
    length = max(len(sample) // _STRETCHES, 1)
    rows = centred(sample)[1][: len(sample) // length * length]
    sums = np.ones(length) @ rows.reshape(-1, length, rows.shape[1])
    return column_products(sums, sums) / length / (column_products(rows, rows) + _TINY)


def _to_all_phases(history: History, picked: NDArray[np.intp], season: Season) -> Floats:
    """What to add to rows, which keep a part of their season, so that they stand for all of it.

    If the window is shorter than the season, the next morning or Monday would otherwise be new to
    the model.
    """
    positions = history.positions(season)[picked]
    if not abs(positions[-1] - positions[0]) < season.period:
        return np.zeros((len(picked), 1))
    everywhere = season.period * (np.arange(len(picked)) * _GOLDEN_RATIO % 1)
    return season.left_at(history.keys, everywhere) - season.left_at(history.keys, positions)


def _sample_size(values: Floats) -> int:
    """A rare series needs more rows to show enough of itself."""
    rarest = 1 - np.isnan(values[_spread_out(len(values), _SAMPLE_SIZE // 3)]).mean(axis=0).max()
    return max(_SAMPLE_SIZE, int(_SAMPLE_SIZE / 3 / max(rarest, 0.04)))


def _spread_out(n_rows: int, count: int) -> NDArray[np.intp]:
    """Up to `count` rows after the first, at uneven steps so that no cycle hides between them."""
    if n_rows - 1 <= count:
        return np.arange(1, n_rows)
    steps = np.arange(count)
    return 1 + ((steps + steps * _GOLDEN_RATIO % 1) * ((n_rows - 1) / count)).astype(np.intp)
