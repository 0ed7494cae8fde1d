"""Write and read the checkpoints of a group."""

import logging
import time
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.producer.future import FutureRecordMetadata

from rocpca_connectors._kafka.checkpoint_format import EXTENT, INDEX_PARTITION, Checkpoint, Entry
from rocpca_connectors._kafka.commands import PlacedCommand, commands_among
from rocpca_connectors._kafka.failures import during
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.reading import log_range, read_span
from rocpca_connectors._kafka.retry_budget import RetryBudget
from rocpca_connectors._kafka.topics import CheckpointTopic
from rocpca_stream import StateError

log = logging.getLogger(__name__)

LARGEST_MESSAGE = 1_000_000
CHUNKS_IN_FLIGHT = 8

Record = tuple[int, bytes, bytes | None]
"""The partition, the key and the value."""


class Index(NamedTuple):
    """What partition 0 holds."""

    entries: list[Entry]
    """One input partition's checkpoints, whole or not, in the order in which they were begun."""
    commands: list[PlacedCommand]
    end: int


class Restored(NamedTuple):
    checkpoint: Checkpoint
    chain: list[Entry]
    items: list[memoryview]


class CheckpointStore:
    """Any thread may write. One thread at a time may read."""

    def __init__(
        self,
        topic: CheckpointTopic,
        producer: Producer,
        reader: KafkaConsumer,
        admin: KafkaAdminClient,
        retry_budget: RetryBudget,
    ) -> None:
        self._topic = topic
        self._producer = producer
        self._reader = reader
        self._admin = admin
        self._retry_budget = retry_budget
        limit = min(LARGEST_MESSAGE, topic.message_limit, producer.config["max_request_size"])
        self.chunk_size = limit // 2  # room for the key, the framing and a broker's own codec

    def index(self, source: TopicPartition) -> Index:
        records = list(self._scan(INDEX_PARTITION, 0, None))
        prefix = _prefix(source).encode()
        values = {
            record.key: record.value
            for record in records
            if (record.key or b"").startswith(prefix) and record.key.count(b"/") == 2
        }
        entries = []
        for key, value in values.items():
            try:
                if value is not None:
                    entries.append(Entry.from_bytes(key.decode(errors="replace"), value))
            except StateError as error:
                log.warning("passing over %s: %s", key.decode(errors="replace"), error)
        return Index(entries, commands_among(records), records[-1].offset + 1 if records else 0)

    def read(self, entry: Entry, entries: Sequence[Entry]) -> Restored:
        """Chunks are let go as they come, so the state is in memory only once."""
        numbers = range(entry.n_data_chunks, entry.n_chunks)
        first = max(entry.first_chunk_at, entry.data_ends_at + 1)
        sealed = b"".join(self._chunks(entry, numbers, first, entry.last_chunk_at))
        checkpoint, items = Checkpoint.open(sealed)
        whole = {each.key: each for each in entries if each.is_whole}
        if missing := [key for key in checkpoint.builds_on if key not in whole]:
            raise StateError(f"it builds on {missing[0]}, which is gone")
        chain = [*(whole[key] for key in checkpoint.builds_on), entry]
        return Restored(checkpoint, chain, items or self._items(checkpoint, chain))

    def delete(self, entries: Sequence[Entry]) -> None:
        """The entries go last, so that after a crash the next owner can find the chunks."""
        if entries:
            there = [each for each in entries if each.chunk_partition < self._topic.n_partitions]
            self.confirm([
                self.send((entry.chunk_partition, entry.chunk_key(number), None))
                for entry in there
                for number in range(entry.n_chunks)
            ])  # fmt: skip
            self.confirm([self.send((INDEX_PARTITION, it.key.encode(), None)) for it in entries])

    def chunk_partition(self, source: TopicPartition) -> int:
        others = self._topic.n_partitions - 1
        if others == 0:
            return INDEX_PARTITION
        return 1 + int(zlib.crc32(source.topic.encode()) + source.partition) % others

    def send(self, record: Record) -> FutureRecordMetadata:
        partition, key, value = record
        with self._writing():
            return self._producer.send(self._topic.name, value, key, partition=partition)

    def confirm(self, sends: Sequence[FutureRecordMetadata]) -> list[int]:
        """Wait for the broker, and give the records' offsets."""
        with self._writing():
            self._producer.confirm(sends, self._retry_budget.deadline)
        return [send.value.offset for send in sends]

    def _writing(self) -> AbstractContextManager[None]:
        name = self._topic.name
        return during(f"writing a checkpoint to {name}", needs=f"Write on topic {name}")

    def _items(self, checkpoint: Checkpoint, chain: list[Entry]) -> list[memoryview]:
        extents = np.frombuffer(checkpoint.extents, EXTENT)
        owners, starts, sizes = (extents[name].astype(np.int64) for name in EXTENT.names or ())
        ends, totals = starts + sizes, np.bincount(owners, sizes, minlength=2).astype(np.int64)
        places = sizes.cumsum() - sizes - (totals.cumsum() - totals)[owners]
        items = [bytearray(total) for total in totals.tolist()]
        low = 0
        for entry in chain:
            span = entry.first_chunk_at, entry.data_ends_at
            for chunk in self._chunks(entry, range(entry.n_data_chunks), *span):
                high = low + len(chunk)
                for at in np.flatnonzero((starts < high) & (ends > low)).tolist():
                    start, stop = max(starts.item(at), low), min(ends.item(at), high)
                    place = places.item(at) + start - starts.item(at)
                    items[owners[at]][place : place + stop - start] = chunk[
                        start - low : stop - low
                    ]
                low = high
        if low != sum(entry.data_size for entry in chain):
            raise StateError("its chunks do not add up to its size")
        return [memoryview(item).toreadonly() for item in items]

    def _chunks(self, entry: Entry, numbers: range, first: int, last: int) -> Iterator[bytes]:
        number = numbers.start
        if numbers and entry.chunk_partition < self._topic.n_partitions:
            for record in self._scan(entry.chunk_partition, first, last + 1):
                if record.key == entry.chunk_key(number) and record.value is not None:
                    number += 1
                    yield record.value
        if number < numbers.stop:
            raise StateError(f"chunk {entry.chunk_key(number).decode()} is gone")

    def _scan(self, number: int, start: int, stop: int | None) -> Iterator[ConsumerRecord]:
        name, seconds = self._topic.name, self._retry_budget.deadline
        partition = TopicPartition(name, number)
        with during(f"reading the checkpoints in {name}", needs=f"Read on topic {name}"):
            first, end = log_range(self._admin, partition, seconds)
            span = range(max(start, first), end if stop is None else min(stop, end))
            yield from read_span(self._reader, partition, span, seconds)


