"""The commit protocols: how results get out, and offsets after them or with them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import wait
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial

from kafka import ConsumerGroupMetadata, OffsetAndMetadata, TopicPartition
from kafka.errors import (
    InvalidTransactionTimeoutError,
    KafkaError,
    KafkaTimeoutError,
    TopicAuthorizationFailedError,
)
from kafka.partitioner import murmur2
from kafka.producer.future import FutureRecordMetadata

from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.client_set import ClientSet
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.consumer import GroupConsumer
from rocpca_connectors._kafka.failures import during, missing_permission
from rocpca_connectors._kafka.output import Outgoing, Output
from rocpca_connectors._kafka.producer import Producer
from rocpca_connectors._kafka.settings import ServiceSettings

Sends = list[tuple[Outgoing, list[FutureRecordMetadata]]]

ABORT_SECONDS = 1.0


class Delivery(ABC):
    def __init__(
        self, settings: ServiceSettings, clients: Clients, held: ClientSet, consumer: GroupConsumer
    ) -> None:
        self._settings = settings
        self._clients = clients
        self._held = held
        self._consumer = consumer
        self._retry_budget = clients.retry_budget

    @abstractmethod
    def claim(self, source: TopicPartition) -> None:
        """Become the partition's writer. Its committed offset may be read only after this."""

    @abstractmethod
    def release(self, source: TopicPartition) -> None: ...

    @abstractmethod
    def deliver(self, outputs: Sequence[Output]) -> None:
        """Publish and commit. After an error, the outputs hold what is still to be published."""


class AtLeastOnce(Delivery):
    def __init__(
        self, settings: ServiceSettings, clients: Clients, held: ClientSet, consumer: GroupConsumer
    ) -> None:
        super().__init__(settings, clients, held, consumer)
        self._producer = held.add(clients.producer())

    def claim(self, source: TopicPartition) -> None:
        """Nothing to fence: a stale owner can only repeat results."""

    def release(self, source: TopicPartition) -> None:
        """All partitions share one producer."""

    def deliver(self, outputs: Sequence[Output]) -> None:
        sends = _queue(self._producer, outputs)
        try:
            _confirm(self._producer, sends, self._retry_budget.deadline)
        finally:
            # What the broker has confirmed is not sent again, however often the rest fails.
            for outgoing, some in sends:
                fates = zip(outgoing.records, some, strict=True)
                outgoing.records[:] = [record for record, send in fates if not send.succeeded()]
        with _committing(outputs):
            self._consumer.commit(_offsets(outputs), timeout_ms=self._retry_budget.deadline * 1000)


class ExactlyOnce(Delivery):
    """One transactional id for each input partition, so that a new owner fences the last."""

    def __init__(
        self, settings: ServiceSettings, clients: Clients, held: ClientSet, consumer: GroupConsumer
    ) -> None:
        super().__init__(settings, clients, held, consumer)
        self._producers: dict[TopicPartition, Producer] = {}

    def claim(self, source: TopicPartition) -> None:
        name = self._settings.transactional_id(source.topic, source.partition)
        producer = self._held.add(self._clients.producer(transactional_id=name))
        self._producers[source] = producer
        try:
            producer.init_transactions()  # ends the last owner's transaction, and bars its next
        except KafkaError as error:
            if InvalidTransactionTimeoutError.__name__ in str(error):  # the client keeps only this
                raise InvalidTransactionTimeoutError from None
            raise

    def release(self, source: TopicPartition) -> None:
        if (producer := self._producers.pop(source, None)) is not None:
            self._held.discard(producer)

    def deliver(self, outputs: Sequence[Output]) -> None:
        # The client's transaction calls have no time-out, so they run where they can be left.
        member, seconds = self._consumer.group_metadata(), self._retry_budget.deadline
        running = [in_background(partial(self._transact, output, member)) for output in outputs]
        ended, unended = wait(running, seconds)
        for transaction in ended:
            transaction.result()
        if unended:
            topics = {each.topic for output in outputs for each in output.outgoing if each.records}
            with _publishing(" and ".join(sorted(topics)) or "the group's offsets"):
                raise KafkaTimeoutError(f"a transaction did not end within {seconds:.2g} s")

    def _transact(self, output: Output, member: ConsumerGroupMetadata) -> None:
        producer = self._producers[output.source]
        with _committing([output]):
            producer.begin_transaction()
        try:
            _confirm(producer, _queue(producer, [output]), self._retry_budget.deadline)
            with _committing([output]):
                producer.send_offsets_to_transaction(_offsets([output]), member)
        except Exception:
            # Left open, it would hold up the output's readers until the next owner comes.
            wait([in_background(producer.abort_transaction)], ABORT_SECONDS)
            raise
        with _committing([output]):
            producer.commit_transaction()


def _queue(producer: Producer, outputs: Sequence[Output]) -> Sends:
    sends = []
    for output in outputs:
        for outgoing in output.outgoing:
            if outgoing.records:
                with _publishing(outgoing.topic):
                    sends.append((outgoing, _send(producer, output.source, outgoing)))
    return sends


def _confirm(producer: Producer, sends: Sends, seconds: float) -> None:
    for outgoing, some in sends:
        with _publishing(outgoing.topic):
            producer.confirm(some, seconds)


def _send(
    producer: Producer, source: TopicPartition, outgoing: Outgoing
) -> list[FutureRecordMetadata]:
    width = len(producer.partitions_for(outgoing.topic))
    # A key goes where any Kafka producer would put it. Results without one stay in order.
    places = {
        key: (source.partition if key is None else _hash(key)) % width
        for key in {key for _, key, _ in outgoing.records}
    }
    placed = (
        (places[key] if partition is None else partition, key, value)
        for partition, key, value in outgoing.records
    )
    return producer.send_all(outgoing.topic, placed)


@contextmanager
def _publishing(topic: str) -> Iterator[None]:
    try:
        with during(f"publishing to {topic}"):
            yield
    except TopicAuthorizationFailedError as error:
        # One topic's refusal fails all the sends of a transaction.
        named = next((min(it) for it in error.args if it and isinstance(it, set)), topic)
        raise missing_permission(f"publishing to {named}", f"Write on topic {named}") from None


def _committing(outputs: Sequence[Output]) -> AbstractContextManager[None]:
    topics = " and ".join(sorted({output.source.topic for output in outputs}))
    return during("committing offsets", needs=f"Read on topic {topics}")


def _offsets(outputs: Sequence[Output]) -> dict[TopicPartition, OffsetAndMetadata]:
    return {
        output.source: OffsetAndMetadata(output.commit.offset, output.commit.metadata, -1)
        for output in outputs
    }


@lru_cache(maxsize=2**14)
def _short_hash(key: bytes) -> int:
    return int(murmur2(key))


def _hash(key: bytes) -> int:
    """The client hashes in pure Python, which costs as much as the rest of a send."""
    return (_short_hash(key) if len(key) <= 256 else int(murmur2(key))) & 0x7FFFFFFF
