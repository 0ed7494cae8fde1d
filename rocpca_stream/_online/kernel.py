"""The way of a row through the detector: prepare, score, decide, and into the window.

This is the only scorer. A single row is a block of one, so batching cannot change a result.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import window
from rocpca_stream._online.compiled import INT, array, Record, Records, entry_point, record_type, step
from rocpca_stream._online.decide import episodes
from rocpca_stream._online.decide.thresholds import LEAST_SQUARE, SMOOTHING_RATE, to_score
from rocpca_stream._online.model import FACTS
from rocpca_stream._online.prepare import counters, scaling, seasons, tolerance
from rocpca_stream._online.score import absence, distance, levels, memory
from rocpca_stream._online.score.distance import CENTRE
from rocpca_stream._online.tracks import (
    ABSENCE,
    CALM_LEVEL,
    COLUMN,
    ELAPSED,
    ENVELOPE,
    INNOVATION,
    LAST_VALUE,
    LEVEL,
    LEVEL_AFTER,
    LEVEL_BEFORE,
    N_TRACKS,
    N_WORK,
    OBSERVED,
    SEASONAL,
    SOLVER,
    SPARE,
    STANDARD,
    WHITE_INNOVATION,
    WHITE_LEVEL,
)

STATE = record_type(
    n_rows=int,
    n_refits=int,
    next_refit=int,
    regime_rows=int,
    n_late_rows=int,
    # The last time that a row had, and whether it was later than the one before.
    time=float,
    has_advanced=bool,
    # How early the season runs, in its own unit.
    shift=float,
    # The EWMA of the log squared distance, and whether the last row was a jump.
    smoothed=float,
    slow=float,
    has_jumped=bool,
    # For how many rows a feature has been outside the open incident's envelope.
    envelope_age=int,
    n_outside=int,
    # Whether the rows are like a fault that an operator has marked.
    is_known_fault=bool,
    # The number of the incident that closed last.
    closed=int,
    peaks=episodes.PEAKS,
    hold=episodes.EPISODE,
    incident=episodes.EPISODE,
    window=window.CURSOR,
)

# The columns of the output.
SCORE, THRESHOLD, ORTHOGONAL, PRINCIPAL, MODEL, INCIDENT, LOG_DISTANCE = range(7)
N_OUTPUTS = 7
# Rows are learned; or scored in turn and not learned; or each scored as if it came next.
LEARN, MUTE, PEEK = range(3)
# The kernel stops after a row that leaves any of these for its caller to do.
REFIT, MAKE_ROOM, END_HOLD, REVIEW_HOLD, OPEN, REOPEN, CLOSE, ACCEPT = (1 << k for k in range(8))

# A fault starts a little before it is noticed.
LEAD_ROWS = 19
_NEW_FAULT_ROWS = 3
# Of a row that holds an infinity.
_LARGEST_SQUARE = 1e12


def new_state() -> Records:
    """The state, and a second record in which `PEEK` works."""
    states = np.zeros(2, STATE)
    states["time"] = np.nan
    states["hold"] = states["incident"] = episodes.CLOSED
    return states


def new_work(n_features: int) -> Floats:
    return np.zeros((N_WORK + N_TRACKS, n_features))


@step
def _copy(source: Floats, target: Floats) -> None:
    for k in range(min(len(source), len(target))):
        for j in range(source.shape[1]):
            target[k, j] = source[k, j]


@step
def _tell_time(state: Record, t: float, values: Floats, tracks: Floats) -> bool:
    """Whether the row is a second delivery of the last one."""
    if not math.isfinite(t):
        return False
    is_repeat = t == state.time and state.has_advanced and tracks.shape[1] > 0
    if is_repeat:
        for j in range(tracks.shape[1]):
            is_repeat &= values[j] == tracks[LAST_VALUE, j] or math.isnan(values[j])
    state.n_late_rows += 1 if is_repeat or t < state.time else 0
    state.time, state.has_advanced = t, t > state.time
    return is_repeat


@step
def _prepare(
    values: Floats,
    t: float,
    state: Record,
    facts: Record,
    columns: Records,
    profile: Floats,
    tracks: Floats,
    work: Floats,
) -> int:
    """Counters to rates, seasons out, standard units. Counts the features that have a value."""
    position = state.time if facts.by_clock else state.n_rows
    seasons.look_up(profile, (position + state.shift - facts.origin) / facts.period, work[SEASONAL])
    n_present = 0
    for j in range(len(columns)):
        column = columns[j]
        value = math.nan if math.isinf(values[j]) else values[j]
        if column.is_counter:
            value, work[ELAPSED, j] = counters.rate(
                tracks, j, value, state.n_rows, t, column.centre + column.scale, facts.pace
            )
        work[OBSERVED, j] = value
        work[STANDARD, j] = scaling.standardise(
            value - work[SEASONAL, j], column.centre, column.scale
        )
        n_present += 0 if math.isnan(value) else 1
    return n_present


@step
def _measure(
    point: Floats, origin: Floats, view: Floats, deviation: Floats, white: Floats, work: Floats
) -> tuple[float, float]:
    """The squared distances, in V⊥ and in V, of `point` less `origin`."""
    for j in range(len(point)):
        deviation[j] = point[j] - origin[j]
    distance.complete(deviation, view, work[SOLVER:])
    principal = distance.whiten(deviation, view, white)
    square = distance.dot(white, white)
    boost = 1 + distance.element_excess(white, view) / max(square, LEAST_SQUARE)
    return boost * max(square - principal, 0.0), boost * principal


@entry_point(
    *(array(2), array(1), array(2), array(3), INT),
    *(array(1, STATE), array(2), array(2), array(2), array(3), array(2, memory.VISITS)),
    *(array(1, FACTS), array(1, COLUMN), array(3), array(2)),
)
def run(
    rows: Floats,
    times: Floats,
    out: Floats,
    trace: Floats,
    mode: int,
    states: Records,
    live_tracks: Floats,
    work: Floats,
    ring: Floats,
    exemplars: Floats,
    visits: Records,
    model_facts: Records,
    columns: Records,
    views: Floats,
    profile: Floats,
) -> tuple[int, int]:
    """Gives the number of rows taken, and what the last of them leaves to do.

    `times` and `trace` may be empty. While the detector warms up, the model has no columns.
    """
    facts, p = model_facts[0], len(columns)
    K = facts.K
    state = states[1 if mode == PEEK else 0]
    tracks = work[N_WORK:] if mode == PEEK else live_tracks
    row, level, spare = work[STANDARD], tracks[LEVEL], work[SPARE]
    innovation, white = work[INNOVATION], work[WHITE_INNOVATION]
    white_level = work[WHITE_LEVEL if facts.is_dependent else WHITE_INNOVATION]
    incident, hold, cursor = state.incident, state.hold, state.window
    for i in range(len(rows)):
        if mode == LEARN and cursor.length == len(ring):
            return i, MAKE_ROOM
        if mode == PEEK:
            states[1] = states[0]
            _copy(live_tracks, tracks)
        values, number, todo = rows[i], state.n_rows, 0
        t = times[i] if i < len(times) and math.isfinite(times[i]) else math.nan
        is_learned = not _tell_time(state, t, values, tracks) and mode == LEARN

        # Prepare.
        n_present = _prepare(values, t, state, facts, columns, profile, tracks, work)
        if facts.has_tolerances:
            tolerance.forgive(columns, views[1], work)

        # Score.
        orthogonal, principal, arrival, score = 0.0, 0.0, math.nan, -math.inf
        is_absent = is_newly_absent = False
        own = 0.0
        if n_present:
            levels.catch_up(columns, tracks, row)
            for j in range(p):
                spare[j] = level[j] + views[0, CENTRE, j]
            orthogonal, principal = _measure(row, spare, views[0], innovation, white, work)
            is_jump = facts.is_dependent and orthogonal + principal > levels.JUMP
            if is_jump and K[12] and levels.has_recovered(views[0], tracks, work, orthogonal + principal):
                for j in range(p):
                    level[j] = tracks[CALM_LEVEL, j]
                    spare[j] = level[j] + views[0, CENTRE, j]
                orthogonal, principal = _measure(row, spare, views[0], innovation, white, work)
                state.smoothed, is_jump = min(state.smoothed, facts.high + K[13]), False
            sudden, lasting = orthogonal + principal, 0.0
            # A lone spike leaves no trail, and a real step is followed from its second row.
            is_followed = facts.is_dependent and (state.has_jumped or not is_jump)
            state.has_jumped = is_jump
            for j in range(p):
                work[LEVEL_BEFORE, j] = level[j]
                if is_followed:
                    is_gap = math.isnan(row[j])
                    change = innovation[j] * columns[j].persistence if is_gap else row[j] - level[j]
                    level[j] += levels.LEVEL_RATE * change
                work[LEVEL_AFTER, j] = math.nan if math.isnan(row[j]) else level[j]
            if facts.is_dependent:
                off, within = _measure(
                    work[LEVEL_AFTER], views[1, CENTRE], views[1], spare, white_level, work
                )
                orthogonal, principal, lasting = orthogonal + off, principal + within, off + within
                for j in range(p if n_present < p else 0):
                    level[j] += 0.02 * (spare[j] + views[1, CENTRE, j] - level[j])
            # A missing feature counts for what it typically adds.
            floor = LEAST_SQUARE + (p - n_present) / p
            arrival = score = math.log(sudden + lasting + floor)
            if score <= facts.high + K[18]:
                for j in range(p):
                    tracks[CALM_LEVEL, j] = level[j]
            elif facts.is_dependent or hold.total >= 3:
                least = facts.least_remembered if is_learned else math.inf
                if is_learned and incident.opened_at >= 0:
                    least = 1.5
                if sudden > K[17]:
                    sudden *= memory.recall(white, exemplars[0], visits[0], state, least, K)
                if lasting > K[17]:
                    lasting *= memory.recall(white_level, exemplars[1], visits[1], state, least, K)
                score = math.log(sudden + lasting + floor)
                if arrival > math.log(facts.least_remembered):
                    arrival = score
            own = score
            if facts.is_dependent:
                state.smoothed += SMOOTHING_RATE * (min(score, facts.ceiling) - state.smoothed)
                state.slow += K[15] * (min(score, facts.incident.limit + K[16]) - state.slow)
                score = max(state.smoothed, score - facts.discount)
            is_absent, is_newly_absent = absence.watch(columns, tracks, values, work[ABSENCE])
        for j in range(len(values) if p else 0):
            if math.isinf(values[j]):
                orthogonal, score = _LARGEST_SQUARE, math.log(_LARGEST_SQUARE)
        if len(trace):
            _copy(work, trace[i])

        # Decide.
        is_open = incident.opened_at >= 0
        if is_open:
            state.closed = incident.opened_at
        if p and is_learned and episodes.follow(hold, facts.hold, score, False, number, t):
            if hold.opened_at >= 0:
                cursor.n_held = min(LEAD_ROWS, cursor.length // 4)
            else:
                todo |= END_HOLD
        if is_absent:
            score = max(score, facts.absent)
        if p and (is_learned or (is_open and mode == MUTE)):
            is_spike = episodes.beats_record(state.peaks, own, number, is_open, K) and own > facts.spike
            if episodes.follow(incident, facts.incident, score, is_spike or is_absent or score > 25, number, t):
                todo |= CLOSE if is_open else OPEN
            if incident.opened_at >= 0 and is_learned:
                age = number - incident.opened_at
                state.envelope_age = state.envelope_age + 1 if age else 0
                is_outside = episodes.leaves_envelope(
                    white_level, views[1], tracks[ENVELOPE], state.envelope_age, K
                )
                is_outside &= score > facts.absent
                state.n_outside = state.n_outside + 1 if is_outside else 0
                if state.n_outside >= _NEW_FAULT_ROWS or (is_newly_absent and age > 100):
                    todo |= REOPEN
                elif age + 1 >= state.regime_rows and not state.is_known_fault:
                    todo |= ACCEPT
        if incident.opened_at < 0 and hold.opened_at < 0 and not todo:
            state.is_known_fault = False
        out[i, SCORE], out[i, THRESHOLD] = to_score(score + K[14] * state.slow), facts.threshold
        out[i, ORTHOGONAL], out[i, PRINCIPAL] = math.sqrt(orthogonal), math.sqrt(principal)
        out[i, MODEL], out[i, INCIDENT] = state.n_refits, incident.opened_at
        if incident.opened_at >= 0 and facts.is_dependent:
            arrival = min(arrival, facts.incident.limit + K[23])
        out[i, LOG_DISTANCE] = arrival
        if K[19]:
            out[i, ORTHOGONAL], out[i, PRINCIPAL] = own, score

        # Learn.
        state.n_rows += 1
        if is_learned:
            is_held = hold.opened_at >= 0 or (todo & END_HOLD) > 0
            window.append(ring, cursor, values, number, t, arrival, is_held)
            if is_held and (
                cursor.n_held >= state.regime_rows or cursor.n_held % facts.review_rows == 0
            ):
                todo |= REVIEW_HOLD
            if state.n_rows >= state.next_refit:
                todo |= REFIT
        else:
            state.next_refit += 1
        if todo and mode != PEEK:
            return i + 1, todo
    return len(rows), 0
