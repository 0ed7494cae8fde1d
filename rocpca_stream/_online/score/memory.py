"""A bounded memory of abnormal states. One that keeps coming back and going away is normal.

An exemplar is a whitened deviation. It explains a row that lies in its direction and not much
farther out, and what it leaves unexplained is scored in the row's place.
"""

import math

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, Records, record_type, step, summing_step
from rocpca_stream._online.score.distance import dot

CAPACITY = 32
VISITS = record_type(
    # The exemplar's squared length; 0 for a free place.
    size=float,
    n_rows=float,
    # The visits before the latest, each counting less as it ages.
    earlier=float,
    first_row=float,
    last_row=float,
    last_time=float,
    mark=float,
)
NORMAL, FAULT = 1, -1

# A visit counts half after this many rows and this many seconds.
_HALF_LIFE_ROWS, _HALF_LIFE_SECONDS = 5000, 3 * 86400
# Three recent visits reach this, and two never do.
_FAMILIAR = 1.9
# Visits are this many rows apart.
_PAUSE = 50
# Independent rows are in a state once so many in a row have been unusual.
_STATE_ROWS = 3
# All of an incident is remembered, however faint, so that a mark on it has something to hold.
_LEAST_IN_INCIDENT = 1.5


@step
def recall(
    white: Floats, exemplars: Floats, visits: Records, state: Record, least: float, K: Floats
) -> tuple[float, float]:
    """The share of a squared distance that is new. A row over `least` is remembered."""
    size = dot(white, white)
    novelty, unfamiliar, is_covered = 1.0, 1.0, False
    for k in range(len(visits)):
        seen = visits[k]
        if not seen.size:
            break
        overlap = dot(white, exemplars[k])
        if overlap <= 0 or 2 * overlap * overlap < size * seen.size:
            continue
        reach = overlap / seen.size
        left = _unexplained(white, exemplars[k], min(reach, K[0]), K[1])
        is_visit = reach > K[2] and left < 1 + K[3] * size
        if seen.mark == FAULT:
            if is_visit:
                state.is_known_fault = is_covered = True
            continue
        is_return = seen.last_row < min(state.n_rows - K[7], state.incident.first_row)
        earlier = (seen.earlier + is_return) * _fading(seen, state)
        trust = 1.0 if earlier >= K[9] or seen.mark == NORMAL else K[4] * min(earlier * K[8], 1.0)
        if reach < K[24]:
            novelty = min(novelty, math.exp(trust * math.log((left + K[5]) / size)))
            if trust == 1:
                unfamiliar = min(unfamiliar, (left + K[5]) / size)
        if is_visit and least < math.inf:
            seen.earlier, seen.last_row, seen.last_time = earlier, state.n_rows, state.time
            if left < K[6] and not is_covered:
                is_covered = True
                seen.n_rows += 1
                # It turns towards the mean of its rows, but does not shrink to those on the way there.
                for j in range(len(white)):
                    exemplars[k, j] += (white[j] / min(reach, 1.0) - exemplars[k, j]) / seen.n_rows
                seen.size = dot(exemplars[k], exemplars[k])
    if size > least and not is_covered and len(visits):
        _remember(white, size, exemplars, visits, state)
    return (1.0, 1.0) if state.is_known_fault else (novelty, unfamiliar)


@summing_step
def _unexplained(white: Floats, exemplar: Floats, reach: float, slack: float) -> float:
    """Each feature may miss by a share of its own part in the state, and the others by nothing."""
    total = 0.0
    for j in range(len(white)):
        miss = abs(white[j] - reach * exemplar[j]) - slack * abs(reach * exemplar[j])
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
        if not seen.size:
            place = k
            break
        weight = seen.earlier + (0.3 if seen.last_row >= state.n_rows - _PAUSE else 1.0)
        worth = weight * _fading(seen, state) * math.log(1 + seen.size * seen.n_rows) + 1e3 * abs(seen.mark)
        if worth < least:
            place, least = k, worth
    for j in range(len(white)):
        exemplars[place, j] = white[j]
    seen = visits[place]
    seen.size, seen.n_rows, seen.earlier, seen.mark = size, 1, 0, 0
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
        for name in ("first_row", "last_row"):
            rows = self.visits[name]
            within = (rows >= first_row) & (rows <= last_row) & (self.visits["size"] > 0)
            self.visits["mark"][within] = mark

    def replace(self, exemplars: Floats) -> None:
        """Take the same states in a new model's units. Those of which nothing is left are forgotten."""
        self.visits["size"] = np.nan_to_num(np.vecdot(exemplars, exemplars), posinf=0.0)
        order = np.argsort(~(self.visits["size"] > 0), axis=1, kind="stable")
        self.visits = np.ascontiguousarray(self.visits[[[0], [1]], order])
        self.exemplars = np.ascontiguousarray(exemplars[[[0], [1]], order])
        free = ~(self.visits["size"] > 0)
        self.visits[free], self.exemplars[free] = 0, 0.0

    def forget_unmarked(self) -> None:
        """States are measured from the normal one, so another normal makes them void."""
        self.replace(self.exemplars * (self.visits["mark"] != 0)[:, :, None])
