"""When an incident opens and ends, and which series are its causes."""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, record_type, step
from rocpca_stream._online.evidence.extremes import (
    ABOVE,
    BELOW,
    FAN,
    HELD,
    KIND_OF,
    LEVEL_UP,
    ROW,
    SLOW,
    USUAL,
)
from rocpca_stream._online.evidence.weighing import Evidence, blame, severity_of
from rocpca_stream._online.evidence.widths import span
from rocpca_stream._online.tracks import (
    ADJUSTED,
    CHANNEL,
    EXPECTED,
    GRAVITY,
    LAST_OUT,
    LASTING,
    MARKED,
    OPENING,
    PAGING,
    PEAK,
    PEAK_CHANNEL,
    RETURNED,
    SETTLED_AT,
    SHIFT,
    WAY_BACK,
)

INCIDENT = record_type(
    # The number of the row that opened it, or −1 if none is open.
    number=int,
    # Series join its causes up to this row.
    joins_until=int,
    # Its latest abnormal row.
    last_row=int,
    last_time=float,
    # Its greatest evidence so far, and its highest score.
    gravity=float,
    paging=float,
    peak_score=float,
    # Whether it is a fault that an operator has marked, or like one.
    is_fault=bool,
)
CLOSED = (-1, -1, -1, math.nan, 0.0, 0.0, 0.0, False)

# What a row leaves to do.
OPEN, PAGE, WORSE, CLOSE, ACCEPT, GIVE_WAY, RETURN, JOIN, TICK = (1 << bit for bit in range(9))

# An incident takes so many rows to show its causes, and closes after so many without them.
SETTLING_ROWS = QUIET_ROWS = 30
# A cause is out from this part of the evidence that opens an incident. It keeps its incident open
# if it has this part of the leading one's blame.
OUT, LEADING = 0.45, 0.2
# A series with this gravity is accepted only after `regime_rows`, and a milder one sooner. Among
# other series it is a new fault, however large the open one is.
_LASTING_GRAVITY = 1.5
_LEAST_PATIENCE = 40


@step
def turn(
    evidence: Evidence,
    may_open: bool,
    may_accept: bool,
    state: Record,
    tracks: Floats,
    book: Floats,
    work: Floats,
) -> int:
    """What the row at hand does to the incidents. A row that closes one is outside it."""
    incident, number = state.incident, state.n_rows
    if incident.number < 0:
        return OPEN if may_open and evidence.opening >= 1 else 0
    has_begun = not _is_onset(incident, number)
    if may_open and has_begun and not incident.is_fault:
        if number <= incident.joins_until:
            is_new = evidence.abrupt >= max(incident.paging, 1.0)
        else:
            is_lull = number - incident.last_row > FAN
            enough = 1.0 if is_lull else max(min(incident.gravity, _LASTING_GRAVITY), 1.0)
            is_new = evidence.new_opening >= enough or evidence.new_paging >= 1
        if is_new:
            return GIVE_WAY | OPEN
    was_minor, grade = incident.paging < 1, _grade(incident.paging, state)
    if evidence.opening:
        follow(evidence, number, state, tracks, work)
    if number - incident.last_row > QUIET_ROWS:
        return CLOSE
    is_due = may_accept and has_begun and incident.last_row == number and not incident.is_fault
    if is_due and number + 1 - incident.number >= _patience(state, tracks, book):
        return ACCEPT
    todo = PAGE if was_minor and incident.paging >= 1 else 0
    return todo | WORSE if _grade(incident.paging, state) > grade else todo


@step
def _grade(paging: float, state: Record) -> int:
    """It rises at the severity that pages, and with each further tenth."""
    severity = severity_of(paging)
    return 1 + severity // 10 if severity >= state.page_severity else 0


@step
def _is_onset(incident: Record, number: int) -> bool:
    return bool(number <= incident.joins_until - SETTLING_ROWS + 2 * FAN)


