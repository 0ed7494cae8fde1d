"""Checkpoint format 3: a partition's state as records of a compacted topic.

    partition 0       TOPIC/PARTITION/ID      an `Entry`, as JSON
    another one       TOPIC/PARTITION/ID/N    chunk N: first the data, then the sealed `Checkpoint`
    partition 0       word:TOPIC:ID           an operator's command

The state is a list of items: the pipeline's outline, the open rows, and then each entity.
That of the signals topic has the pager's in the outline's place, and nothing else. A checkpoint's
data holds the pieces of them that the checkpoints it builds on lack. The data of such
a chain, end to end, is one stream, in which the checkpoint's extents find each item.

Each checkpoint has an ID of its own. So no key of a half-written one is a key of a whole one, and
compaction cannot put the one in the other's place. Format 2 has no data: its `Checkpoint` holds the
whole state and the open rows. Format 1 also lacks the open rows, the commands and the topic's id.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from operator import index
from typing import Any, Self

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_stream._online.envelope import Envelope

FORMAT = 3
INDEX_PARTITION = 0
MAX_CHUNKS = 10**7
EXTENT = np.dtype([("item", "<u4"), ("start", "<i8"), ("size", "<u4")])

_ENVELOPE = Envelope("checkpoint", b"ROCPCACP", FORMAT)


def pack_extents(items: Sequence[Sequence[tuple[int, int]]]) -> bytes:
    rows = [(number, *extent) for number, extents in enumerate(items) for extent in extents]
    return np.array(rows, EXTENT).tobytes()


@dataclass(frozen=True)
class Checkpoint:
    offset: int
    """The state has seen every message before this offset, and none from it on."""
    settings: dict[str, Any]
    next_command: int
    """The state has applied every command before this offset of partition 0."""
    topic_id: str | None
    """Tells the topic from a later one of the same name, where the brokers have such ids."""
    builds_on: list[str] = field(default_factory=list)
    """The keys of the chain before it, oldest first."""
    extents: bytes = b""

    def to_bytes(self) -> bytes:
        header = asdict(self)
        header["next_word"] = header.pop("next_command")
        return _ENVELOPE.seal(header, [header.pop("extents")])

    @classmethod
    def open(cls, data: bytes) -> tuple[Self, list[memoryview]]:
        """Give it with the items that it holds itself, as in formats 1 and 2."""
        header, parts = _ENVELOPE.open(data)
        try:
            items = [] if "builds_on" in header else [parts[0], memoryview(b"".join(parts[1:]))]
            return cls(
                offset=int(header["offset"]),
                settings=dict(header["settings"]),
                next_command=int(header.get("next_word", 0)),
                topic_id=header.get("topic_id"),
                builds_on=list(header.get("builds_on", ())),
                extents=b"" if items else np.frombuffer(parts[0], EXTENT).tobytes(),
            ), items
        except (LookupError, TypeError, ValueError) as error:
            raise _ENVELOPE.damaged(f"its header is incomplete ({error!r})") from error


@dataclass(frozen=True)
class Entry:
    """Says where a checkpoint's chunks lie, so that a reader need not search for them."""

    key: str
    offset: int
    written_at: int
    size: int
    n_chunks: int
    """Until it is whole, the most that it may have."""
    chunk_partition: int
    first_chunk_at: int = -1
    last_chunk_at: int = -1
    """Both stay -1 until the broker has confirmed every chunk."""
    data_size: int = 0
    n_data_chunks: int = 0
    data_ends_at: int = -1
    """The offset of the last chunk of data."""

    @property
    def is_whole(self) -> bool:
        return self.last_chunk_at >= 0

    def chunk_key(self, number: int) -> bytes:
        return f"{self.key}/{number}".encode()

    def to_bytes(self) -> bytes:
        fields = asdict(self)
        del fields["key"]
        return json.dumps({"format": FORMAT, **fields}).encode()

    @classmethod
    def from_bytes(cls, key: str, data: bytes) -> Self:
        """A damaged entry raises StateError. A newer one must not be passed over as damaged."""
        try:
            fields = json.loads(data)
            version = fields.pop("format")
            if version > FORMAT:
                raise InputError(
                    f"checkpoint {key} has format {version}, newer than format {FORMAT},"
                    " which this release reads; upgrade rocpca-stream"
                )
            entry = cls(key, **{name: index(value) for name, value in fields.items()})
        except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise _ENVELOPE.damaged(f"its entry cannot be read ({error!r})") from error
        if min(entry.offset, entry.chunk_partition) < 0 or not 0 < entry.n_chunks <= MAX_CHUNKS:
            raise _ENVELOPE.damaged("its entry is out of range")
        return entry
