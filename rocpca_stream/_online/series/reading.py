"""One row, from the values that came to each series' adjusted value."""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, step
from rocpca_stream._online.series import counters, seasons
from rocpca_stream._online.tracks import (
    ADJUSTED,
    CENTRE,
    CHANGE,
    ELAPSED,
    IS_COUNTER,
    IS_MEMBER,
    LEAST_STEP,
    N_FALLS,
    N_MOVES,
    N_RISES,
    N_VALUES,
    OBSERVED,
    PIVOT,
    RAW,
    READ_AT,
    READING,
    SCALE,
    SEASON_COLUMN,
    SEASONAL,
    SHIFT,
)

# A difference of this share of a value is rounding.
ROUNDING = 1e-14
# A fall that cannot be a counter's restart counts for so many.
_DIP = 5.0
_TURN = 360.0


@step
def gather(row: Floats, slots: NDArray[np.intp], raw: Floats) -> bool:
    """Put each column's value into its slot. Gives whether a column with no slot has one."""
    has_stranger = False
    for j in range(len(raw)):
        raw[j] = math.nan
    for k in range(len(row)):
        if slots[k] >= 0:
            raw[np.uintp(slots[k])] = row[k]
        else:
            has_stranger |= not math.isnan(row[k])
    return has_stranger


@step
def wrap_angles(raw: Floats, tracks: Floats) -> None:
    for j in range(len(raw)):
        turns = np.rint((raw[j] - tracks[PIVOT, j]) / _TURN)
        raw[j] -= _TURN * turns if math.isfinite(turns) else 0.0


@step
def tell_time(state: Record, t: float, raw: Floats, tracks: Floats) -> bool:
    """Whether the row is a second delivery of the last one."""
    if not math.isfinite(t):
        return False
    is_repeat: bool = t == state.time and state.has_advanced
    for j in range(len(raw) if is_repeat else 0):
        is_repeat &= raw[j] == tracks[READING, j] or math.isnan(raw[j])
    state.n_late_rows += 1 if is_repeat or t < state.time else 0
    state.time, state.has_advanced = t, t > state.time
    return is_repeat


@step
def tally(raw: Floats, t: float, tracks: Floats) -> None:
    """Count how each series moves, on its exact values: the window's are rounded."""
    for j in range(len(raw)):
        value, last = raw[j], tracks[READING, j]
        change = last - value if t < tracks[READ_AT, j] else value - last
        tracks[N_VALUES, j] += 1.0 if math.isfinite(value) else 0.0
        tracks[N_MOVES, j] += 1.0 if abs(change) > 0 else 0.0
        tracks[N_RISES, j] += 1.0 if change > 0 else 0.0
        tracks[N_FALLS, j] += (_DIP if value >= last / 2 else 1.0) if change < 0 else 0.0
    for j in range(len(raw)):
        # A counter's resolution shows only in the differences of its rises.
        change, least, noise = raw[j] - tracks[READING, j], tracks[LEAST_STEP, j], abs(raw[j])
        for size in (abs(change), abs(change - tracks[CHANGE, j])):
            least = size if (size > ROUNDING * noise) & (size < least) else least
        tracks[LEAST_STEP, j], tracks[CHANGE, j] = least, change


@step
def adjust(
    t: float,
    state: Record,
    parameters: Floats,
    profile: seasons.Profile,
    tracks: Floats,
    work: Floats,
) -> tuple[int, bool]:
    """Counters to rates, and then the season and the shift out.

    Gives the number of members that have a value, and whether one of them is infinite.
    """
    fit, raw, observed = state.fit, work[RAW], work[OBSERVED]
    n_present, is_infinite = 0, False
    for j in range(len(raw)):
        observed[j] = raw[j] if parameters[IS_MEMBER, j] else math.nan
    for j in range(len(raw) if fit.has_counters else 0):
        if parameters[IS_COUNTER, j] and math.isfinite(raw[j]):
            usual = parameters[CENTRE, j] + parameters[SCALE, j] + tracks[SHIFT, j]
            observed[j], work[ELAPSED, j] = counters.rate(
                tracks, j, raw[j], state.n_rows, t, usual, fit.pace
            )
    counters.keep_readings(raw, state.n_rows, t, tracks)
    turns = ((state.time if fit.by_clock else state.n_rows) - fit.origin) / fit.period
    seasons.look_up(profile, turns, parameters[SEASON_COLUMN], work[SEASONAL])
    for j in range(len(raw)):
        work[ADJUSTED, j] = observed[j] - work[SEASONAL, j] - tracks[SHIFT, j]
    for j in range(len(raw)):
        n_present += not math.isnan(observed[j])
        is_infinite |= math.isinf(observed[j])
    return n_present, is_infinite
