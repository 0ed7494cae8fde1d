"""A batch of decoded samples, in columns: from here on, no work is done sample by sample."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from rocpca_connectors._pipeline.rows import Invalid

SAMPLE = np.dtype(
    [("time", "<f8"), ("value", "<f8"), ("offset", "<i8"), ("place", "<i4"), ("series", "<i4")]
)
"""`offset` is the message's, and `place` the record's in it. Times and values are finite."""

Table = np.ndarray[Any, Any]


class Refusal(NamedTuple):
    """A message of which some or all could not be read."""

    time: float
    offset: int
    place: int
    invalid: Invalid


class Samples(NamedTuple):
    table: Table
    """Of `SAMPLE`, in the order of arrival."""
    keys: Sequence[bytes]
    """The table's `series` are places in this. It may hold others too."""
    refusals: Sequence[Refusal] = ()


def compact(samples: Samples) -> Samples:
    """Give the same samples, with only the keys that they use."""
    table = samples.table.copy()
    used, table["series"] = np.unique(table["series"], return_inverse=True)
    return Samples(table, list(map(samples.keys.__getitem__, used.tolist())), samples.refusals)


def series_key(entity: str | None, name: str, kind: str) -> bytes:
    """One line of bytes, which is quick to send and to look up."""
    return bytes(memoryview(orjson.dumps((entity, name, kind))))  # without its 4 kB buffer


def read_key(key: bytes) -> tuple[str | None, str, str]:
    entity, name, kind = orjson.loads(key)
    return entity, name, kind
