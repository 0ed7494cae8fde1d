"""The way of a row through the detector: prepare, score, decide, and into the window.

This is the only scorer. A single row is a block of one, so batching cannot change a result.
"""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import window
from rocpca_stream._online.compiled import (
    INT,
    Record,
    Records,
    array,
    entry_point,
    record_type,
    step,
)
from rocpca_stream._online.decide import episodes, thresholds
from rocpca_stream._online.model import FACTS
from rocpca_stream._online.prepare import counters, scaling, seasons, tolerance
from rocpca_stream._online.score import absence, memory, ranges
from rocpca_stream._online.score.measure import Squares, measure
from rocpca_stream._online.tracks import (
    ABSENCE,
    ADJUSTED,
    CALM_LEVEL,
    COLUMN,
    ELAPSED,
    LAST_VALUE,
    LEVEL,
    N_TRACKS,
    N_WORK,
    OBSERVED,
    SEASONAL,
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
    # The quick and the slow EWMA of the log squared distance, and whether the last row was a jump.
    smoothed=float,
    unrest=float,
    # Flap damping: how many times more than usual the next incident needs, after recent ones.
    damping=float,
    has_jumped=bool,
    n_unusual=int,
    # For how many rows a feature has been outside the open incident's envelope.
    envelope_age=int,
    n_outside=int,
    # Whether the rows are like a fault that an operator has marked.
    is_known_fault=bool,
    # The number of the incident that closed last.
    closed=int,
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

# A fault starts a little before it is noticed, so a hold takes in this many earlier rows.
_LEAD_ROWS = 19
# A new fault during an incident has to last for this many rows.
_NEW_FAULT_ROWS = _STATE_ROWS = 3
# An absence that begins this early in an incident is a part of the same fault.
_SAME_FAULT_ROWS = 100
# Of a row that holds an infinity.
_LARGEST_SQUARE = 1e12


class Evidence(NamedTuple):
    """What the scorer makes of one row. The first two are log squared distances."""

    # With what the rows before it add.
    score: float
    # Its own, from which thresholds are learned.
    arrival: float
    orthogonal: float
    principal: float
    # Whether it is enough for an incident by itself.
    is_decisive: bool
    # Whether it is of a state that keeps coming back.
    is_familiar: bool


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
) -> tuple[int, bool]:
    """Counters to rates, seasons out, standard units.

    Gives the number of features that have a value, and whether the row holds an infinity.
    """
    position = state.time if facts.by_clock else state.n_rows
    seasons.look_up(profile, (position + state.shift - facts.origin) / facts.period, work[SEASONAL])
    n_present, is_infinite = 0, False
    for j in range(len(columns)):
        column = columns[j]
        value = math.nan if math.isinf(values[j]) else values[j]
        if column.is_counter:
            value, work[ELAPSED, j] = counters.rate(
                tracks, j, value, state.n_rows, t, column.centre + column.scale, facts.pace
            )
        work[OBSERVED, j], work[ADJUSTED, j] = value, value - work[SEASONAL, j]
        work[STANDARD, j] = scaling.standardise(work[ADJUSTED, j], column.centre, column.scale)
        n_present += 0 if math.isnan(value) else 1
    for j in range(len(values)):
        is_infinite |= math.isinf(values[j])
    return n_present, is_infinite and len(columns) > 0


