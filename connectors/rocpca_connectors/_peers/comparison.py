"""One round of a group: the band that most members lie in, and how far each is outside it.

A round has a row of each member, of about one moment. The band moves with them, so what they all
do together is nobody's fault, and it leaves out the outermost, so a bad member cannot widen it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats
from rocpca_stream._service import Record, Records, array, entry_point, record_type, step

Slots = NDArray[np.intp]

FEWEST_PEERS = 3
# The evidence that opens an incident, and that which keeps it open. From 1 on it pages.
OPENING, HOLDING = 0.75, 0.4
# A member has to stay out for so many rounds.
STAYING_ROUNDS = 8

# Of each member and series.
CELL = record_type(
    incoming="<f8",  # in this round
    reading="<f8",  # in the last one that had it
    fast="<f8",  # two EWMAs of how far it lies outside the band
    slow="<f8",
    tolerated="<f8",  # what a person has called normal, or its own model has seen come and go
    evidence="<f8",
    streak="<f4",  # rounds in which it was out and not closing in, less the others
    n_out="<f4",  # rounds since it was last like the others
)
# Of each member.
SEAT = record_type(step="<f8", age="<i8", evidence="<f8", streak="<f8")
# Of each series.
COLUMN = record_type(
    rises="<f8",
    falls="<f8",
    is_counter="<i8",
    has_moved="<i8",
    start_rounds="<f8",  # that members have needed to settle; NaN until one has been seen to start
    n_settled="<i8",
    n_members="<i8",  # that the band is made of
    low="<f8",
    middle="<f8",
    high="<f8",
    spread="<f8",  # an EWMA of the members' standard deviation, estimated robustly
    reach_up="<f8",  # and of how far a skewed group may stretch beyond the band
    n_rounds="<f8",
)

# A start is allowed so many rounds, or so many times as long as one has taken. It is no start if it
# begins later than the first of these ages, or ends later than the second.
_SHORTEST_START, _START_MARGIN, _LATEST_START, _LONGEST_START = 32, 1.25, 64, 256

_TRIMMED = 0.2
_FAST, _SLOW, _SLOWEST = 1 / 4, 1 / 16, 1 / 64
_FEWEST_RISES, _RISES_PER_FALL = 8.0, 20
# A unit of evidence is so many standard deviations, and this share of the level, beyond the band.
_DEVIATIONS, _LEAST_SHARE = 3.0, 0.1
# Under this share of its slow average, a member's departure is dying away. That average is kept
# within the second share, so that what is left of a large departure soon counts.
_CLOSING_IN, _FORGOTTEN = 0.85, 0.78
_TOLERATED = 1.5
_MOST_EVIDENCE = 30.0


def new_cells(*shape: int) -> Records:
    cells = np.zeros(shape, CELL)
    for name in ("incoming", "reading", "fast", "slow"):
        cells[name] = np.nan
    return cells


def new_columns(n_columns: int) -> Records:
    columns = np.zeros(n_columns, COLUMN)
    columns["start_rounds"] = np.nan
    return columns


def compare(slots: Slots, cells: Records, seats: Records, columns: Records) -> None:
    """End a round of these members."""
    values, ordered = np.empty((2, len(columns), len(slots)))
    _read(slots, cells, seats, columns, values, ordered)
    ordered.sort()
    _judge(slots, cells, seats, columns, values, ordered)


_TABLES = array(1, np.intp), array(2, CELL), array(1, SEAT), array(1, COLUMN), array(2), array(2)


@entry_point(*_TABLES)
def _read(
    slots: Slots, cells: Records, seats: Records, columns: Records, values: Floats, settled: Floats
) -> None:
    """Fill in each member's value, and those that the band is to be made of."""
    for j in range(len(columns)):
        column = columns[j]
        _find_kind(column, j, slots, cells)
        column.has_moved, column.n_settled = False, 0
        for k in range(len(slots)):
            cell, seat = cells[slots[k], j], seats[slots[k]]
            rise, value = cell.incoming - cell.reading, cell.incoming
            if column.is_counter:
                value = rise / seat.step if rise >= 0 else math.nan
            values[j, k] = value if math.isfinite(value) else math.nan
            settled[j, k] = math.nan if _is_starting(seat, column) else values[j, k]
            column.n_settled += not math.isnan(settled[j, k])
            column.has_moved |= abs(rise) > 0
            cell.reading, cell.incoming = cell.incoming, math.nan
        for k in range(len(slots) if column.n_settled < FEWEST_PEERS else 0):
            settled[j, k] = values[j, k]


@step
def _find_kind(column: Record, j: int, slots: Slots, cells: Records) -> None:
    """A series that hardly ever falls is compared by its rate, since members differ in age."""
    column.rises, column.falls = column.rises * (1 - _SLOWEST), column.falls * (1 - _SLOWEST)
    for i in slots:
        column.rises += cells[i, j].incoming > cells[i, j].reading
        column.falls += cells[i, j].incoming < cells[i, j].reading
    fewest = 0.0 if column.is_counter else _FEWEST_RISES
    is_counter = column.rises > max(_RISES_PER_FALL * column.falls, fewest)
    if is_counter != column.is_counter:
        column.is_counter, column.n_rounds = is_counter, 0.0
        for i in range(len(cells)):
            cells[i, j].fast, cells[i, j].streak, cells[i, j].evidence = math.nan, 0.0, 0.0


