"""Each series' summary of its past: the most that it has held for 1, 4, 16 and 64 rows.

A channel is one statistic in one direction, signed so that more is worse. The book has a value for
each layer, horizon, channel and series; −inf where there is none.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.compiled import Record, copy, step
from rocpca_stream._online.series.tolerance import is_harmless
from rocpca_stream._online.tracks import (
    ADJUSTED,
    DEPARTURE,
    ERRATIC,
    EXPECTED,
    HIGH,
    IS_MEMBER,
    LAST_VALUE,
    LOW,
    MISSING,
    PEAK,
    READ_IN_ROW,
    SCATTER,
    STUCK,
)

# The level, the residual given the others, and the scatter, each up and then down; and silence.
LEVEL_UP, LEVEL_DOWN, ABOVE, BELOW, NOISY, FLAT, SILENT, N_CHANNELS = range(8)
KIND_OF = (HIGH, LOW, HIGH, LOW, ERRATIC, STUCK, MISSING)
# Each horizon is `FAN` of the one before. Scatter and silence have only those from `SLOW` on.
ROW, BRIEF, SLOW, LONG, N_HORIZONS = range(5)
FAN = 4
# What is held now. The extremes of normal life, which open incidents, and those of all that the
# series has shown, which page. Those of this epoch, towards which both fade. The maxima of the last
# two periods, which they have yet to take in. And what the horizon before has held, in a ring.
HELD, USUAL, RECORD, LATELY, NEWER, OLDER, PAST = range(7)

# The rows of a period. An extreme takes a value in after one or two, once it has been judged.
LAG = 24
# The longest horizon lags by this share of the stream, so that it shows a slow degradation.
_LONG_LAG = 1 / 32
_SCATTER_RATE = 1 / 16


def new_book(width: int) -> Floats:
    return np.full((PAST + FAN - 1, N_HORIZONS, N_CHANNELS, width), -np.inf)


@step
def n_channels(horizon: int) -> int:
    return NOISY if horizon < SLOW else N_CHANNELS


@step
def observe(n_rows: int, parameters: Floats, tracks: Floats, book: Floats, work: Floats) -> None:
    """The row's own value in each channel. A gap of a few rows holds the last ones."""
    now, values, n_gaps = book[HELD, ROW], work[ADJUSTED], 0
    highest, minus_lowest = book[USUAL, ROW, LEVEL_UP], book[USUAL, ROW, LEVEL_DOWN]
    scatter, last = tracks[SCATTER], tracks[LAST_VALUE]
    for j in range(len(values)):
        # One jump must not pass for a scatter that lasts.
        reach, change = highest[j] + minus_lowest[j], abs(values[j] - last[j])
        change = reach if change > reach >= 0 else change
        scatter[j] += _SCATTER_RATE * (change - scatter[j]) if change < math.inf else 0.0
    for j in range(len(values)):
        last[j] = last[j] if math.isnan(values[j]) else values[j]
        n_gaps += math.isnan(values[j])
    _both_ways(values, now[LEVEL_UP], now[LEVEL_DOWN])
    _both_ways(scatter, now[NOISY], now[FLAT])
    _both_ways(work[DEPARTURE], now[ABOVE], now[BELOW])
    silence = now[SILENT]
    for j in range(len(values)):
        silence[j] = 0.0
    for j in range(len(values) if n_gaps > 1 else 0):
        is_away = n_rows - tracks[READ_IN_ROW, j] >= FAN or not parameters[IS_MEMBER, j]
        if is_away and math.isnan(values[j]):
            for channel in range(SILENT):
                now[channel, j] = -math.inf
            silence[j] = parameters[IS_MEMBER, j]
    for channel in range(N_CHANNELS):
        now[channel, -1] = -math.inf


@step
def _both_ways(values: Floats, up: Floats, down: Floats) -> None:
    for j in range(len(values)):
        is_gap = math.isnan(values[j])
        up[j], down[j] = up[j] if is_gap else values[j], down[j] if is_gap else -values[j]


