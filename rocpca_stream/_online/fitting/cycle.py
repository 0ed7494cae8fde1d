"""A season without a clock: a pattern that repeats every so many rows."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rocpca_stream._numerics.arrays import Floats, column_means, positive, squared_norms
from rocpca_stream._numerics.subspace import leading_directions
from rocpca_stream._online.prepare.scaling import KNEE
from rocpca_stream._online.prepare.seasons import Season
from rocpca_stream._online.tune import T

_FEWEST_ROWS, _FEWEST_CYCLES = 1000, 5
# A shorter cycle is left to the levels.
_SHORTEST_PERIOD = 48
_LEAST_REPETITION = 0.6
_MOST_PHASES = 512
# A feature follows the cycle if the cycle explains this much of its variance.
_LEAST_EXPLAINED = 0.3
_KEPT_SHARE = 0.8
_DIRECTION_ROWS = 250
_MOST_ERROR_AFTER_SHIFT = 0.2


def find_cycle(values: Floats, positions: Floats, centre: Floats, scale: Floats) -> Season | None:
    """`centre` and `scale` need only be rough. A column of infinite scale is left out."""
    if len(values) < _FEWEST_ROWS:
        return None

    def standardised(rows: Floats) -> Floats:
        return _zeroed(((rows - centre) / scale).clip(-KNEE, KNEE))

    sample = standardised(values[:: len(values) // _DIRECTION_ROWS | 1])
    direction = leading_directions(sample - column_means(sample), 1).sum(axis=1)
    series = values @ (direction / scale) - centre @ (direction / scale)
    if not (whole := np.isfinite(series)).all():
        series[~whole] = standardised(values[~whole]) @ direction
    reach = np.abs(sample @ direction).max()
    period = _period(series.clip(-reach, reach), positions)
    if period is None:
        return None
    n_phases = min(round(period), _MOST_PHASES)
    # The odd offset keeps rows off the edges between phases, where rounding would decide.
    phases = (positions * (n_phases / period) + 0.4567).astype(np.intp) % n_phases
    rows = standardised(values)
    profile = _mean_by_phase(rows, ~np.isnan(values), phases)
    profile -= profile.mean(axis=0)
    follows = (rows - profile[phases]).var(axis=0) < (1 - _LEAST_EXPLAINED) * rows.var(axis=0)
    return Season(period, False, T.removed * profile * np.where(follows, scale, 0.0))


def find_slip(season: Season, values: Floats, positions: Floats, scale: Floats) -> float:
    """The rows that have been lost, if moving the cycle on by those explains the values; else 0.

    `values` are measured from the centre.
    """
    follows = season.profile.any(axis=0)
    profile = (season.profile / scale / T.removed)[:, follows]
    rows = _zeroed((values / scale)[:, follows])
    phases = (positions / season.period * len(profile) + 0.5).astype(np.intp) % len(profile)
    moved = (phases[:, None] + np.arange(len(profile))) % len(profile)
    products = np.take_along_axis(rows @ profile.T, moved, axis=1).sum(axis=0)
    errors = squared_norms(rows).sum() - 2 * products + squared_norms(profile)[moved].sum(axis=0)
    if not errors.min() < _MOST_ERROR_AFTER_SHIFT * errors[0]:
        return 0.0
    return float(round(errors.argmin() * season.period / len(profile)))


def _zeroed(rows: Floats) -> Floats:
    rows[np.isnan(rows)] = 0.0
    return rows


def _period(series: Floats, numbers: Floats) -> float | None:
    """The first lag at which the series comes back, refined on a multiple of that lag."""
    correlations = _autocorrelation(series, numbers)
    longest = len(series) // T.cycles
    gone = np.maximum.accumulate(correlations[: longest + 2] < 0)
    returns = np.where(gone, correlations[: longest + 2], 0.0)
    inner = returns[1:-1]
    peaks = (inner >= max(_LEAST_REPETITION, 0.9 * inner.max())) & (inner >= returns[2:])
    period, multiple = float(peaks.argmax() + 1), 1
    if not peaks.any() or period < _SHORTEST_PERIOD:
        return None
    while (multiple + 0.5) * period < len(correlations) - 2:
        low, high = int((multiple - 0.25) * period), int((multiple + 0.25) * period) + 2
        lag = low + int(correlations[low : min(high, len(correlations) - 1)].argmax())
        before, peak, after = correlations[lag - 1 : lag + 2]
        # A rhythm that does not keep time cannot be foretold until the next refit.
        if peak < _LEAST_REPETITION or peak < max(before, after):
            return None
        period = (lag + (after - before) / (2 * (2 * peak - before - after) + 1e-12)) / multiple
        multiple *= 2
    whole = round(period)
    return float(whole if abs(period - whole) * multiple < 0.5 + period / 50 else round(period, 5))


def _autocorrelation(series: Floats, numbers: Floats) -> Floats:
    """At lags up to half the number of rows. Rows that the window lacks are left out."""
    recent = numbers > numbers[-1] - 2 * len(numbers)
    places = (numbers[recent] - numbers[recent][0]).astype(np.intp)
    n_lags = len(series) // 2
    spaced = np.zeros((2, fft.next_fast_len(int(places[-1]) + 1 + n_lags, real=True)))
    spaced[0, places], spaced[1, places] = series[recent] - series[recent].mean(), 1.0
    spectra = fft.rfft(spaced)
    sums, counts = fft.irfft(spectra.real**2 + spectra.imag**2, spaced.shape[1])[:, :n_lags]
    covariances = sums / np.maximum(counts, len(places) / 4)
    correlations: Floats = covariances / max(covariances[0], 1e-9)
    return correlations


def _mean_by_phase(rows: Floats, present: NDArray[np.bool_], phases: NDArray[np.intp]) -> Floats:
    """Without each phase's farthest rows, or one fault would haunt every later cycle."""
    counts = np.bincount(phases)
    order = phases.argsort(kind="stable")
    turns = np.empty_like(order)
    turns[order] = np.arange(len(order)) - (counts.cumsum() - counts).repeat(counts)
    table, weights = np.zeros((2, counts.max(), len(counts), rows.shape[1]))
    table[turns, phases], weights[turns, phases] = rows, present

    def mean() -> Floats:
        sums: Floats = np.einsum("tpf,tpf->pf", table, weights)
        return sums / positive(weights.sum(axis=0))

    squares = np.full(table.shape[:2], np.inf)
    squares[turns, phases] = squared_norms((rows - mean()[phases]) * present)
    last_kept = np.maximum((_KEPT_SHARE * counts).astype(np.intp) - 1, 0)
    cuts = np.sort(squares, axis=0)[last_kept, np.arange(len(counts))]
    weights[squares > cuts + 1e-9] = 0.0
    return mean()
