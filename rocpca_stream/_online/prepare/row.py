"""One row, from its raw values and its time to standard units."""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, Records, step
from rocpca_stream._online.prepare import counters, scaling, seasons
from rocpca_stream._online.tracks import ADJUSTED, ELAPSED, LAST_VALUE, OBSERVED, SEASONAL, STANDARD

# Slower rows pass a season's step in so few that the memory of states covers them.
_DENSE_SECONDS = 100


@step
def tell_time(state: Record, t: float, values: Floats, tracks: Floats) -> bool:
    """Whether the row is a second delivery of the last one."""
    if not math.isfinite(t):
        return False
    is_repeat: bool = t == state.time and state.has_advanced and tracks.shape[1] > 0
    if is_repeat:
        for j in range(tracks.shape[1]):
            is_repeat &= values[j] == tracks[LAST_VALUE, j] or math.isnan(values[j])
    state.n_late_rows += 1 if is_repeat or t < state.time else 0
    state.time, state.has_advanced = t, t > state.time
    return is_repeat


@step
def prepare(
    values: Floats,
    t: float,
    elapsed: float,
    state: Record,
    facts: Record,
    columns: Records,
    profile: Floats,
    tracks: Floats,
    work: Floats,
) -> tuple[int, bool]:
    """Counters to rates, seasons out, standard units.

    `elapsed` is the time since the last row. Gives the number of features that have a value, and
    whether the row holds an infinity.
    """
    position = state.time if facts.by_clock else state.n_rows
    turns = (position + state.shift - facts.origin) / facts.period
    observed, n_present, is_infinite = work[OBSERVED], 0, False
    for j in range(len(columns)):
        observed[j] = math.nan if math.isinf(values[j]) else values[j]
    for j in range(len(columns)):
        if columns[j].is_counter:
            usual = columns[j].centre + columns[j].scale
            observed[j], work[ELAPSED, j] = counters.rate(
                tracks, j, observed[j], state.n_rows, t, usual, facts.pace
            )
    seasons.look_up(profile, turns, work[SEASONAL])
    if facts.by_clock and abs(elapsed) < _DENSE_SECONDS:
        seasons.follow_steps(profile, turns, observed, columns, work[SEASONAL])
    for j in range(len(columns)):
        work[ADJUSTED, j] = observed[j] - work[SEASONAL, j]
        n_present += not math.isnan(observed[j])
    scaling.standardise(work[ADJUSTED], columns, work[STANDARD])
    for j in range(len(values)):
        is_infinite |= math.isinf(values[j])
    return n_present, is_infinite and len(columns) > 0
