"""The way of a row through the detector: prepare, score, decide, and into the window.

This is the only scorer. A single row is a block of one, so batching cannot change a result.
"""

import math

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
from rocpca_stream._online.decide import episodes, thresholds, turns
from rocpca_stream._online.model import FACTS
from rocpca_stream._online.prepare import tolerance
from rocpca_stream._online.prepare.row import prepare, tell_time
from rocpca_stream._online.score import absence, memory, ranges
from rocpca_stream._online.score.evidence import Evidence, weigh
from rocpca_stream._online.score.measure import measure
from rocpca_stream._online.tracks import ABSENCE, ADJUSTED, COLUMN, N_TRACKS, N_WORK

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
    # The EWMA of the log squared distance, and a far slower one of the squared distance.
    smoothed=float,
    unrest=float,
    # How many times more evidence than usual the next incident needs, after recent ones.
    damping=float,
    # Whether the last row was a jump, and how many rows in turn have been unusual.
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

# Of a row that holds an infinity.
_LARGEST_SQUARE = 1e12
# The rows of an incident may be learned after all. They count as at most this far over the limit,
# or they would lift it out of the next fault's reach.
_MOST_OVER_LIMIT = 1.0


def new_state() -> Records:
    """The state, and a second record in which `PEEK` works."""
    states = np.zeros(2, STATE)
    states["time"], states["unrest"] = np.nan, 1.0
    states["hold"] = states["incident"] = episodes.CLOSED
    return states


def new_work(n_features: int) -> Floats:
    return np.zeros((N_WORK + N_TRACKS, n_features))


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
            return i, turns.MAKE_ROOM
        if mode == PEEK:
            states[1] = states[0]
            _copy(live_tracks, tracks)
        values, todo = rows[i], 0
        t = times[i] if i < len(times) and math.isfinite(times[i]) else math.nan
        elapsed = t - state.time
        is_learned = not tell_time(state, t, values, tracks) and mode == LEARN

        # Prepare.
        n_present, is_infinite = prepare(
            values, t, elapsed, state, facts, columns, profile, tracks, work
        )
        ranges.measure(columns, tracks, work)
        if facts.has_tolerances:
            tolerance.forgive(columns, views[1], work)

        # Score.
        evidence, absent = Evidence(-math.inf, math.nan, 0.0, 0.0, False, False), absence.NONE
        if n_present:
            squares = measure(state, facts, columns, views, tracks, work)
            missing = 1 - n_present / len(columns)
            evidence = weigh(
                squares, missing, is_learned, state, facts, tracks, work, exemplars, visits
            )
            absent = absence.watch(columns, tracks, values, evidence.is_familiar, work[ABSENCE])
        if is_infinite:
            far = math.log(_LARGEST_SQUARE)
            evidence = Evidence(far, evidence.arrival, _LARGEST_SQUARE, 0.0, True, False)
        score = max(evidence.score, facts.absent) if absent else evidence.score
        if len(trace):
            _copy(work, trace[i])

        # Decide. A mute lets an open incident close, and none open.
        if len(columns) and (is_learned or (mode == MUTE and state.incident.opened_at >= 0)):
            is_decisive = evidence.is_decisive or absent > 0
            todo |= turns.follow_incident(state, facts, score, is_decisive, t)
        if len(columns) and is_learned:
            todo |= turns.follow_hold(state, facts, evidence.score, t)
            if state.incident.opened_at >= 0:
                is_new = absent == absence.NEW
                todo |= turns.review_incident(state, facts, score, is_new, views[1], tracks, work)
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


@step
def _copy(source: Floats, target: Floats) -> None:
    for k in range(min(len(source), len(target))):
        for j in range(source.shape[1]):
            target[k, j] = source[k, j]


@step
def _report(out: Floats, state: Record, facts: Record, score: float, evidence: Evidence) -> None:
    square = math.exp(score) + thresholds.UNREST_WEIGHT * state.unrest
    out[SCORE] = thresholds.to_score(square) if score > -math.inf else 0.0
    out[THRESHOLD], out[LOG_DISTANCE] = facts.threshold, evidence.arrival
    out[MODEL], out[INCIDENT] = state.n_refits, state.incident.opened_at
    out[ORTHOGONAL], out[PRINCIPAL] = math.sqrt(evidence.orthogonal), math.sqrt(evidence.principal)


@step
def _learn(
    values: Floats,
    t: float,
    evidence: Evidence,
    todo: int,
    state: Record,
    facts: Record,
    ring: Floats,
) -> int:
    """Put the row in the window. Gives `todo`, with a review of the hold or a refit if due."""
    cursor, is_held = state.window, state.hold.opened_at >= 0 or (todo & turns.END_HOLD) > 0
    is_open, arrival = state.incident.opened_at >= 0, evidence.arrival
    if is_open and facts.is_dependent:
        arrival = min(arrival, facts.incident.limit + _MOST_OVER_LIMIT)
    row = ring[window.append(ring, cursor, values, is_held)]
    row[window.NUMBER], row[window.TIME] = state.n_rows, t
    row[window.FAMILIAR], row[window.ARRIVAL] = evidence.is_familiar, arrival
    if is_held and (cursor.n_held >= state.regime_rows or cursor.n_held % facts.review_rows == 0):
        todo |= turns.REVIEW_HOLD
    if not (is_open or is_held or todo):
        state.is_known_fault = False
    return todo | turns.REFIT if state.n_rows + 1 >= state.next_refit else todo
