"""Unpacking a batch of records within a limit, since a few kB of zstd can hold gigabytes."""

import gzip
from collections.abc import Callable
from io import BufferedReader, BytesIO
from typing import Any

import lz4.frame
import zstandard
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.util import decode_varint, encode_varint

from rocpca_connectors._ingest.columns import MAX_MESSAGE_BYTES, MAX_NAME_LENGTH

MAX_BATCH_BYTES = 2 * MAX_MESSAGE_BYTES

# Snappy is not here: it cannot pack more than some 20 bytes into one.
OPENERS: dict[int, Callable[[BytesIO], Any]] = {
    DefaultRecordBatch.CODEC_GZIP: gzip.open,
    DefaultRecordBatch.CODEC_LZ4: lz4.frame.open,
    DefaultRecordBatch.CODEC_ZSTD: lambda packed: BufferedReader(
        zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
    ),
}

_PIECE_BYTES = 2**16
_LONGEST_START = 2 * MAX_NAME_LENGTH


def decompress(packed: bytes, codec: int, n_records: int) -> tuple[bytearray, set[int]]:
    """Give the records, and the offsets in the batch of those whose value found no room."""
    records, cut, stream = bytearray(), set[int](), OPENERS[codec](BytesIO(packed))
    while len(records) <= MAX_BATCH_BYTES:
        if not (piece := stream.read(_PIECE_BYTES)):
            return records, cut
        records += piece
    records, stream = bytearray(), OPENERS[codec](BytesIO(packed))
    try:
        for _ in range(n_records):
            size = _read_size(stream)
            fits = size <= _LONGEST_START or len(records) + size <= MAX_BATCH_BYTES
            record = stream.read(size if fits else _LONGEST_START)
            if not fits:
                for left in range(size - len(record), 0, -_PIECE_BYTES):
                    stream.read(min(left, _PIECE_BYTES))
                record, offset = _without_value(record)
                cut.add(offset)
            encode_varint(len(record), records.append)
            records += record
            if len(records) > 2 * MAX_BATCH_BYTES:
                raise ValueError(f"its small records are over the limit of {MAX_BATCH_BYTES} bytes")
    except (IndexError, ValueError) as error:
        raise CorruptRecordError(f"a compressed batch: {error}") from None
    return records, cut


def _read_size(stream: Any) -> int:
    varint = stream.read(1)
    while varint[-1] & 0x80 and len(varint) < 5:
        varint += stream.read(1) or b"\0"
    size: int = decode_varint(varint, 0)[0]
    if size < 0:
        raise ValueError("a record's size is negative")
    return size


def _without_value(start: bytes) -> tuple[bytes, int]:
    """Give a record with the time, the offset and the key that `start` has; and that offset."""
    _, at = decode_varint(start, 1)
    offset, key_at = decode_varint(start, at)
    key_size, at = decode_varint(start, key_at)
    null, no_headers = b"\1", b"\0"
    keyed = start[: at + key_size] if 0 <= key_size <= MAX_NAME_LENGTH else start[:key_at] + null
    return keyed + null + no_headers, offset
