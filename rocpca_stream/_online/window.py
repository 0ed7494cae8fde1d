"""The sliding buffer of recent rows."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, record_type, step

# Before its values, a row has its number in the stream, its time, whether it was of a familiar
# state, and its log squared distance on arrival.
NUMBER, TIME, FAMILIAR, ARRIVAL, VALUES = range(5)
CURSOR = record_type(capacity=int, start=int, length=int, n_held=int)
_MOST_SPARE_COLUMNS = 256


@step
def append(ring: Floats, cursor: Record, values: Floats, held: bool) -> int:
    """Gives the row's place. The ring must have a free one. An infinity is not learned."""
    at = cursor.start + cursor.length
    at -= len(ring) if at >= len(ring) else 0
    for j in range(len(values)):
        ring[at, VALUES + j] = math.nan if math.isinf(values[j]) else values[j]
    if not held and cursor.length >= cursor.capacity:
        cursor.start = cursor.start + 1 if cursor.start + 1 < len(ring) else 0
    else:
        cursor.length += 1
        cursor.n_held += 1 if held else 0
    return int(at)


class Window:
    """A ring buffer of raw rows, which takes memory only as it fills. NaN is missing.

    The newest `n_held` rows are held: they may belong to a fault, so no fit sees them and they
    push no older row out. They end up released or dropped.
    """

    def __init__(self, cursor: Record) -> None:
        self.cursor = cursor
        self.replace((), np.empty((0, VALUES)))

    def __len__(self) -> int:
        return int(self.cursor["length"])

    @property
    def n_held(self) -> int:
        return int(self.cursor["n_held"])

    @property
    def span(self) -> int:
        """How many rows of the stream there are from the oldest here to the newest."""
        oldest, newest = self.ring[self._slots(np.array([0, len(self) - 1])), NUMBER]
        return int(newest - oldest) + 1

    def replace(self, features: Sequence[Hashable], table: Floats) -> None:
        """Take `table`, which is laid out as `table()` gives it, as the whole buffer."""
        self.features = tuple(features)
        self._places_of: tuple[Sequence[Hashable], np.ndarray] | None = None
        # Any columns past the features' are NaN, and let new features in without a copy.
        self.ring = np.ascontiguousarray(table)
        self.cursor["start"], self.cursor["length"] = 0, len(table)

    def places(self, names: Sequence[Hashable]) -> np.ndarray:
        """The column of each name, or −1."""
        if self._places_of is None or self._places_of[0] != names:
            known = {name: j for j, name in enumerate(self.features)}
            self._places_of = names, np.array([known.get(name, -1) for name in names], np.intp)
        return self._places_of[1]

    def table(self, count: int | None = None) -> Floats:
        """A copy of the newest `count` rows, or of all, oldest first."""
        first = 0 if count is None else max(len(self) - count, 0)
        rows = self.ring.take(self._slots(np.arange(first, len(self))), axis=0)
        return rows[:, : VALUES + len(self.features)]

    def make_room(self) -> None:
        """For one more row at least."""
        if len(self) == len(self.ring):
            most = int(self.cursor["capacity"]) + 2 * self.n_held + 64
            ring = np.full((min(2 * len(self) + 64, most), self.ring.shape[1]), np.nan)
            older = self.ring[self.cursor["start"] :]
            ring[: len(older)], ring[len(older) : len(self)] = (
                older,
                self.ring[: len(self) - len(older)],
            )
            self.ring, self.cursor["start"] = ring, 0

    def hold(self, count: int) -> None:
        """Hold the newest `count` rows, and release any others."""
        self.cursor["n_held"] = count
        self.keep_newest(int(self.cursor["capacity"]) + count)

    def drop_held(self, but: int) -> None:
        """Drop the held rows, except the newest `but`, which are released."""
        n_dropped = max(self.n_held - but, 0)
        spared = np.arange(len(self) - self.n_held + n_dropped, len(self))
        self.ring[self._slots(spared - n_dropped)] = self.ring[self._slots(spared)]
        self.cursor["length"] -= n_dropped
        self.hold(0)

    def drop_between(self, first_row: int, last_row: int) -> None:
        table = self.table()
        kept = (table[:, NUMBER] < first_row) | (table[:, NUMBER] > last_row)
        n_held = int(kept[len(kept) - self.n_held :].sum())
        self.replace(self.features, table[kept])
        self.hold(n_held)

    def make_familiar(self, first_row: int, last_row: int) -> None:
        """The memory of states explains these rows, so they count as typical and lift no limit."""
        numbers = self.ring[:, NUMBER]
        self.ring[(numbers >= first_row) & (numbers <= last_row), FAMILIAR : ARRIVAL + 1] = 1.0, 0.0

    def keep_newest(self, count: int) -> None:
        if len(self) > count:
            self.cursor["start"] = self._slots(len(self) - count)
            self.cursor["length"] = count

    def add_features(self, features: Sequence[Hashable]) -> None:
        self.features, self._places_of = self.features + tuple(features), None
        width, known = VALUES + len(self.features), self.ring.shape[1]
        if width > known:
            n_spare = min(known // 2, _MOST_SPARE_COLUMNS) if len(self) else 0
            ring = np.full((len(self.ring), width + n_spare), np.nan)
            ring[:, :known] = self.ring
            self.ring = ring

    def arrange(self, columns: Sequence[int]) -> None:
        """Keep only these features, in this order."""
        if list(columns) != list(range(len(self.features))):
            kept = [*range(VALUES), *(VALUES + column for column in columns)]
            features = [self.features[column] for column in columns]
            self.replace(features, self.table().take(kept, axis=1))

    def set_arrivals(self, arrivals: Floats) -> None:
        """Of the newest rows."""
        self.ring[self._slots(np.arange(len(self) - len(arrivals), len(self))), ARRIVAL] = arrivals

    def _slots(self, rows: np.ndarray | int) -> np.ndarray:
        return np.asarray((self.cursor["start"] + rows) % max(len(self.ring), 1))
