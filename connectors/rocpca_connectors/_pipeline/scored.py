"""The verdicts that the detectors gave to a batch, in one table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.entity import Entity
from rocpca_stream._service import VERDICT

Table = NDArray[Any]
"""A record of `VERDICT` for each row."""

# No score is above this one. It stands while an entity warms up, or is muted.
NO_THRESHOLD = 1.0


def flags_of(table: Table) -> NDArray[np.bool_]:
    return np.asarray(table["score"] > table["threshold"])


class ScoredRows:
    """Block after block, in the order of scoring.

    A block may be a single row, so all that can wait is done later, for the whole table at once.
    """

    def __init__(self, most_rows: int) -> None:
        self._table = np.empty(most_rows, VERDICT)
        self._scores, self._thresholds = self._table["score"], self._table["threshold"]
        self.rows: list[int] = []
        """Each row's place in the batch."""
        self.entities: list[Entity] = []
        """One for each block, like `starts`."""
        self.starts: list[int] = []

    @property
    def table(self) -> Table:
        return self._table[: len(self.rows)]

    def add_block(self, entity: Entity, rows: list[int]) -> Table:
        """Give the part of the table that these rows are to fill."""
        start = len(self.rows)
        self.entities.append(entity)
        self.starts.append(start)
        self.rows += rows
        return self._table[start : len(self.rows)]

    def last_has_flag(self) -> bool:
        start, stop = self.starts[-1], len(self.rows)
        if stop - start == 1:
            return bool(self._scores.item(start) > self._thresholds.item(start))
        return bool(flags_of(self._table[start:stop]).any())
