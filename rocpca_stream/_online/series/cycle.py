"""A season without a clock: a pattern that repeats every so many rows."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rocpca_stream._numerics.arrays import Floats, column_means, positive
from rocpca_stream._numerics.subspace import leading_directions
from rocpca_stream._online.compiled import array, entry_point, summing_step
from rocpca_stream._online.series.history import History
from rocpca_stream._online.series.scaling import KNEE
from rocpca_stream._online.series.seasons import Season, as_profile

_FEWEST_ROWS = 1000
# A shorter cycle is left to the levels.
_SHORTEST_PERIOD = 48
# The autocorrelation at the period and its multiples. Under five cycles, chance reaches the first.
_LEAST_REPETITION, _LEAST_OF_FEW = 0.6, 0.75
_MOST_PHASES = 512
# A feature follows the cycle if the cycle explains this much of its variance.
_LEAST_EXPLAINED = 0.3
# Of each phase's rows, the nearest make its mean.
_KEPT_SHARE = 0.8
# The rows that are enough to find the leading direction.
_DIRECTION_ROWS = 250


def find_cycle(history: History, centre: Floats, scale: Floats) -> Season:
    """`centre` and `scale` need only be rough. A column of infinite scale is left out."""
    values, positions = history.values, history.numbers
    if len(values) < _FEWEST_ROWS:
        return Season()

    def standardised(rows: Floats) -> Floats:
        rows = np.subtract(rows, centre, order="C")
        rows *= 1 / scale
        return rows.clip(-KNEE, KNEE, out=rows)

    sample = _zeroed(standardised(values[:: len(values) // _DIRECTION_ROWS | 1]))
    direction = leading_directions(sample - column_means(sample), 1).sum(axis=1)
    series = np.empty(len(values))
    _project(np.ascontiguousarray(values), np.stack([centre, 1 / scale, direction]), series)
    reach = np.abs(sample @ direction).max()
    period = _period(series.clip(-reach, reach), positions)
    if period is None:
        return Season()
    n_phases = min(round(period), _MOST_PHASES)
    # The odd offset keeps rows off the edges between phases, where rounding would decide.
    phases = (positions * (n_phases / period) + 0.4567).astype(np.intp) % n_phases
    profile, explained = _fit_profile(standardised(values), phases, n_phases)
    if not (follows := explained > _LEAST_EXPLAINED).any():
        return Season()
    curves = profile[:, follows] * scale[follows]
    return Season(period, False, 0.0, history.keys[follows], as_profile(curves))


@entry_point(array(2), array(2), array(1))
def _project(values: Floats, units: Floats, series: Floats) -> None:
    for i in range(len(values)):
        series[i] = _along(values[i], units[0], units[1], units[2])


@summing_step
def _along(row: Floats, centre: Floats, weights: Floats, direction: Floats) -> float:
    total = 0.0
    for j in range(len(row)):
        z = (row[j] - centre[j]) * weights[j]
        total += 0.0 if math.isnan(z) else min(max(z, -KNEE), KNEE) * direction[j]
    return total


def _zeroed(rows: Floats) -> Floats:
    rows[np.isnan(rows)] = 0.0
    return rows


def _period(series: Floats, numbers: Floats) -> float | None:
    """The first lag at which the series comes back, refined on a multiple of that lag."""
    correlations = _autocorrelation(series, numbers)
    longest = len(series) // 3
    gone = np.maximum.accumulate(correlations[: longest + 2] < 0)
    returns = np.where(gone, correlations[: longest + 2], 0.0)
    inner = returns[1:-1]
    peaks = (inner >= max(_LEAST_REPETITION, 0.9 * inner.max())) & (inner >= returns[2:])
    period, multiple = float(peaks.argmax() + 1), 1
    if not peaks.any() or period < _SHORTEST_PERIOD:
        return None
    least = _LEAST_REPETITION if period * 5 < len(series) else _LEAST_OF_FEW
    while (multiple + 0.25) * period < len(correlations) - 2:
        low, high = int((multiple - 0.25) * period), int((multiple + 0.25) * period) + 2
        lag = low + int(correlations[low : min(high, len(correlations) - 1)].argmax())
        before, peak, after = correlations[lag - 1 : lag + 2]
        # A rhythm that does not keep time cannot be foretold until the next refit.
        if peak < least or peak < max(before, after):
            return None
        period = (lag + (after - before) / (2 * (2 * peak - before - after) + 1e-12)) / multiple
        multiple *= 2
    whole = round(period)
    return float(whole if abs(period - whole) * multiple < 0.5 + period / 50 else round(period, 5))


def _autocorrelation(series: Floats, numbers: Floats) -> Floats:
    """At lags up to three quarters of the rows. Rows that the window lacks are left out."""
    recent = numbers > numbers[-1] - 2 * len(numbers)
    places = (numbers[recent] - numbers[recent][0]).astype(np.intp)
    n_lags = 3 * len(series) // 4
    spaced = np.zeros((2, fft.next_fast_len(int(places[-1]) + 1 + n_lags, real=True)))
    spaced[0, places], spaced[1, places] = series[recent] - series[recent].mean(), 1.0
    spectra = fft.rfft(spaced)
    sums, counts = fft.irfft(spectra.real**2 + spectra.imag**2, spaced.shape[1])[:, :n_lags]
    covariances = sums / np.maximum(counts, len(places) / 4)
    correlations: Floats = covariances / max(covariances[0], 1e-9)
    return correlations


def _fit_profile(rows: Floats, phases: NDArray[np.intp], n_phases: int) -> tuple[Floats, Floats]:
    """The mean at each phase, and the share of each feature's variance that it explains.

    The means leave out each phase's farthest rows, or one fault would haunt every later cycle.
    """

    def sums(squares: Floats, cuts: Floats, means: Floats) -> Floats:
        totals = np.zeros((3, *means.shape))
        _sum_by_phase(rows, phases, means, cuts, squares, totals)
        return totals

    squares, no_cuts = np.empty(len(rows)), np.full(n_phases, np.inf)
    counts, total, total_square = sums(squares, no_cuts, np.zeros((n_phases, rows.shape[1])))
    means = total / positive(counts)
    sums(squares, -no_cuts, means)
    sizes = np.bincount(phases, minlength=n_phases)
    last_kept = sizes.cumsum() - sizes + np.maximum((_KEPT_SHARE * sizes).astype(np.intp) - 1, 0)
    order = squares.argsort()
    order = order[phases.astype(np.int16)[order].argsort(kind="stable")]
    n_kept, kept, _ = sums(squares, squares[order.take(last_kept, mode="clip")] + 1e-9, means)
    profile = kept / positive(n_kept)
    profile -= profile.mean(axis=0)

    def variance(offsets: Floats | float) -> Floats:
        n, left = positive(counts.sum(axis=0)), total - counts * offsets
        square = (total_square - offsets * (total + left)).sum(axis=0)
        return np.asarray(square / n - (left.sum(axis=0) / n) ** 2)

    return profile, 1 - (variance(profile) + 1e-9) / (variance(0.0) + 1e-9)


@entry_point(array(2), array(1, np.intp), array(2), array(1), array(1), array(3))
def _sum_by_phase(
    rows: Floats,
    phases: NDArray[np.intp],
    means: Floats,
    cuts: Floats,
    squares: Floats,
    totals: Floats,
) -> None:
    """Each row's squared distance from its phase's mean; and of the rows within the cut, the
    count, the sum and the sum of squares of each feature's values."""
    for i in range(len(rows)):
        row, phase = rows[i], phases[i]
        squares[i] = _squared_distance(row, means[phase])
        for j in range(len(row) if squares[i] <= cuts[phase] else 0):
            is_gap = math.isnan(row[j])
            value = 0.0 if is_gap else row[j]
            totals[0, phase, j] += 0.0 if is_gap else 1.0
            totals[1, phase, j] += value
            totals[2, phase, j] += value * value


@summing_step
def _squared_distance(row: Floats, mean: Floats) -> float:
    total = 0.0
    for j in range(len(row)):
        total += 0.0 if math.isnan(row[j]) else (row[j] - mean[j]) * (row[j] - mean[j])
    return total
