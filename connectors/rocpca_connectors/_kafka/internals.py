"""Every use of kafka-python's private parts, each with its reason.

tests/connectors/kafka/test_internals.py fails when a new version moves one of them.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Set
from functools import partial
from types import SimpleNamespace
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.errors import Cancelled, KafkaConnectionError
from kafka.net.compat import KafkaNetClient
from kafka.producer.future import FutureRecordMetadata
from kafka.record.default_records import DefaultRecordBatch
from kafka.util import Timer

from rocpca_connectors._ingest.columns import MAX_MESSAGE_BYTES
from rocpca_connectors._kafka.decompression import OPENERS, decompress
from rocpca_connectors._kafka.record_batch import records_after

SENDER_EXIT_SECONDS = 2.0

_TOO_LARGE = bytes(MAX_MESSAGE_BYTES + 1)
"""Stands for a value that was not unpacked. Its pages are never touched, so it takes no memory."""


def _data_before_error(
    receive: Callable[[], tuple[bytes, Exception | None]],
) -> tuple[bytes, Exception | None]:
    """The client drops what it reads together with a hang-up, such as why a login is refused.

    The next read meets the hang-up again.
    """
    data, error = receive()
    return data, None if data else error


class Network(KafkaNetClient):  # type: ignore[misc]
    """A client's connections. The setting `kafka_client` takes this class."""

    def __init__(self, **config: Any) -> None:
        # The clients have no setting for the time in which a hung broker must say hello.
        hello_ms = config["request_timeout_ms"] / 2
        super().__init__(socket_connection_setup_timeout_ms=hello_ms, **config)
        # They accept this one, and do not pass it on.
        may_create = config.get("allow_auto_create_topics", False)
        self.cluster.config["allow_auto_create_topics"] = may_create
        self._build_plain_transport = self._manager._build_transport
        self._manager._build_transport = self._build_transport

    async def _build_transport(self, *arguments: Any, **named: Any) -> Any:
        transport = await self._build_plain_transport(*arguments, **named)
        transport._sock_recv = partial(_data_before_error, transport._sock_recv)
        return transport

    @property
    def broker_addresses(self) -> list[str]:
        """No client tells them without a request that fails on older brokers."""
        return [
            f"[{broker.host}]:{broker.port}"
            if ":" in broker.host
            else f"{broker.host}:{broker.port}"
            for broker in self.cluster.brokers()
        ]


class ProducerNetwork(Network):
    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        """The sender queues a transaction's request again on False, and drops it on an error."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except KafkaConnectionError:
            return False

    def connection_delay(self, node_id: Any) -> float:
        """The sender waits so many milliseconds. It got seconds, or 0 if throttled, and spun."""
        return float(max(super().connection_delay(node_id) * 1000, 50))


class BulkProducer(KafkaProducer):  # type: ignore[misc]
    def send_all(
        self, topic: str, records: Iterable[tuple[int, bytes | None, bytes | None]]
    ) -> list[FutureRecordMetadata]:
        """Queue (partition, key, value) records in order.

        Half the cost of `send` is checks that hold for a whole partition, and the joining of a
        transaction. So only a partition's first record goes that way.
        """
        append, now, stamp = self._accumulator.append, time.monotonic(), int(time.time() * 1000)
        opened: dict[int, TopicPartition] = {}
        sends = []
        for partition, key, value in records:
            if (place := opened.get(partition)) is None:
                sends.append(self.send(topic, value, key, partition=partition, timestamp_ms=stamp))
                opened[partition] = TopicPartition(topic, partition)
            else:
                sends.append(append(place, stamp, key, value, (), now)[0])
        return sends

    def wake_waiters(self) -> None:
        """After `close`, a thread that is in a transaction's call would wait there for ever."""
        self._sender.join(SENDER_EXIT_SECONDS)
        self._transaction_manager.authentication_failed(Cancelled("the producer was closed"))


class _LimitedBatch(DefaultRecordBatch):  # type: ignore[misc]
    """The client unpacks a batch of any size, and copies it several times."""

    cut: Set[int] = frozenset()

    def _maybe_uncompress(self) -> None:
        if not self._decompressed:  # type: ignore[has-type]
            packed = bytes(self._buffer[self._pos :])  # type: ignore[has-type]
            self._buffer, self.cut = decompress(packed, self.compression_type, self.records_count)
            self._pos, self._decompressed = 0, True


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(
        self, source: TopicPartition, records: Any, *deserializers: None
    ) -> Iterator[ConsumerRecord]:
        """The client takes three times as long over a record as it needs to.

        So it reads only the first of each batch, with the batch's checksum and transaction.
        """
        batch: Any = None

        def next_batch() -> Any:
            nonlocal batch
            batch = records.next_batch()
            if batch is not None and batch.magic == 2 and batch.compression_type in OPENERS:
                batch = _LimitedBatch(batch._buffer)
            return batch

        def marked(record: ConsumerRecord) -> ConsumerRecord:
            is_cut = record.offset - batch.base_offset in batch.cut
            return record._replace(value=_TOO_LARGE) if is_cut else record

        batches = SimpleNamespace(next_batch=next_batch)
        for first in super()._unpack_records(source, batches, *deserializers):
            has_cuts = getattr(batch, "cut", False)
            yield marked(first) if has_cuts else first
            if batch.magic == 2 and batch.records_count > 1:
                for record in records_after(first, batch, bytes(batch._buffer), batch._pos):
                    self.next_fetch_offset = record.offset + 1
                    yield marked(record) if has_cuts else record
                batch._next_record_index, batch._pos = batch.records_count, len(batch._buffer)

    def _contains_abort_marker(self, batch: Any) -> bool:
        """Compaction can leave a control batch empty, and the client could never read past it."""
        try:
            return bool(super()._contains_abort_marker(batch))
        except StopIteration:
            return False


class Consumer(KafkaConsumer):  # type: ignore[misc]
    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        self._fetcher.PartitionRecords = _PartitionRecords
        self._busy_at = self._empty_at = time.monotonic()

    def rejoin(self) -> None:
        """Java's `enforceRebalance`, which this client lacks."""
        self._coordinator.request_rejoin()

    def _poll_once(self, timer: Timer, *arguments: Any, **named: Any) -> Any:
        """Some servers answer an empty fetch at once, and the client would spin on them."""
        if self._coordinator.rejoining:
            # Once a leader has assigned new partitions, the client sees no more need for the join
            # that they caused. If that outlasted a poll, no later one would bring it to its end.
            self.rejoin()
        batch = super()._poll_once(timer, *arguments, **named)
        now = time.monotonic()
        if batch:
            self._busy_at = now
        elif not self._fetcher.in_flight_fetches():
            gap = min((now - self._busy_at) / 4, self.config["fetch_max_wait_ms"] / 2000)
            time.sleep(max(min(self._empty_at + gap - now, timer.timeout_secs), 0))
            self._empty_at = time.monotonic()
        return batch
