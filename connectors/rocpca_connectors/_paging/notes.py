"""Notes as the messages of a topic."""

from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from rocpca_connectors._errors import InputError
from rocpca_connectors._paging.waiting import Note
from rocpca_stream._online.envelope import Envelope

_ENVELOPE = Envelope("note to the pager", b"ROCPCA-N", version=1)
_MOST_BYTES = 500_000


def pack(note: Note) -> Iterator[bytes]:
    """A storm takes several messages, and only the last says how far its partition has come."""
    data, half = msgspec.msgpack.encode(note), len(note.signals) // 2
    if len(data) <= _MOST_BYTES or not half:
        yield _ENVELOPE.seal({}, [data])
        return
    unfinished = {"watermark": float("-inf"), "is_caught_up": False, "alive": None}
    yield from pack(replace(note, signals=note.signals[:half], **unfinished))
    yield from pack(replace(note, signals=note.signals[half:]))


def unpack(data: bytes) -> Note:
    """Raise `ValueError` for what is no note."""
    if data[:8] == _ENVELOPE.magic and int.from_bytes(data[8:12]) > _ENVELOPE.version:
        # Going on would lose a page.
        raise InputError("the signals topic has notes of a newer release; upgrade rocpca-stream")
    return msgspec.msgpack.decode(b"".join(_ENVELOPE.open(data)[1]), type=Note)
