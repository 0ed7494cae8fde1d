"""What one row does to the hold and to the incident, and the work that this leaves to Python."""

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, step
from rocpca_stream._online.decide import episodes
from rocpca_stream._online.tracks import STANDARD, WHITE_INNOVATION, WHITE_LEVEL

# The kernel stops after a row that leaves any of these for its caller to do.
REFIT, MAKE_ROOM, END_HOLD, REVIEW_HOLD, OPEN, REOPEN, CLOSE, ACCEPT = (1 << k for k in range(8))

# A fault starts a little before it is noticed, so a hold takes in this many earlier rows.
_LEAD_ROWS = 19
# Flap damping: an incident that closes makes the next one need this many times more evidence,
# which is halved every 140 rows.
_DAMPING, _DAMPING_KEPT = 4.0, 0.995
# A new fault during an incident has to last for this many rows.
_NEW_FAULT_ROWS = 3
# An absence that begins this early in an incident is a part of the same fault.
_SAME_FAULT_ROWS = 100


@step
def follow_hold(state: Record, facts: Record, score: float, t: float) -> int:
    if not episodes.follow(state.hold, facts.hold, score, False, 1.0, state.n_rows, t):
        return 0
    if state.hold.opened_at < 0:
        return END_HOLD
    state.window.n_held = min(_LEAD_ROWS, state.window.length // 4)
    return 0


@step
def follow_incident(state: Record, facts: Record, score: float, is_decisive: bool, t: float) -> int:
    opened_at = state.incident.opened_at
    state.damping *= _DAMPING_KEPT if opened_at < 0 else 1.0
    weight = 1 / (1 + state.damping) if opened_at < 0 else 1.0
    if not episodes.follow(
        state.incident, facts.incident, score, is_decisive, weight, state.n_rows, t
    ):
        return 0
    if opened_at < 0:
        return OPEN
    state.closed, state.damping = opened_at, state.damping + _DAMPING
    return CLOSE


@step
def review_incident(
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
