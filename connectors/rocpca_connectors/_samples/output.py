"""From assembled rows and refused messages to a batch for the pipeline."""

from collections.abc import Sequence

import numpy as np

from rocpca_connectors._formats.batch import Refusal
from rocpca_connectors._ingest.rows import Partition, Rows
from rocpca_connectors._samples.windows import Row


def refused_row(refusal: Refusal, partition: int = 0) -> Row:
    return Row(refusal.time, partition, refusal.offset, refusal.place, invalid=refusal.invalid)


def as_batch(rows: Sequence[Row], partitions: Sequence[Partition] = ()) -> Rows:
    """A row's `partition` is a place in `partitions`. A file has none."""
    columns = zip(*rows, strict=True) if rows else [()] * len(Row._fields)
    times, numbers, offsets, places, entities, features, values, resets, labels, invalid = columns
    return Rows(
        features=features,
        cells=np.concatenate(values) if rows else np.empty(0),
        entities=entities,
        times=np.array(times, dtype=np.float64),
        positions=offsets,
        indices=places,
        keys=[entity and entity.encode() for entity in entities],
        invalid={row: each for row, each in enumerate(invalid) if each},
        resets={row for row, each in enumerate(resets) if each},
        labels=labels,
        partitions=[partitions[number] for number in numbers] if partitions else None,
    )