@step
def _weigh(
    squares: Squares,
    missing_share: float,
    is_learned: bool,
    state: Record,
    facts: Record,
    tracks: Floats,
    work: Floats,
    exemplars: Floats,
    visits: Records,
) -> Evidence:
    """From a row's distances to its score: less what is familiar, and with the rows before it."""
    K = facts.K
    # A missing feature counts for what it typically adds.
    floor = thresholds.LEAST_SQUARE + missing_share
    arrival = own = unfamiliar = math.log(squares.innovation + squares.level + floor)
    excess, is_familiar = 0.0, False
    state.n_unusual = state.n_unusual + 1 if own > facts.high else 0
    if own <= facts.high:
        for j in range(tracks.shape[1]):
            tracks[CALM_LEVEL, j] = tracks[LEVEL, j]
    else:
        excess = ranges.total_excess(work) / (facts.least_excess * (1 + state.damping))
        # Among independent rows, scattered anomalies can be alike and yet be no state.
        is_state = facts.is_dependent or state.n_unusual >= _STATE_ROWS
        least = math.inf
        if is_learned and (is_state or excess > 1):
            least = 1.5 if state.incident.opened_at >= 0 else facts.least_remembered
        new = strange = floor
        for view in range(2):
            square, white = (squares.level, WHITE_LEVEL) if view else (squares.innovation, WHITE_INNOVATION)
            shares = 1.0, 1.0
            if square > K[17]:
                shares = memory.recall(work[white], exemplars[view], visits[view], state, least, K)
            new, strange = new + shares[0] * square, strange + shares[1] * square
        own, unfamiliar = math.log(new), math.log(strange)
        own, is_familiar = own if is_state else arrival, unfamiliar < arrival - 1
        if arrival > math.log(facts.least_remembered):
            arrival = own
    score = own
    if facts.is_dependent:
        state.smoothed += thresholds.SMOOTHING_RATE * (min(own, facts.ceiling) - state.smoothed)
        score = max(state.smoothed, own - facts.discount)
    state.unrest += facts.unrest_rate * (min(math.exp(unfamiliar), facts.most_unrest) - state.unrest)
    is_decisive = excess > 1 and unfamiliar + K[12] * math.log(excess) > facts.decisive
    if is_decisive:
        score = max(score, unfamiliar)
    return Evidence(score, arrival, squares.orthogonal, squares.principal, is_decisive, is_familiar)


