"""The sliding window: the newest rows exactly, in a ring, and the rest in packed chunks."""

from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.series.packing import Packed, pack, unpack

RING_ROWS = 128
# The ring's two tables: the values as they came, and what was expected of them.
CAME, FORESEEN = range(2)
# A row's entry in a log: its number, its time, its prequential log squared distance and its status.
NUMBER, TIME, DISTANCE, STATUS = range(4)
# A suspect row may belong to a fault. An unlearned one is only there for an incident's evidence.
CLEAN, SUSPECT, UNLEARNED = range(3)


class Chunk(NamedTuple):
    """Copies of a window share their chunks, so a new status makes a new one."""

    log: Floats
    values: Packed
    n_clean: int

    @classmethod
    def of(cls, log: Floats, values: Packed) -> "Chunk":
        return cls(log, values, int(np.count_nonzero(log[:, STATUS] == CLEAN)))


def new_log(n_rows: int) -> Floats:
    return np.tile([-1, np.nan, np.nan, UNLEARNED], (n_rows, 1))


class Window:
    """The kernel writes row n at n modulo the ring's length. Chunks know series by their ids."""

    def __init__(self, width: int) -> None:
        self.ring = np.full((2, RING_ROWS, width), np.nan)
        self.log = new_log(RING_ROWS)
        self.chunks: list[Chunk] = []

    @property
    def n_learned(self) -> int:
        return sum(len(chunk.log) for chunk in self.chunks) + len(self._unsealed())

    @property
    def first_row(self) -> int:
        return int(self.chunks[0].log[0, NUMBER]) if self.chunks else 0

    def copy(self) -> "Window":
        twin = Window(0)
        twin.ring, twin.log, twin.chunks = self.ring.copy(), self.log.copy(), self.chunks.copy()
        return twin

    def newest(self, first_row: int) -> np.ndarray:
        """The places in the ring of the rows from this one on, oldest first."""
        order = self.log[:, NUMBER].argsort()
        return np.asarray(order[self.log[order, NUMBER] >= max(first_row, 0)])

    def seal(self, ids: Floats) -> None:
        """Pack the ring's new rows, before it goes round again."""
        if len(places := self._unsealed()):
            values = self.ring[CAME].take(places, axis=0)[:, :-1]
            self.chunks.append(Chunk.of(self.log.take(places, axis=0), pack(ids, values)))

    def trim(self, n_clean: int, n_rows: int) -> None:
        """Drop the chunks that it takes neither for so many clean rows, nor for so many in all."""
        while len(self.chunks) > 1 and RING_ROWS * (len(self.chunks) - 1) >= n_clean:
            logs, _, clean_counts = zip(*self.chunks[1:], strict=True)
            if sum(clean_counts) < n_clean and sum(map(len, logs)) < n_rows:
                return
            del self.chunks[0]

    def read(self, ids: Floats, first_row: int = 0) -> tuple[Floats, Floats]:
        """The log and the values of the rows to learn from, oldest first."""
        chunks = [chunk for chunk in self.chunks if chunk.log[-1, NUMBER] >= first_row]
        places = self._unsealed()
        log = np.concatenate([*(chunk.log for chunk in chunks), self.log[places]])
        newest = self.ring[CAME, places, :-1]
        newest[np.isinf(newest)] = np.nan
        values = unpack([chunk.values for chunk in chunks], ids, n_more=len(newest))
        values[len(values) - len(newest) :] = newest
        wanted = (log[:, STATUS] != UNLEARNED) & (log[:, NUMBER] >= first_row)
        return (log, values) if wanted.all() else (log[wanted], values[wanted])

    def set_status(self, first_row: int, last_row: int, status: int) -> None:
        """Their distances no longer say what is normal."""

        def marked(log: Floats) -> Floats:
            log, inside = log.copy(), (log[:, NUMBER] >= first_row) & (log[:, NUMBER] <= last_row)
            log[inside & (log[:, STATUS] != UNLEARNED), DISTANCE:] = np.nan, status
            return log

        self.log = marked(self.log)
        for k, (log, values, _) in enumerate(self.chunks):
            if log[-1, NUMBER] >= first_row:
                self.chunks[k] = Chunk.of(marked(log), values)

    def set_distances(self, numbers: Floats, distances: Floats) -> None:
        for log in (*(chunk.log for chunk in self.chunks), self.log):
            places = numbers.searchsorted(log[:, NUMBER]).clip(max=len(numbers) - 1)
            log[:, DISTANCE] = np.where(
                numbers[places] == log[:, NUMBER], distances[places], np.nan
            )

    def _unsealed(self) -> np.ndarray:
        places = self.newest(int(self.chunks[-1].log[-1, NUMBER]) + 1 if self.chunks else 0)
        return np.asarray(places[self.log[places, STATUS] != UNLEARNED])
