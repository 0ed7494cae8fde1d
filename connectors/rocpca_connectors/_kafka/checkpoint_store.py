"""Write and read the checkpoints of a group."""

import logging
import time
import uuid
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._kafka.checkpoint_format import INDEX_PARTITION, Checkpoint, Entry
from rocpca_connectors._kafka.failures import during
from rocpca_connectors._kafka.patience import Patience
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.reading import log_range, read_span
from rocpca_connectors._kafka.topics import CheckpointTopic
from rocpca_connectors._kafka.words import PlacedWord, words_among
from rocpca_stream import StateError

log = logging.getLogger(__name__)

LARGEST_MESSAGE = 1_000_000
SENDS_IN_FLIGHT = 32


class Index(NamedTuple):
    """What partition 0 holds."""

    entries: list[Entry]
    """One input partition's checkpoints, whole or not, in the order in which they were begun."""
    words: list[PlacedWord]
    end: int


class CheckpointStore:
    """Any thread may write. One thread at a time may read."""

    def __init__(
        self,
        topic: CheckpointTopic,
        producer: Producer,
        reader: KafkaConsumer,
        admin: KafkaAdminClient,
        patience: Patience,
    ) -> None:
        self._topic = topic
        self._producer = producer
        self._reader = reader
        self._admin = admin
        self._patience = patience
        limit = min(LARGEST_MESSAGE, topic.message_limit, producer.config["max_request_size"])
        self._chunk_size = limit // 2  # room for the key, the framing and a broker's own codec

    def write(self, source: TopicPartition, checkpoint: Checkpoint, old: Sequence[Entry]) -> Entry:
        """Replace the `old` checkpoints. After a crash at any step, a whole one is left."""
        data = checkpoint.to_bytes()
        starts = range(0, len(data), self._chunk_size)
        entry = Entry(
            key=f"{_prefix(source)}{uuid.uuid4().hex}",
            offset=checkpoint.offset,
            written_at=int(time.time()),
            size=len(data),
            n_chunks=len(starts),
            chunk_partition=self._chunk_partition(source),
        )
        chunks = [memoryview(data)[start : start + self._chunk_size] for start in starts]
        # Announce the chunks, so that the next owner can delete them if this one gets no further.
        self._put(INDEX_PARTITION, [entry.key.encode()], [entry.to_bytes()])
        places = self._put(entry.chunk_partition, entry.chunk_keys, chunks)
        entry = replace(entry, first_chunk_at=min(places), last_chunk_at=max(places))
        self._put(INDEX_PARTITION, [entry.key.encode()], [entry.to_bytes()])
        for superseded in old:
            self._delete(superseded)
        return entry

    def index(self, source: TopicPartition) -> Index:
        records = self._scan(INDEX_PARTITION, 0, None)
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
        return Index(entries, words_among(records), records[-1].offset + 1 if records else 0)

    def read(self, entry: Entry) -> Checkpoint:
        chunks: dict[bytes, bytes | None] = dict.fromkeys(entry.chunk_keys)
        if entry.chunk_partition < self._topic.n_partitions:
            span = entry.first_chunk_at, entry.last_chunk_at + 1
            for record in self._scan(entry.chunk_partition, *span):
                if record.key in chunks:
                    chunks[record.key] = record.value
        found = [chunk for chunk in chunks.values() if chunk is not None]
        if len(found) < entry.n_chunks:
            raise StateError(f"only {len(found)} of its {entry.n_chunks} chunks are there")
        return Checkpoint.from_bytes(b"".join(found))

    def _delete(self, entry: Entry) -> None:
        if entry.chunk_partition < self._topic.n_partitions:
            self._put(entry.chunk_partition, entry.chunk_keys, [None] * entry.n_chunks)
        self._put(INDEX_PARTITION, [entry.key.encode()], [None])

    def _chunk_partition(self, source: TopicPartition) -> int:
        others = self._topic.n_partitions - 1
        if others == 0:
            return INDEX_PARTITION
        return 1 + int(zlib.crc32(source.topic.encode()) + source.partition) % others

    def _put(
        self, partition: int, keys: Sequence[bytes], values: Sequence[bytes | memoryview | None]
    ) -> list[int]:
        """Write records, wait until they are confirmed, and give their offsets."""
        name, offsets = self._topic.name, []
        with during(f"writing a checkpoint to {name}", needs=f"Write on topic {name}"):
            for start in range(0, len(keys), SENDS_IN_FLIGHT):
                some = slice(start, start + SENDS_IN_FLIGHT)
                sends = [
                    self._producer.send(name, value, key, partition=partition)
                    for key, value in zip(keys[some], values[some], strict=True)
                ]
                self._producer.confirm(sends, self._patience.deadline)
                offsets += [send.value.offset for send in sends]
        return offsets

    def _scan(self, number: int, start: int, stop: int | None) -> list[ConsumerRecord]:
        name, seconds = self._topic.name, self._patience.deadline
        partition = TopicPartition(name, number)
        with during(f"reading the checkpoints in {name}", needs=f"Read on topic {name}"):
            first, end = log_range(self._admin, partition, seconds)
            span = range(max(start, first), end if stop is None else min(stop, end))
            return read_span(self._reader, partition, span, seconds)


def _prefix(source: TopicPartition) -> str:
    return f"{source.topic}/{source.partition}/"
