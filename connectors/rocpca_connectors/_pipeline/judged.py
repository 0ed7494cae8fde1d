"""A block of one entity's rows that needs a second look: it has a flag, or an incident."""

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.blocks import Block, Indices
from rocpca_connectors._pipeline.rows import Floats
from rocpca_stream._online.batch import Batch
from rocpca_stream._online.blame import Signals
from rocpca_stream._online.kernel import SCORE, THRESHOLD


def flags_of(output: Floats) -> NDArray[np.bool_]:
    """Say of each row of the kernel's output whether it is an anomaly."""
    return output[:, SCORE] > output[:, THRESHOLD]


def has_flag(output: Floats) -> bool:
    if len(output) == 1:
        return output.item(SCORE) > output.item(THRESHOLD)
    return bool(flags_of(output).any())


class Judged:
    def __init__(self, block: Block, output: Floats, batch: Batch, first_row: int) -> None:
        self.block = block
        self.output = output
        self.events = batch.events
        self.first_row = first_row
        """The detector's number for the block's first row."""
        self._batch = batch
        self._explained: dict[bytes, tuple[Signals, Floats]] = {}

    def explain(self, places: Indices) -> tuple[Signals, Floats]:
        """The signals of these rows, and their expected values with each counter as a reading.

        That costs far more than a score, and a result and an incident often want the same rows.
        """
        key = places.tobytes()
        if key not in self._explained:
            self._explained[key] = self._batch.explain(places)
        return self._explained[key]
