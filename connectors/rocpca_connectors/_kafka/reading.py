"""Read a stretch of a partition outside any group, and change nothing."""

import time
from collections.abc import Collection, Iterator

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import KafkaTimeoutError

from rocpca_connectors._kafka.failures import persistently

POLL_MS = 100


def log_range(
    admin: KafkaAdminClient, partition: TopicPartition, seconds: float
) -> tuple[int, int]:
    """The first offset that retention has left, and the one after the last.

    A consumer could tell too, but after a leader has moved it asks the old one without a pause.
    """

    def look_up(which: OffsetSpec) -> int:
        found = persistently(lambda: admin.list_partition_offsets({partition: which}), seconds)
        return int(found[partition].offset)

    return look_up(OffsetSpec.EARLIEST), look_up(OffsetSpec.LATEST)


def stable_ends(
    admin: KafkaAdminClient, partitions: Collection[TopicPartition]
) -> dict[TopicPartition, int]:
    """How far a reader of committed messages can get."""
    wanted = dict.fromkeys(partitions, OffsetSpec.LATEST)
    found = admin.list_partition_offsets(wanted, "read_committed")
    return {partition: end.offset for partition, end in found.items()}


def read_span(
    reader: KafkaConsumer, partition: TopicPartition, span: range, seconds: float
) -> Iterator[ConsumerRecord]:
    """The records at these offsets. It gives up when none has come for so many seconds."""
    reader.assign([partition])
    reader.seek(partition, span.start)
    position, deadline = span.start, time.monotonic() + seconds
    while position < span.stop:
        yield from (r for r in reader.poll(POLL_MS).get(partition, ()) if r.offset < span.stop)
        if (reached := reader.position(partition, timeout_ms=POLL_MS) or 0) > position:
            position, deadline = reached, time.monotonic() + seconds
        elif time.monotonic() > deadline:
            raise KafkaTimeoutError(f"{partition.topic} sent nothing for {seconds:.2g} s")
