"""A bounded memory of abnormal states. One that keeps coming back and going away is normal.

An exemplar is a whitened deviation. It explains a row that lies in its direction and not much
farther out, and what it leaves unexplained is scored in the row's place.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, Records, record_type, step, summing_step
from rocpca_stream._online.fitting.calendar import DAY
from rocpca_stream._online.score.distance import dot

CAPACITY = 32
VISITS = record_type(
    # The exemplar's squared length; 0 for a free place.
    square=float,
    n_rows=float,
    # The visits before the latest, each counting less as it ages.
    earlier=float,
    first_row=float,
    last_row=float,
    last_time=float,
    mark=float,
)
NORMAL, FAULT = 1, -1

# A visit counts half after this many rows or this many seconds, whichever is later.
_HALF_LIFE_ROWS, _HALF_LIFE_SECONDS = 5000, 3 * DAY
# A state is familiar once its earlier visits add up to this: three recent ones, but hardly two.
_FAMILIAR = 1.85
# Until then, a state that has been seen before has this part of its log distance explained.
_PARTIAL_TRUST = 0.4
# A return after fewer rows than this is the same visit.
_PAUSE_ROWS = 200
# But where days have a rhythm, a night is a pause too, so that busier days soon become familiar.
_NIGHT_ROWS, _NIGHT_SECONDS = 30, 6 * 3600
# A row's reach is how far along an exemplar it lies. The exemplar stretches so far to explain it,
# and says nothing of a row beyond the most. Only a row past the least is a visit.
_LEAST_REACH, _STRETCH, _MOST_REACH = 0.6, 1.2, 1.4
# Each feature may miss by this share of its own part in the state.
_SLACK = 0.15
# As squared distances, of which a typical row has 1. What is left of a visit is at most 1 and this
# share; a row of which less than `_COVERED` is left needs no exemplar of its own; and an explained
# row still counts for what is typical of one view.
_VISIT_SHARE, _COVERED, _TYPICAL = 0.1, 1.5, 0.5
# An exemplar of the last so many rows is worth less than one of a past visit.
_CURRENT_ROWS, _CURRENT_WORTH = 50, 0.3
# A marked one gives way only to another.
_MARKED_WORTH = 1e3
# A fault's states have this share of its largest. Fainter ones are too like normal rows.
_LEAST_OF_FAULT = 0.05


@step
def recall(
    white: Floats,
    square: float,
    exemplars: Floats,
    visits: Records,
    state: Record,
    facts: Record,
    least: float,
) -> tuple[float, float]:
    """The shares of a view's squared distance that all states, and familiar ones, leave.

    A row over `least` is remembered; with infinity, nothing changes but `is_known_fault`.
    """
    if square <= 1:
        return 1.0, 1.0
    size = dot(white, white)
    novel, unfamiliar, is_covered = 1.0, 1.0, False
    for k in range(len(visits)):
        seen = visits[k]
        if not seen.square:
            break
        overlap = dot(white, exemplars[k])
        # Only an exemplar within 45° counts.
        if overlap <= 0 or 2 * overlap * overlap < size * seen.square:
            continue
        reach = overlap / seen.square
        left = _unexplained(white, exemplars[k], min(reach, _STRETCH))
        is_visit = reach > _LEAST_REACH and left < 1 + _VISIT_SHARE * size
        if seen.mark == FAULT:
            if is_visit:
                state.is_known_fault = is_covered = True
            continue
        earlier = (seen.earlier + _is_return(seen, state, facts)) * _fading(seen, state)
        share = (left + _TYPICAL) / size if reach < _MOST_REACH else 1.0
        if earlier >= _FAMILIAR or seen.mark == NORMAL:
            novel, unfamiliar = min(novel, share), min(unfamiliar, share)
        elif earlier:
            novel = min(novel, math.exp(_PARTIAL_TRUST * min(1.5 * earlier, 1.0) * math.log(share)))
        if is_visit and least < math.inf:
            seen.earlier, seen.last_row, seen.last_time = earlier, state.n_rows, state.time
            if left < _COVERED and not is_covered:
                is_covered = True
                _absorb(white, reach, exemplars[k], seen)
    if size > least and not is_covered and len(visits):
        _remember(white, size, exemplars, visits, state)
    return (1.0, 1.0) if state.is_known_fault else (novel, unfamiliar)


@step
def _is_return(seen: Record, state: Record, facts: Record) -> bool:
    is_next_day = facts.by_clock and _NIGHT_SECONDS < state.time - seen.last_time < DAY
    pause = _NIGHT_ROWS if is_next_day else _PAUSE_ROWS
    return bool(seen.last_row < min(state.n_rows - pause, state.incident.first_row))


@step
def _absorb(white: Floats, reach: float, exemplar: Floats, seen: Record) -> None:
    """An exemplar moves to the mean of its rows, but does not shrink to those on the way there."""
    seen.n_rows += 1
    for j in range(len(white)):
        exemplar[j] += (white[j] / min(reach, 1.0) - exemplar[j]) / seen.n_rows
    seen.square = dot(exemplar, exemplar)


@summing_step
def _unexplained(white: Floats, exemplar: Floats, reach: float) -> float:
    """A feature that has no part in the state gets no slack, so a fault within it shows."""
    total = 0.0
    for j in range(len(white)):
        miss = abs(white[j] - reach * exemplar[j]) - _SLACK * abs(reach * exemplar[j])
        total += miss * miss if miss > 0 else 0.0
    return total


@step
def _fading(seen: Record, state: Record) -> float:
    age = (state.n_rows - seen.last_row) / _HALF_LIFE_ROWS
    by_clock = (state.time - seen.last_time) / _HALF_LIFE_SECONDS
    # Times that say nothing, as in a backfill, must not keep a state fresh for ever.
    if 0 <= by_clock < age and by_clock > age / 100:
        age = by_clock
    return math.exp(-math.log(2.0) * age)


@step
def _remember(
    white: Floats, size: float, exemplars: Floats, visits: Records, state: Record
) -> None:
    """In the place of the state that is worth least. A long fault mostly displaces its own."""
    place, least = 0, math.inf
    for k in range(len(visits)):
        seen = visits[k]
        if not seen.square:
            place = k
            break
        is_current = seen.last_row >= state.n_rows - _CURRENT_ROWS
        # Visits count only until it is familiar, or faint, frequent states would fill all places.
        weight = min(seen.earlier, _FAMILIAR) + (_CURRENT_WORTH if is_current else 1.0)
        worth = weight * _fading(seen, state) * math.log(1 + seen.square)
        worth += _MARKED_WORTH * abs(seen.mark)
        if worth < least:
            place, least = k, worth
    for j in range(len(white)):
        exemplars[place, j] = white[j]
    seen = visits[place]
    seen.square, seen.n_rows, seen.earlier, seen.mark = size, 1, 0, 0
    seen.first_row, seen.last_row, seen.last_time = state.n_rows, state.n_rows, state.time


class Memory:
    """The exemplars of each view: of the innovations, and of the levels."""

    def __init__(self, n_features: int, capacity: int = CAPACITY) -> None:
        self.exemplars = np.zeros((2, capacity, n_features))
        self.visits = np.zeros((2, capacity), VISITS)

    @property
    def n_familiar(self) -> int:
        mark = self.visits["mark"]
        familiar = (mark == NORMAL) | ((mark == 0) & (self.visits["earlier"] >= _FAMILIAR))
        return int(familiar.sum(axis=1).max(initial=0))

    def mark(self, first_row: int, last_row: int, mark: int) -> None:
        """The states that were first or last seen in these rows."""
        firsts, lasts = self.visits["first_row"], self.visits["last_row"]
        within = ((firsts >= first_row) & (firsts <= last_row)) | (
            (lasts >= first_row) & (lasts <= last_row)
        )
        sizes = self.visits["square"] * within
        least = _LEAST_OF_FAULT * sizes.max(initial=0.0) if mark == FAULT else 0.0
        self.visits["mark"][sizes > least] = mark

    def replace(self, exemplars: Floats) -> None:
        """Take the same states in a new model's units, and forget any of which nothing is left."""
        self.visits["square"] = np.nan_to_num(np.vecdot(exemplars, exemplars), posinf=0.0)
        order = np.argsort(~(self.visits["square"] > 0), axis=1, kind="stable")
        self.visits = np.ascontiguousarray(self.visits[[[0], [1]], order])
        self.exemplars = np.ascontiguousarray(exemplars[[[0], [1]], order])
        free = ~(self.visits["square"] > 0)
        self.visits[free], self.exemplars[free] = 0, 0.0
