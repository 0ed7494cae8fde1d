"""Checkpoint format 2: a partition's state as records of a compacted topic.

    partition 0       TOPIC/PARTITION/ID      an `Entry`, as JSON
    another one       TOPIC/PARTITION/ID/N    chunk N of the sealed `Checkpoint`
    partition 0       word:TOPIC:ID           an operator's word

Each checkpoint has an ID of its own. So no key of a half-written one is a key of a whole one, and
compaction cannot put the one in the other's place. Format 1 lacks the words, and the fields of
`Checkpoint` that have a default.
"""

import json
from dataclasses import asdict, dataclass
from operator import index
from typing import Any, Self

from rocpca_connectors._errors import InputError
from rocpca_stream._online.envelope import Envelope

FORMAT = 2
INDEX_PARTITION = 0
MAX_CHUNKS = 10**7

_ENVELOPE = Envelope("checkpoint", b"ROCPCACP", FORMAT)


@dataclass(frozen=True)
class Checkpoint:
    offset: int
    """The state has seen every message before this offset, and none from it on."""
    settings: dict[str, Any]
    state: bytes
    open_rows: bytes = b""
    """The samples that still wait for their interval's end."""
    next_word: int = 0
    """The state has obeyed every word before this offset of partition 0."""
    topic_id: str | None = None
    """Tells the topic from a later one of the same name, where the brokers have such ids."""

    def to_bytes(self) -> bytes:
        header = {"offset": self.offset, "settings": self.settings}
        header |= {"next_word": self.next_word, "topic_id": self.topic_id}
        return _ENVELOPE.seal(header, [self.state, self.open_rows])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        header, parts = _ENVELOPE.open(data)
        try:
            return cls(
                offset=int(header["offset"]),
                settings=dict(header["settings"]),
                state=bytes(parts[0]),
                open_rows=b"".join(parts[1:]),
                next_word=int(header.get("next_word", 0)),
                topic_id=header.get("topic_id"),
            )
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
    chunk_partition: int
    first_chunk_at: int = -1
    last_chunk_at: int = -1
    """Both stay -1 until the broker has confirmed every chunk."""

    @property
    def is_whole(self) -> bool:
        return self.last_chunk_at >= 0

    @property
    def chunk_keys(self) -> list[bytes]:
        return [f"{self.key}/{number}".encode() for number in range(self.n_chunks)]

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
