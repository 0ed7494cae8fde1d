"""A batch of decoded samples, in columns: from here on, no work is done sample by sample."""

from collections.abc import Iterable, Sequence
from sys import intern
from typing import Any, NamedTuple

import numpy as np
import orjson

from rocpca_connectors._formats.labels import Labels
from rocpca_connectors._formats.samples import Origin
from rocpca_connectors._ingest.rows import Invalid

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


class Key(NamedTuple):
    """One series, as it is sent to the assembler."""

    entity: str | None
    name: str
    kind: str
    labels: Labels | None = None
    """None in a key of format 1, whose name is as it was released."""
    origin: Origin = Origin()

    def to_bytes(self) -> bytes:
        """One line, which is quick to send and to look up."""
        fields = self[:3] if self.labels is None else self[:4] if self.origin == Origin() else self
        return bytes(memoryview(orjson.dumps(fields, default=tuple)))  # without its 4 kB buffer


def read_key(data: bytes) -> Key:
    entity, name, kind, *rest = orjson.loads(data)
    if not rest:
        return Key(entity, name, kind)
    run, variant, *others = rest[1] if len(rest) > 1 else Origin()
    return Key(entity, name, kind, read_labels(rest[0]), Origin(run, read_labels(variant), *others))


def read_labels(pairs: Iterable[Sequence[str]]) -> Labels:
    return tuple((intern(tag), intern(text)) for tag, text in pairs)
