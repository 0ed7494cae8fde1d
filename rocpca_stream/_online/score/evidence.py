"""From a row's distances to its score: less what is familiar, and with the rows before it."""

import math
from typing import NamedTuple

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, Records, step
from rocpca_stream._online.decide.thresholds import LEAST_SQUARE, SMOOTHING_RATE
from rocpca_stream._online.score import memory, ranges
from rocpca_stream._online.score.measure import Squares
from rocpca_stream._online.tracks import CALM_LEVEL, LEVEL, WHITE_INNOVATION, WHITE_LEVEL

# Independent rows are in a state once so many in turn are unusual. Scattered anomalies can be
# alike, and yet must never become familiar.
_STATE_ROWS = 3
# All of an incident is remembered, however faint, so that a mark on it has something to hold.
_LEAST_IN_INCIDENT = 1.5
# A row is of a familiar state if that explains all but this share of its squared distance.
_FAMILIAR_SHARE = 0.37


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


@step
def weigh(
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
    # A missing feature counts for what it typically adds.
    floor = LEAST_SQUARE + missing_share
    square = novel = unfamiliar = squares.innovation + squares.level + floor
    own = arrival = math.log(square)
    state.n_unusual = state.n_unusual + 1 if own > facts.high else 0
    excess = 0.0
    if state.n_unusual:
        excess = ranges.total_excess(work) / (facts.least_excess * (1 + state.damping))
        is_state, least = facts.is_dependent or state.n_unusual >= _STATE_ROWS, math.inf
        if is_learned and (is_state or excess > 1):
            least = _LEAST_IN_INCIDENT if state.incident.opened_at >= 0 else facts.least_remembered
        novel = unfamiliar = floor
        for view in range(2):
            part = squares.level if view else squares.innovation
            white = work[WHITE_LEVEL if view else WHITE_INNOVATION]
            shares = memory.recall(white, part, exemplars[view], visits[view], state, facts, least)
            novel, unfamiliar = novel + shares[0] * part, unfamiliar + shares[1] * part
        if is_state:
            own = math.log(novel if facts.is_dependent else unfamiliar)
        # The limits are those of rows as they are, but for the far ones that memory explains.
        arrival = own if square > facts.least_remembered else arrival
    else:
        for j in range(tracks.shape[1]):
            tracks[CALM_LEVEL, j] = tracks[LEVEL, j]

    score = _smooth(own, unfamiliar, state, facts)
    # The farther a record is broken, the less the distance has to say.
    is_decisive = excess > 1 and math.log(unfamiliar * excess) > facts.decisive
    score = max(score, math.log(unfamiliar), facts.flagged) if is_decisive else score
    is_familiar = unfamiliar < _FAMILIAR_SHARE * square
    return Evidence(score, arrival, squares.orthogonal, squares.principal, is_decisive, is_familiar)


@step
def _smooth(own: float, unfamiliar: float, state: Record, facts: Record) -> float:
    """The EWMA, or the row's own distance if that is as rare. Moves the unrest on too."""
    state.unrest += facts.unrest_rate * (min(unfamiliar, facts.most_unrest) - state.unrest)
    if not facts.is_dependent:
        return own
    state.smoothed += SMOOTHING_RATE * (min(own, facts.ceiling) - state.smoothed)
    return float(max(state.smoothed, own - facts.discount))
