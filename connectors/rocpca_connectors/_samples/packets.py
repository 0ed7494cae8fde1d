"""The messages of the internal topic: packed samples, and how far their partition has come."""

import math
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import orjson

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.batch import Reading, Refusal, Samples
from rocpca_connectors._formats.samples import Series
from rocpca_connectors._pipeline.rows import Cause, Invalid, Partition
from rocpca_stream._online.envelope import Envelope

MAX_PACKET_BYTES = 900_000
"""Below the megabyte that a broker takes by default."""

_ENVELOPE = Envelope("packet of samples", b"ROCPCA-S", version=1)

Group = tuple[Series, list[Reading]]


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
    progress: Progress | None
    """None in all but the last of the packets that a large batch is split into."""
    samples: Samples


def destination(entity: str | None, n_destinations: int) -> int:
    """Give the partition of the internal topic that holds an entity's samples."""
    return zlib.crc32((entity or "").encode()) % n_destinations


def pack(packet: Packet) -> list[bytes]:
    groups = list(packet.samples.readings.items())
    *bodies, last = _bodies(groups, packet.samples.refusals)
    header: dict[str, Any] = {"source": packet.source, "inputs": dict(packet.inputs)}
    return [
        *(_ENVELOPE.seal(header | {"progress": None}, [body]) for body in bodies),
        _ENVELOPE.seal(header | {"progress": packet.progress}, [last]),
    ]


def _bodies(groups: list[Group], refusals: list[Refusal]) -> Iterator[bytes]:
    """Halve whatever is too large: the batch, a series' readings, or at last a reading's values."""
    body = orjson.dumps([groups, refusals], default=tuple)
    if len(body) < MAX_PACKET_BYTES - 50_000:  # the header has the rest
        yield body
    elif len(groups) + len(refusals) > 1:
        half, other_half = len(groups) // 2, (len(refusals) + 1) // 2
        yield from _bodies(groups[:half], refusals[:other_half])
        yield from _bodies(groups[half:], refusals[other_half:])
    else:
        for part in _halves(*groups[0]):
            yield from _bodies([part], [])


def _halves(series: Series, readings: list[Reading]) -> Iterator[Group]:
    half = (len(readings) if len(readings) > 1 else len(series.names)) // 2
    for part in (slice(half), slice(half, None)):
        if len(readings) > 1:
            yield series, readings[part]
        else:
            time, offset, place, values = readings[0]
            some = Series(series.entity, series.names[part], series.kinds[part])
            yield some, [(time, offset, place, values[part])]


def unpack(data: bytes) -> Packet:
    """Raise `StateError` for what is no packet."""
    magic, version = data[:8], int.from_bytes(data[8:12])
    if magic == _ENVELOPE.magic and version > _ENVELOPE.version:
        # Going on would lose its samples.
        raise InputError(
            f"the internal topic holds samples of format {version}, from a newer release;"
            " upgrade rocpca-stream"
        )
    header, (body,) = _ENVELOPE.open(data)
    groups, refusals = orjson.loads(body)
    samples = Samples()
    for (entity, names, kinds), readings in groups:
        samples.readings[Series(entity, tuple(names), kinds)] = readings
    for time, offset, place, (cause, error) in refusals:
        invalid = Invalid(Cause(cause), error)
        samples.refusals.append(Refusal(math.nan if time is None else time, offset, place, invalid))
    progress = header["progress"] and Progress(*header["progress"])
    return Packet(Partition(*header["source"]), header["inputs"], progress, samples)
