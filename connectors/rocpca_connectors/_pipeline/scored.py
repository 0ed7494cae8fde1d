"""The numbers that the detectors gave to a batch, in one table."""

from dataclasses import dataclass, field

import numpy as np

from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.rows import Floats

MEASURES = ("score", "threshold", "orthogonal_distance", "score_distance", "model")
SCORE, THRESHOLD, _, _, MODEL = range(len(MEASURES))
# No score is above this one. It stands while an entity warms up, or is muted.
NO_THRESHOLD = 1.0


@dataclass
class ScoredRows:
    """Block after block, in the order of scoring.

    A block may be a single row, so all that can wait is done later, for the whole table at once.
    """

    _table: Floats
    rows: list[int] = field(default_factory=list)
    """Each row's place in the batch."""
    entities: list[Entity] = field(default_factory=list)
    """One for each block, like `starts`."""
    starts: list[int] = field(default_factory=list)

    @classmethod
    def with_room_for(cls, n_rows: int) -> "ScoredRows":
        return cls(np.empty((n_rows, len(MEASURES))))

    @property
    def table(self) -> Floats:
        """A column for each of `MEASURES`."""
        return self._table[: len(self.rows)]

    def add_block(self, entity: Entity, rows: list[int]) -> Floats:
        """Give the part of the table that these rows are to fill."""
        start = len(self.rows)
        self.entities.append(entity)
        self.starts.append(start)
        self.rows += rows
        return self._table[start : len(self.rows)]