@step
def _follow_hold(state: Record, facts: Record, score: float, t: float) -> int:
    if not episodes.follow(state.hold, facts.hold, score, False, 1.0, state.n_rows, t):
        return 0
    if state.hold.opened_at < 0:
        return END_HOLD
    state.window.n_held = min(_LEAD_ROWS, state.window.length // 4)
    return 0


@step
def _follow_incident(state: Record, facts: Record, score: float, is_decisive: bool, t: float) -> int:
    opened_at = state.incident.opened_at
    state.damping *= facts.K[2 + 16] if opened_at < 0 else 1.0
    weight = 1 / (1 + state.damping) if opened_at < 0 else 1.0
    if not episodes.follow(state.incident, facts.incident, score, is_decisive, weight, state.n_rows, t):
        return 0
    if opened_at < 0:
        return OPEN
    state.closed, state.damping = opened_at, state.damping + facts.K[19]
    return CLOSE


@step
def _review_incident(
    state: Record,
    facts: Record,
    score: float,
    is_newly_absent: bool,
    view: Floats,
    tracks: Floats,
    work: Floats,
) -> int:
    """Whether a new fault has begun during the open incident, or it has become the new normal."""
    age = state.n_rows - state.incident.opened_at
    state.envelope_age = state.envelope_age + 1 if age else 0
    white = work[WHITE_LEVEL if facts.is_dependent else WHITE_INNOVATION]
    is_outside = episodes.leaves_envelope(white, view, tracks, work[STANDARD], state.envelope_age)
    state.n_outside = state.n_outside + 1 if is_outside and score > facts.absent else 0
    if state.n_outside >= _NEW_FAULT_ROWS or (is_newly_absent and age > _SAME_FAULT_ROWS):
        return REOPEN
    return ACCEPT if age + 1 >= state.regime_rows and not state.is_known_fault else 0


@step
def _report(out: Floats, state: Record, facts: Record, score: float, evidence: Evidence) -> None:
    out[SCORE] = thresholds.to_score(math.exp(score) + facts.K[14] * state.unrest if score > -math.inf else 0.0)
    out[THRESHOLD], out[MODEL], out[INCIDENT] = facts.threshold, state.n_refits, state.incident.opened_at
    out[ORTHOGONAL], out[PRINCIPAL] = math.sqrt(evidence.orthogonal), math.sqrt(evidence.principal)
    out[LOG_DISTANCE] = evidence.arrival


@step
def _learn(
    values: Floats, t: float, evidence: Evidence, todo: int, state: Record, facts: Record, ring: Floats
) -> int:
    cursor, is_held = state.window, state.hold.opened_at >= 0 or (todo & END_HOLD) > 0
    arrival = evidence.arrival
    if state.incident.opened_at >= 0 and facts.is_dependent:
        # An incident that is learned after all must not lift the limits out of the next one's reach.
        arrival = min(arrival, facts.incident.limit + facts.K[23])
    row = ring[window.append(ring, cursor, values, is_held)]
    row[window.NUMBER], row[window.TIME] = state.n_rows, t
    row[window.FAMILIAR], row[window.ARRIVAL] = evidence.is_familiar, arrival
    if is_held and (cursor.n_held >= state.regime_rows or cursor.n_held % facts.review_rows == 0):
        todo |= REVIEW_HOLD
    if state.incident.opened_at < 0 and not is_held and not todo:
        state.is_known_fault = False
    return todo | REFIT if state.n_rows + 1 >= state.next_refit else todo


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
    facts, state = model_facts[0], states[1 if mode == PEEK else 0]
    tracks = work[N_WORK:] if mode == PEEK else live_tracks
    for i in range(len(rows)):
        if mode == LEARN and state.window.length == len(ring):
            return i, MAKE_ROOM
        if mode == PEEK:
            states[1] = states[0]
            _copy(live_tracks, tracks)
        values, todo = rows[i], 0
        t = times[i] if i < len(times) and math.isfinite(times[i]) else math.nan
        is_learned = not _tell_time(state, t, values, tracks) and mode == LEARN

        # Prepare.
        n_present, is_infinite = _prepare(values, t, state, facts, columns, profile, tracks, work)
        ranges.measure(columns, tracks, work)
        if facts.has_tolerances:
            tolerance.forgive(columns, views[1], work)

        # Score.
        evidence = Evidence(-math.inf, math.nan, 0.0, 0.0, False, False)
        is_absent = is_newly_absent = False
        if n_present:
            squares = measure(state, facts, columns, views, tracks, work)
            missing = 1 - n_present / len(columns)
            evidence = _weigh(
                squares, missing, is_learned, state, facts, tracks, work, exemplars, visits
            )
            is_absent, is_newly_absent = absence.watch(columns, tracks, values, work[ABSENCE])
        if is_infinite:
            evidence = Evidence(math.log(_LARGEST_SQUARE), evidence[1], _LARGEST_SQUARE, 0.0, True, False)
        # A machine that is off, as it often is, has readings that stand still or stay away.
        is_absent &= not evidence.is_familiar
        score = max(evidence.score, facts.absent) if is_absent else evidence.score
        if len(trace):
            _copy(work, trace[i])

        # Decide. A mute lets an open incident close, and none open.
        if len(columns) and is_learned:
            todo |= _follow_hold(state, facts, evidence.score, t)
        if len(columns) and (is_learned or (mode == MUTE and state.incident.opened_at >= 0)):
            todo |= _follow_incident(state, facts, score, evidence.is_decisive or is_absent, t)
        if len(columns) and is_learned and state.incident.opened_at >= 0:
            todo |= _review_incident(state, facts, score, is_absent and is_newly_absent, views[1], tracks, work)
        _report(out[i], state, facts, score, evidence)

        # Learn.
        if is_learned:
            ranges.follow(tracks, work[ADJUSTED], state.n_rows)
            todo = _learn(values, t, evidence, todo, state, facts, ring)
        else:
            state.next_refit += 1
        state.n_rows += 1
        if todo:
            return i + 1, todo
    return len(rows), 0