@step
def _is_starting(seat: Record, column: Record) -> bool:
    """A series in which members start like the others is judged at once."""
    if column.start_rounds == 0:
        return False
    return bool(seat.age < _SHORTEST_START or seat.age < _START_MARGIN * column.start_rounds)


@entry_point(*_TABLES)
def _judge(
    slots: Slots, cells: Records, seats: Records, columns: Records, values: Floats, ordered: Floats
) -> None:
    for j in range(len(columns)):
        _find_band(columns[j], ordered[j])
    for k in range(len(slots)):
        seat, is_judged, evidence, streak = seats[slots[k]], False, 0.0, 0.0
        for j in range(len(columns)):
            cell, column = cells[slots[k], j], columns[j]
            if column.n_members >= FEWEST_PEERS and not math.isnan(values[j, k]):
                is_judged = True
                _weigh(cell, column, values[j, k])
                _learn_start(cell, column, seat)
                if column.n_settled >= FEWEST_PEERS:
                    _count_streak(cell, column, seat)
            evidence, streak = max(evidence, cell.evidence), max(streak, cell.streak)
        if is_judged:
            seat.evidence, seat.streak = evidence, streak
        seat.age += 1


@step
def _find_band(column: Record, ordered: Floats) -> None:
    n = len(ordered)
    while n and math.isnan(ordered[n - 1]):
        n -= 1
    column.n_members = n
    if n < FEWEST_PEERS:
        column.low = column.middle = column.high = math.nan
        return
    n_trimmed = max(int(_TRIMMED * n), 1)
    column.low, column.high = ordered[n_trimmed], ordered[n - 1 - n_trimmed]
    column.middle = ordered[(n - 1) // 2] / 2 + ordered[n // 2] / 2
    # The shortest range that holds a majority, with a factor that makes it a standard deviation.
    shortest = math.inf
    for first in range(n - n // 2):
        shortest = min(shortest, ordered[first + n // 2] - ordered[first])
    spread = max(0.74 * (1 + 4 / (n - 1)) * shortest, 0.6 * (column.high - column.low))
    # As many deviations in logarithms. Where most are idle and some are not, nothing is too much.
    ratio = min(column.high / column.middle, 1e3) if column.low >= 0 and column.high > 0 else 1.0
    reach = column.high * (ratio**_DEVIATIONS - 1)
    column.n_rounds += 1
    rate = max(1 / column.n_rounds, _SLOW)
    column.spread = max(column.spread + rate * (spread - column.spread), spread / 2)
    column.reach_up += rate * (reach - column.reach_up)


@step
def _weigh(cell: Record, column: Record, value: float) -> None:
    edge = min(max(value, column.low), column.high)
    if math.isnan(cell.fast):
        cell.fast = cell.slow = value - edge
    cell.fast += _FAST * (value - edge - cell.fast)
    cell.slow += _SLOW * (value - edge - cell.slow)
    if abs(cell.fast) < _FORGOTTEN * abs(cell.slow):
        cell.slow = math.copysign(cell.fast / _FORGOTTEN, cell.slow)
    tolerated = max(math.copysign(1.0, cell.fast) * cell.tolerated, 0.0)
    # Few members say little about how much healthy ones differ.
    unit = (_LEAST_SHARE + 1 / column.n_members) * min(abs(edge), abs(edge + cell.fast))
    unit += max(_DEVIATIONS * column.spread, column.reach_up * (cell.fast > 0))
    beyond = min(abs(cell.fast), 2 * abs(value - edge)) - _TOLERATED * tolerated
    cell.evidence = min(beyond / unit, _MOST_EVIDENCE) if beyond > 0 else 0.0


@step
def _count_streak(cell: Record, column: Record, seat: Record) -> None:
    # Constants that differ are settings, such as the size of the memory.
    is_out = cell.evidence >= OPENING and column.has_moved
    is_staying = is_out and abs(cell.fast) >= _CLOSING_IN * abs(cell.slow)
    most = STAYING_ROUNDS / 2 - 1 if _is_starting(seat, column) else 8.0 * STAYING_ROUNDS
    cell.streak = min(max(cell.streak + (1 if is_staying else -1), 0.0), most)
    if cell.evidence < HOLDING:
        cell.streak /= 2


@step
def _learn_start(cell: Record, column: Record, seat: Record) -> None:
    """A young member that was out and has come in shows how long a start takes."""
    if cell.evidence >= HOLDING:
        cell.n_out += 1
        return
    was_start = seat.age - cell.n_out <= _LATEST_START and seat.age <= _LONGEST_START
    if cell.n_out >= STAYING_ROUNDS / 2 and was_start and not column.start_rounds > seat.age:
        column.start_rounds = seat.age
    elif seat.age == STAYING_ROUNDS // 2 and math.isnan(column.start_rounds) and not cell.n_out:
        column.start_rounds = 0.0 if column.n_settled >= FEWEST_PEERS else math.nan
    cell.n_out = 0.0