class CheckpointWriter:
    """Writes one checkpoint as its data comes. After a crash at any step, the last is whole."""

    def __init__(
        self, store: CheckpointStore, source: TopicPartition, offset: int, start: int, expected: int
    ) -> None:
        """`start` is the size of the data before it, and `expected` a guess at its own."""
        self._store = store
        self._n_expected = 2 + 2 * expected // store.chunk_size
        key, partition = f"{_prefix(source)}{uuid.uuid4().hex}", store.chunk_partition(source)
        self._entry = Entry(key, offset, int(time.time()), 0, 0, partition)
        self._start = self._end = start
        self._unsent = bytearray()
        self._sends: list[FutureRecordMetadata] = []
        self._offsets: list[int] = []

    def append(self, data: memoryview) -> int:
        """Give the place of these bytes in the chain's stream."""
        self._unsent += data
        self._end += len(data)
        self._send_unsent(at_least=self._store.chunk_size)
        return self._end - len(data)

    def finish(self, checkpoint: Checkpoint) -> Entry:
        self._send_unsent(at_least=1)
        n_data_chunks, sealed = len(self._offsets) + len(self._sends), checkpoint.to_bytes()
        self._unsent += sealed
        self._send_unsent(at_least=1)
        offsets = self._offsets + self._store.confirm(self._sends)
        self._publish(
            size=self._end - self._start + len(sealed),
            n_chunks=len(offsets),
            first_chunk_at=offsets[0],
            last_chunk_at=offsets[-1],
            data_size=self._end - self._start,
            n_data_chunks=n_data_chunks,
            data_ends_at=offsets[n_data_chunks - 1] if n_data_chunks else -1,
        )
        return self._entry

    def _send_unsent(self, at_least: int) -> None:
        store = self._store
        while len(self._unsent) >= at_least:
            if len(self._sends) == CHUNKS_IN_FLIGHT:
                self._offsets += store.confirm(self._sends)
                self._sends = []
            number = len(self._offsets) + len(self._sends)
            if number == self._entry.n_chunks:
                # Announce the chunks, so that the next owner can delete them after a crash.
                self._publish(n_chunks=max(4 * number, self._n_expected))
            chunk = bytes(self._unsent[: store.chunk_size])
            del self._unsent[: store.chunk_size]
            place = self._entry.chunk_partition, self._entry.chunk_key(number)
            self._sends.append(store.send((*place, chunk)))

    def _publish(self, **changes: Any) -> None:
        entry = self._entry = replace(self._entry, **changes)
        send = self._store.send((INDEX_PARTITION, entry.key.encode(), entry.to_bytes()))
        self._store.confirm([send])


def _prefix(source: TopicPartition) -> str:
    return f"{source.topic}/{source.partition}/"
