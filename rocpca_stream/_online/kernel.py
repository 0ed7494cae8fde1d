"""The way of a row through the stages: series, subspace, evidence and incident.

This is the only scorer. A single row is a block of one, so batching cannot change a result.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import (
    INT,
    Record,
    Records,
    array,
    copy,
    entry_point,
    record_type,
    step,
)
from rocpca_stream._online.evidence import extremes, weighing
from rocpca_stream._online.evidence.extremes import HELD, LEVEL_DOWN, LEVEL_UP, ROW, USUAL
from rocpca_stream._online.incidents import turns
from rocpca_stream._online.model import FIT, new_fit
from rocpca_stream._online.series import reading, window
from rocpca_stream._online.series.scaling import LARGEST
from rocpca_stream._online.series.seasons import Profile
from rocpca_stream._online.subspace import blame, expectation, levels, thresholds
from rocpca_stream._online.tracks import (
    DEPARTURE,
    ELAPSED,
    EXPECTED,
    FORESEEN,
    IS_COUNTER,
    OBSERVED,
    OPENING,
    PAGING,
    RAW,
    SEASONAL,
    SHARE,
    SHIFT,
    WHITE,
)

STATE = record_type(
    n_rows=int,
    n_refits=int,
    n_members=int,
    next_refit=int,
    # The kernel stops after each multiple of so many rows.
    tick=int,
    regime_rows=int,
    # From this severity on, an incident's course is reported. It is not saved.
    page_severity=int,
    has_angles=bool,
    n_late_rows=int,
    # The last time that a row had, and whether it was later than the one before.
    time=float,
    has_advanced=bool,
    # The EWMA of the log squared distance, and a far slower one of the squared distance.
    smoothed=float,
    slow=float,
    # How much more evidence than usual the next incident needs, after recent ones.
    damping=float,
    # The rows at which the longest horizon next learns, and at which the epochs began.
    long_period_ends=int,
    epoch=int,
    model_epoch=int,
    # The evidence of the last row, for the incident that it opens.
    opening=float,
    paging=float,
    incident=turns.INCIDENT,
    fit=FIT,
)

# The verdict on a row, without its blame.
VERDICT = record_type(
    score=float,
    threshold=float,
    orthogonal_distance=float,
    score_distance=float,
    model=int,
    incident=int,
    severity=int,
    warming=bool,
)
# A row's explanation has, for each slot: its share of the blame, its expected value, that with a
# counter as the reading that it should have had, and its whitened deviation.
SHARES, EXPECTED_VALUES, EXPECTED_READINGS, WHITENED, N_EXPLAINED = range(5)

# Rows are learned; or judged and not learned; or so, with no incident opening; or one is scored
# and leaves no trace in the window; or past rows are studied for their extremes and distances.
LEARN, FREEZE, MUTE, PEEK, STUDY = range(5)

# Of a row that holds an infinity.
_LARGEST_SQUARE = 1e12
# In the shares of a row with evidence, its distance has this say.
_ROW_SAY = 0.01
# Each incident raises the bar for the next, and that fades over so many rows.
_DAMPING_ROWS = 1000.0
_NEVER = 101


def new_state() -> Records:
    """The state, and a second record that keeps it during a `PEEK`."""
    states = np.zeros(2, STATE)
    states["time"], states["slow"], states["tick"] = np.nan, 1.0, window.RING_ROWS
    states["incident"], states["fit"] = turns.CLOSED, new_fit()
    states["page_severity"] = _NEVER
    return states


@entry_point(
    *(array(2), array(1), array(1, np.intp), array(1, VERDICT), array(3), INT),
    *(array(2), array(2), array(1), array(2, np.float32)),
    *(array(1, STATE), array(2), array(4), array(3), array(2), array(2), array(1)),
)
def run(
    rows: Floats,
    times: Floats,
    slots: NDArray[np.intp],
    verdicts: Records,
    explanations: Floats,
    mode: int,
    parameters: Floats,
    axes: Floats,
    gains: Floats,
    profile: Profile,
    states: Records,
    tracks: Floats,
    book: Floats,
    ring: Floats,
    log: Floats,
    work: Floats,
    spare: Floats,
) -> tuple[int, int]:
    """Gives the number of rows taken, and what is left to do before the next.

    `slots` has the slot of each column, or −1. `times` and `explanations` may be empty. Only a
    `PEEK`, which takes one row, needs `spare`.
    """
    flat = book.reshape(book.shape[0], book.shape[1], book.shape[2] * book.shape[3])
    if mode == PEEK:
        _save_or_restore(states, tracks, flat, spare, True)
    state = states[0]
    fit, incident, usual = state.fit, state.incident, book[USUAL, ROW]
    for i in range(len(rows)):
        verdict, number, todo = verdicts[i], state.n_rows, 0
        t = times[i] if i < len(times) and math.isfinite(times[i]) else math.nan

        # Series.
        if reading.gather(rows[i], slots, work[RAW]) and mode == LEARN:
            return i, turns.JOIN
        if state.has_angles:
            reading.wrap_angles(work[RAW], tracks)
        is_learned = not reading.tell_time(state, t, work[RAW], tracks) and mode == LEARN
        if is_learned:
            reading.tally(work[RAW], t, tracks)
        n_present, is_infinite = reading.adjust(t, state, parameters, profile, tracks, work)

        # Subspace.
        distance, smoothed, orthogonal, principal = math.nan, -math.inf, 0.0, 0.0
        while n_present:
            orthogonal, principal, n_gaps = expectation.measure(
                fit, book[USUAL, extremes.SLOW], parameters, axes, gains, tracks, work
            )
            expectation.expect(
                n_gaps, usual[LEVEL_UP], usual[LEVEL_DOWN], parameters, axes, gains, tracks, work
            )
            if todo or not turns.take_ways_back(number, tracks, book, work):
                break
            todo = turns.RETURN
        joint = math.sqrt(fit.norm * (orthogonal + principal)) if n_present else math.nan
        if n_present:
            square = levels.follow(parameters, tracks, work) if fit.is_dependent else joint**2
            # A missing series counts for what it typically adds.
            square += thresholds.LEAST_SQUARE + 1 - n_present / state.n_members
            distance = math.log(square)
            smoothed = thresholds.smooth(distance, state)
            smoothed = math.log(_LARGEST_SQUARE) if is_infinite else smoothed
            levels.keep_residuals(parameters, tracks, work)
            blame.follow(fit.is_dependent, parameters, tracks, work)
            blame.share_out(orthogonal + principal, tracks, work)
        else:
            for j in range(work.shape[1]):
                work[EXPECTED, j], work[DEPARTURE, j], work[SHARE, j] = math.nan, math.nan, 0.0
                work[WHITE, j] = 0.0

        # Evidence.
        evidence = weighing.NONE
        if state.n_members:
            extremes.observe(number, parameters, tracks, book, work)
            weighing.observe_joint(joint, book)
            if fit.has_tolerances:
                extremes.forgive(parameters, book, work)
            extremes.hold(number, mode != PEEK, is_learned or mode == STUDY, book, flat)
        if mode == STUDY:
            log[i, window.DISTANCE], state.n_rows = distance, number + 1
            continue
        if state.n_members:
            rarity = math.exp((smoothed - fit.rare_limit) / 2)
            evidence = weighing.weigh(
                number, rarity, 1 + state.damping, fit.pace, parameters, tracks, book, flat, work
            )

        # Incident.
        has_evidence = evidence.opening >= 1
        verdict.warming = not (n_present or has_evidence)
        verdict.score = (
            0.0 if verdict.warming else thresholds.to_score(smoothed, has_evidence, state)
        )
        verdict.threshold, verdict.model = 1.0 if verdict.warming else fit.threshold, state.n_refits
        verdict.orthogonal_distance = math.sqrt(fit.norm * orthogonal)
        verdict.score_distance = math.sqrt(fit.norm * principal)
        if state.n_members:
            state.opening, state.paging = evidence.opening, evidence.paging
            todo |= turns.turn(evidence, mode != MUTE, is_learned, state, tracks, book, work)
        is_inside = incident.number >= 0 and not todo & (turns.CLOSE | turns.GIVE_WAY)
        if is_inside:
            incident.peak_score = max(incident.peak_score, verdict.score)
        verdict.incident = incident.number if is_inside else -1
        verdict.severity = weighing.severity_of(incident.paging) if is_inside else 0
        _in_own_terms(usual[LEVEL_UP], usual[LEVEL_DOWN], tracks, work)
        if len(explanations):
            _explain(evidence.opening, parameters, work, explanations[i])
        if mode == PEEK:
            _save_or_restore(states, tracks, flat, spare, False)
            return 1, 0

        # Learn.
        status = window.SUSPECT if is_inside or smoothed > fit.suspect_limit else window.CLEAN
        status = status if is_learned and not incident.is_fault else window.UNLEARNED
        if is_inside and fit.is_dependent:
            # It may be learned after all, and must not lift the limits out of a fault's reach.
            distance = min(distance, fit.rare_limit + 1)
        _keep(number, t, distance, status, work, ring, log)
        if is_learned and number % extremes.LAG == 0:
            extremes.learn(state, tracks, book)
        state.n_rows += 1
        state.damping *= 1 - 1 / _DAMPING_ROWS
        state.next_refit += not is_learned
        if state.n_rows % state.tick == 0 or state.n_rows >= state.next_refit:
            todo |= turns.TICK
        if todo:
            return i + 1, todo
    return len(rows), 0


def new_spare(tracks: Floats, book: Floats) -> Floats:
    return np.empty(tracks.size + book[HELD].size)


@step
def _save_or_restore(
    states: Records, tracks: Floats, flat: Floats, spare: Floats, saves: bool
) -> None:
    """All that a `PEEK` changes."""
    states[int(saves)], first = states[1 - int(saves)], 0
    for table in (tracks, flat[HELD]):
        live = table.reshape(table.size)
        kept, first = spare[first : first + len(live)], first + len(live)
        copy(live if saves else kept, kept if saves else live)


@step
def _in_own_terms(highest: Floats, minus_lowest: Floats, tracks: Floats, work: Floats) -> None:
    """A person is told to expect nothing outside what the series has shown."""
    for j in range(work.shape[1]):
        value = work[EXPECTED, j]
        value = highest[j] if value > highest[j] > -math.inf else value
        value = -minus_lowest[j] if -value > minus_lowest[j] > -math.inf else value
        value += work[SEASONAL, j] + tracks[SHIFT, j]
        work[FORESEEN, j] = math.copysign(LARGEST, value) if abs(value) > LARGEST else value


@step
def _explain(opening: float, parameters: Floats, work: Floats, out: Floats) -> None:
    """The more evidence there is, the more the shares follow it, as an incident's causes do."""
    joint, total = work.shape[1] - 1, 0.0
    copy(work[SHARE], out[SHARES])
    copy(work[FORESEEN], out[EXPECTED_VALUES])
    copy(work[FORESEEN], out[EXPECTED_READINGS])
    copy(work[WHITE], out[WHITENED])
    for j in range(joint):
        if parameters[IS_COUNTER, j]:
            surplus = (work[OBSERVED, j] - out[EXPECTED_VALUES, j]) * work[ELAPSED, j]
            out[EXPECTED_READINGS, j] = work[RAW, j] - surplus
    if opening < 1:
        return
    for j in range(joint):
        out[SHARES, j] = (
            _ROW_SAY * work[SHARE, j] + weighing.blame(work[OPENING, j], work[PAGING, j]) ** 2
        )
        total += out[SHARES, j]
    for j in range(joint if total else 0):
        out[SHARES, j] /= total


@step
def _keep(
    number: int,
    t: float,
    distance: float,
    status: int,
    work: Floats,
    ring: Floats,
    log: Floats,
) -> None:
    place = number % window.RING_ROWS
    log[place, window.NUMBER], log[place, window.TIME] = number, t
    log[place, window.DISTANCE], log[place, window.STATUS] = distance, status
    for j in range(work.shape[1]):
        ring[window.CAME, place, j] = work[RAW, j]
        ring[window.FORESEEN, place, j] = work[FORESEEN, j]


@entry_point(array(1, STATE), array(2), array(2))
def open_incident(states: Records, tracks: Floats, work: Floats) -> None:
    """At the row that `run` has just taken."""
    state: Record = states[0]
    incident, number = state.incident, state.n_rows - 1
    incident.number = incident.last_row = number
    incident.joins_until, incident.last_time = number + turns.SETTLING_ROWS, state.time
    evidence = weighing.Evidence(state.opening, state.paging, 0.0, 0.0, 0.0)
    turns.follow(evidence, number, state, tracks, work)
    state.damping += 1
