"""From assembled rows and refused messages to a batch for the pipeline."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from rocpca_connectors._formats.batch import Refusal
from rocpca_connectors._pipeline.rows import Partition, Rows
from rocpca_connectors._samples.windows import Row


def refused_row(refusal: Refusal, partition: Partition | None) -> Row:
    source = partition, refusal.offset, refusal.place
    return Row(refusal.time, source, None, (), [], refusal.invalid)


def as_batch(rows: Sequence[Row]) -> Rows:
    partitions = [row.source[0] for row in rows if row.source[0] is not None]
    return Rows(
        features=[row.features for row in rows],
        cells=np.fromiter(chain.from_iterable(row.values for row in rows), np.float64),
        entities=[row.entity for row in rows],
        times=np.array([row.time for row in rows], dtype=np.float64),
        positions=[row.source[1] for row in rows],
        indices=[row.source[2] for row in rows],
        keys=[None if row.entity is None else row.entity.encode() for row in rows],
        invalid={place: row.invalid for place, row in enumerate(rows) if row.invalid},
        resets={place for place, row in enumerate(rows) if row.resets},
        partitions=partitions or None,
    )