@step
def follow(evidence: Evidence, number: int, state: Record, tracks: Floats, work: Floats) -> None:
    """Take the row's evidence into the open incident."""
    incident, bar = state.incident, OUT * (1 + state.damping)
    joint, may_join = work.shape[1] - 1, number <= incident.joins_until
    most = leading = gravity = paging = 0.0
    for j in range(joint):
        most = max(most, work[OPENING, j], work[PAGING, j])
    # Many faint series can open an incident together.
    least = min(bar, most / 2) if evidence.opening >= 1 else bar
    for j in range(joint):
        is_out = work[OPENING, j] >= least or work[PAGING, j] >= min(OUT, least)
        # One that has only just moved may yet turn out to be another fault.
        is_in_time = may_join and (work[LASTING, j] > 0 or _is_onset(incident, number))
        if is_out and (is_in_time or tracks[PEAK, j]):
            tracks[LAST_OUT, j] = number
            tracks[GRAVITY, j] = max(tracks[GRAVITY, j], work[LASTING, j])
            size = blame(work[OPENING, j], work[PAGING, j])
            if size > tracks[PEAK, j]:
                tracks[PEAK, j], tracks[PEAK_CHANNEL, j] = size, work[CHANNEL, j]
            if size >= tracks[MARKED + KIND_OF[int(work[CHANNEL, j])], j] and not incident.is_fault:
                incident.is_fault, incident.paging = True, max(incident.paging, 1.0)
        if tracks[PEAK, j]:
            gravity, paging = gravity + work[LASTING, j] ** 2, paging + work[PAGING, j] ** 2
        leading = max(leading, tracks[PEAK, j])
    tracks[PEAK, joint], tracks[GRAVITY, joint] = leading, 0.0
    incident.gravity = max(incident.gravity, math.sqrt(gravity))
    paging = evidence.paging if number == incident.number else math.sqrt(paging)
    incident.paging = max(incident.paging, paging)
    for j in range(joint):
        if tracks[LAST_OUT, j] == number and tracks[PEAK, j] >= LEADING * leading > 0:
            incident.last_row, incident.last_time = number, state.time


@step
def _patience(state: Record, tracks: Floats, book: Floats) -> float:
    """The rows after which the causes that are still out become the new normal."""
    gravest, leading = 0.0, tracks[PEAK, -1]
    for j in range(tracks.shape[1] - 1):
        if (
            tracks[PEAK, j] >= LEADING * leading
            and state.n_rows - tracks[LAST_OUT, j] <= QUIET_ROWS
        ):
            # A step from one constant to another is all there is to it.
            is_step = (
                span(book, USUAL, ROW, LEVEL_UP, j) == 0 == span(book, HELD, SLOW, LEVEL_UP, j)
            )
            gravest = max(gravest, 0.0 if is_step else tracks[GRAVITY, j])
    share = 1.0 if gravest and state.incident.paging >= 1 else (gravest / _LASTING_GRAVITY) ** 2
    return float(min(max(share * state.regime_rows, _LEAST_PATIENCE), state.regime_rows))


@step
def take_ways_back(number: int, tracks: Floats, book: Floats, work: Floats) -> bool:
    """A series that is back at its level before an accepted change takes that up again."""
    has_any, has_returned = False, False
    for j in range(work.shape[1]):
        has_any |= tracks[WAY_BACK, j] != 0
    for j in range(work.shape[1] if has_any else 0):
        way, residual = tracks[WAY_BACK, j], work[ADJUSTED, j] - work[EXPECTED, j]
        above, below = book[USUAL, ROW, ABOVE, j], book[USUAL, ROW, BELOW, j]
        miss = abs(residual - way)
        is_back = (residual > above or -residual > below) and miss < abs(residual) / 2
        is_back = is_back and miss <= max(above, below) + abs(way) / 8
        work[RETURNED, j] = way if is_back else 0.0
        if is_back:
            tracks[SHIFT, j] += way
            work[ADJUSTED, j] -= way
            # A grave change that did not last is a fault the next time too.
            tracks[WAY_BACK, j] = -way if number >= tracks[SETTLED_AT, j] else 0.0
            has_returned = True
    return has_returned
