"""The messages of the internal topic: packed samples, and how far their partition has come."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import orjson

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.batch import SAMPLE, Refusal, Samples, compact
from rocpca_connectors._ingest.rows import Cause, Invalid, Partition
from rocpca_stream._online.envelope import Envelope

MAX_PACKET_BYTES = 900_000
"""Below the megabyte that a broker takes by default."""

_FRAMING_BYTES = 512
_ENVELOPE = Envelope("packet of samples", b"ROCPCA-S", version=2)


class Progress(NamedTuple):
    """How far an input partition has been read."""

    watermark: float
    """In event time; minus infinity until there has been a sample."""
    now: float
    """The reader's clock."""
    is_caught_up: bool
    next_offset: int


class Packet(NamedTuple):
    source: Partition
    inputs: Mapping[str, int]
    """The number of partitions of each input topic."""
    progress: Progress
    samples: Samples
    is_last: bool = True
    """A large batch takes several packets, and `progress` holds only after the last."""


def pack(packet: Packet, limit: int = MAX_PACKET_BYTES) -> list[bytes]:
    """`limit` is the topic's for a batch of messages, which has some framing of its own."""
    header = {"source": packet.source, "inputs": dict(packet.inputs), "progress": packet.progress}
    room = min(limit, MAX_PACKET_BYTES) - len(orjson.dumps(header, default=tuple)) - _FRAMING_BYTES
    bodies = list(_bodies(packet.samples, room))
    return [_ENVELOPE.seal(header | {"is_last": body is bodies[-1]}, body) for body in bodies]


def _bodies(samples: Samples, room: int) -> Iterator[list[bytes]]:
    table, keys, refusals = samples
    body = encode(samples)
    if sum(map(len, body)) < room or len(table) + len(refusals) <= 1:
        yield body
    else:
        half, other_half = len(table) // 2, (len(refusals) + 1) // 2
        yield from _bodies(Samples(table[:half], keys, refusals[:other_half]), room)
        yield from _bodies(Samples(table[half:], keys, refusals[other_half:]), room)


def encode(samples: Samples) -> list[bytes]:
    """Give the table, the keys that it uses, and the refusals."""
    table, keys, refusals = compact(samples)
    return [table.tobytes(), b"\n".join(keys), orjson.dumps(refusals, default=tuple)]


def decode(table: memoryview, keys: memoryview, refusals: memoryview) -> Samples:
    return Samples(
        np.frombuffer(table, SAMPLE),
        bytes(keys).split(b"\n") if keys else [],
        [_read_refusal(*each) for each in orjson.loads(refusals)],
    )


def _read_refusal(time: float | None, offset: int, place: int, invalid: Any) -> Refusal:
    cause, error = invalid
    return Refusal(math.nan if time is None else time, offset, place, Invalid(Cause(cause), error))


def unpack(data: bytes) -> Packet:
    """Raise `StateError` for what is no packet."""
    magic, version = data[:8], int.from_bytes(data[8:12])
    if magic == _ENVELOPE.magic and version > _ENVELOPE.version:
        # Going on would lose its samples.
        raise InputError(
            f"the internal topic holds samples of format {version}, from a newer release;"
            " upgrade rocpca-stream"
        )
    header, body = _ENVELOPE.open(data)
    source, progress = Partition(*header["source"]), Progress(*header["progress"])
    return Packet(source, header["inputs"], progress, decode(*body), header["is_last"])
