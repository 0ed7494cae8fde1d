"""The numbers that the detectors gave to a batch, in one table."""

import numpy as np

from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.rows import Floats
from rocpca_stream._online.kernel import N_OUTPUTS

# No score is above this one. It stands while an entity warms up, or is muted.
NO_THRESHOLD = 1.0


class ScoredRows:
    """Block after block, in the order of scoring.

    A block may be a single row, so all that can wait is done later, for the whole table at once.
    """

    def __init__(self, most_rows: int) -> None:
        self._table = np.empty((most_rows, N_OUTPUTS))
        self.rows: list[int] = []
        """Each row's place in the batch."""
        self.entities: list[Entity] = []
        """One for each block, like `starts`."""
        self.starts: list[int] = []

    @property
    def table(self) -> Floats:
        """In the columns of the kernel's output."""
        return self._table[: len(self.rows)]

    def add_block(self, entity: Entity, rows: list[int]) -> Floats:
        """Give the part of the table that these rows are to fill."""
        start = len(self.rows)
        self.entities.append(entity)
        self.starts.append(start)
        self.rows += rows
        return self._table[start : len(self.rows)]