@step
def forgive(parameters: Floats, book: Floats, work: Floats) -> None:
    """A harmless value widens no extreme, or it would hide the faults that matter."""
    for j in range(work.shape[1]):
        if is_harmless(parameters, j, work[ADJUSTED, j] - work[EXPECTED, j]):
            for channel in range(NOISY):
                if book[HELD, ROW, channel, j] > book[USUAL, ROW, channel, j] > -math.inf:
                    book[HELD, ROW, channel, j] = -math.inf


@step
def hold(n_rows: int, is_kept: bool, is_learned: bool, book: Floats, flat: Floats) -> None:
    """A horizon holds the least of its parts, and is brought up to date once for each part.

    `flat` is the book with its channels end to end, since one long loop is quicker than several.
    Only `HELD` changes unless the row `is_kept`.
    """
    stride = 1
    for horizon in range(N_HORIZONS):
        if n_rows % stride:
            return
        held = flat[HELD, horizon, : n_channels(horizon) * book.shape[3]]
        if horizon:
            # Scatter and silence begin with the row's own values.
            for channel in range(n_channels(horizon - 1), n_channels(horizon)):
                copy(book[HELD, ROW, channel], book[HELD, horizon - 1, channel])
            part = flat[HELD, horizon - 1]
            a, b = flat[PAST, horizon], flat[PAST + 1, horizon]
            c = flat[PAST + 2, horizon]
            for k in range(len(held)):
                held[k] = lesser(lesser(a[k], b[k]), lesser(c[k], part[k]))
            if is_kept:
                copy(part, flat[PAST + n_rows // stride % (FAN - 1), horizon, : len(held)])
            stride *= FAN
        newer = flat[NEWER, horizon]
        for k in range(len(held) if is_learned else 0):
            newer[k] = held[k] if held[k] > newer[k] else newer[k]


@step
def least_lately(n_rows: int, channel: int, j: int, book: Floats) -> float:
    """What a series has held for one row less than the brief horizon."""
    held = book[HELD, ROW, channel, j]
    for back in range(1, FAN - 1):
        held = lesser(held, book[PAST + (n_rows - back) % (FAN - 1), BRIEF, channel, j])
    return float(held)


@step
def lesser(left: float, right: float) -> float:
    """`min` without its care for NaN, which keeps a loop from being vectorised."""
    return left if left < right else right


@step
def learn(state: Record, tracks: Floats, book: Floats) -> None:
    """At the end of a period. What an incident's causes do waits until it has ended."""
    is_long_due = state.n_rows >= state.long_period_ends
    if is_long_due:
        state.long_period_ends = state.n_rows + int(_LONG_LAG * state.n_rows) + FAN**3
    for horizon in range(N_HORIZONS if is_long_due else LONG):
        for channel in range(n_channels(horizon)):
            for j in range(tracks.shape[1]):
                if not tracks[PEAK, j]:
                    older = book[OLDER, horizon, channel, j]
                    for layer in range(USUAL, NEWER):
                        book[layer, horizon, channel, j] = max(
                            book[layer, horizon, channel, j], older
                        )
                    book[OLDER, horizon, channel, j] = book[NEWER, horizon, channel, j]
                    book[NEWER, horizon, channel, j] = -math.inf


def take_pending(book: Floats, slots: np.ndarray) -> Floats:
    """Give what the extremes of these series have yet to take in, and forget it."""
    pending: Floats = book[NEWER : OLDER + 1, ..., slots].max(axis=0)
    book[NEWER : OLDER + 1, ..., slots] = -np.inf
    return pending


def let_go(book: Floats, slots: np.ndarray) -> None:
    """What these series held before a shift says nothing of them now."""
    book[HELD, BRIEF:, :NOISY][..., slots] = book[PAST:, :, :NOISY][..., slots] = -np.inf


def widen(book: Floats, slots: np.ndarray, shown: Floats) -> None:
    book[USUAL:NEWER, ..., slots] = np.maximum(book[USUAL:NEWER, ..., slots], shown)


def end_epoch(book: Floats, has_ended: Mask) -> None:
    """By channel and series, an extreme goes half of the way to what the epoch has shown."""
    extremes, lately = book[USUAL : RECORD + 1], book[LATELY]
    extremes -= has_ended * np.nan_to_num(extremes - lately, False, 0, 0, 0).clip(0) / 2
    lately[:, has_ended] = -np.inf
