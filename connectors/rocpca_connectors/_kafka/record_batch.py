"""The records in a batch of Kafka's message format 2, read in one tight loop."""

from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.util import decode_varint

_NONE = -1  # the size of what is missing


def records_after(
    first: ConsumerRecord, batch: DefaultRecordBatch, data: bytes, at: int
) -> list[ConsumerRecord]:
    """`data` is the batch, uncompressed, and its second record starts `at` there."""
    topic, partition, epoch, _, _, time_type, *_ = first
    base_offset, base_time = batch.base_offset, batch.first_timestamp
    has_own_times = time_type == batch.CREATE_TIME
    records = []
    try:
        for _ in range(batch.records_count - 1):
            size, at = decode_varint(data, at)
            end = at + size
            time, at = decode_varint(data, at + 1)  # after a byte that is not in use
            offset, at = decode_varint(data, at)
            key_size, at = decode_varint(data, at)
            key = None if key_size < 0 else data[at : (at := at + key_size)]
            value_size, at = decode_varint(data, at)
            value = None if value_size < 0 else data[at : (at := at + value_size)]
            headers, header_size, at = _headers(data, at) if data[at] else ([], _NONE, at + 1)
            if at != end:
                raise ValueError("a record is not of the size that it states")
            time = base_time + time if has_own_times else first.timestamp
            fields = (
                topic, partition, epoch, base_offset + offset, time, time_type,
                key, value, headers, None, key_size, value_size, header_size,
            )  # fmt: skip
            records.append(tuple.__new__(ConsumerRecord, fields))
        if at != len(data):
            raise ValueError("bytes are left over")
    except (IndexError, ValueError) as error:
        raise CorruptRecordError(f"the batch at offset {base_offset}: {error}") from None
    return records


def _headers(data: bytes, at: int) -> tuple[list[tuple[str, bytes | None]], int, int]:
    """Give them, their size, and where they end."""
    count, at = decode_varint(data, at)
    headers, total = [], 0
    for _ in range(count):
        name_size, at = decode_varint(data, at)
        if name_size < 0:
            raise ValueError("a header has no name")
        name = data[at : at + name_size].decode()
        size, at = decode_varint(data, at + name_size)
        headers.append((name, None if size < 0 else data[at : (at := at + size)]))
        total += name_size + max(size, 0)
    return headers, total, at
