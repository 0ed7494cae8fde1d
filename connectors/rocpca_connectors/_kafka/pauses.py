"""Partitions that must wait: for the schema registry, or for other partitions to catch up."""

import time

from kafka import TopicPartition

from rocpca_connectors._kafka.assignment import Assignment
from rocpca_connectors._kafka.consumer import GroupConsumer
from rocpca_connectors._kafka.repartitioned import RepartitionedInput
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.repartition import to_pause

REGISTRY_RETRY_SECONDS = 2.0


class Pauses:
    def __init__(self, consumer: GroupConsumer, assignment: Assignment) -> None:
        self._consumer = consumer
        self._assignment = assignment
        self._retries: dict[TopicPartition, tuple[int, float, str]] = {}

    @property
    def waiting_for(self) -> str | None:
        return next((cause for _, _, cause in self._retries.values()), None)

    def try_again(self, source: TopicPartition, offset: int, cause: str) -> None:
        self._consumer.seek(source, offset)
        self._retries[source] = offset, time.monotonic() + REGISTRY_RETRY_SECONDS, cause

    def update(self) -> None:
        loaded, now = self._assignment.loaded, time.monotonic()
        self._retries = {
            source: retry
            for source, retry in self._retries.items()
            if source in loaded and loaded[source].position <= retry[0]
        }
        waiting = {source for source, (_, until, _) in self._retries.items() if now < until}
        waiting |= self._ahead()
        paused = self._consumer.paused() & loaded.keys()
        self._consumer.pause(*waiting - paused)
        self._consumer.resume(*paused - waiting)

    def _ahead(self) -> set[TopicPartition]:
        """A partition that runs ahead in event time only fills memory with open rows."""
        partitions = self._assignment.loaded.values()
        first = [each.repartitioner for each in partitions if isinstance(each, RepartitionedInput)]
        if not first:
            return set()
        decoders = (partition.decoder for partition in self._assignment.scored)
        second = [decoder for decoder in decoders if isinstance(decoder, Assembler)]
        return {TopicPartition(*source) for source in to_pause(first, second, time.time())}
