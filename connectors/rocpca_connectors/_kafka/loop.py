"""Consume, score, publish, commit. Any error ends the loop, and `service.py` starts another."""

import logging
import threading
import time
from dataclasses import dataclass

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._formats.registry import RegistryUnavailableError
from rocpca_connectors._kafka.assignment import Assignment
from rocpca_connectors._kafka.commands import CommandReader
from rocpca_connectors._kafka.consumer import Batch, GroupConsumer
from rocpca_connectors._kafka.desk import KafkaDesk
from rocpca_connectors._kafka.output import Output
from rocpca_connectors._kafka.partition import label
from rocpca_connectors._kafka.pauses import Pauses
from rocpca_connectors._kafka.retry_budget import RetryBudget
from rocpca_connectors._kafka.stateful import StatefulPartition
from rocpca_connectors._kafka.status import Status

log = logging.getLogger(__name__)

IDLE_POLL_SECONDS = 0.2
BUSY_POLL_SECONDS = 0.01
CHECKPOINT_TURN_SECONDS = 0.05
TICK_SECONDS = 0.5


@dataclass
class Loop:
    consumer: GroupConsumer
    assignment: Assignment
    pauses: Pauses
    commands: CommandReader
    status: Status
    retry_budget: RetryBudget
    checkpoint_seconds: float
    desk: KafkaDesk
    _tick_at: float = 0.0

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if batch := self._consume():
                self._answer(batch)
            # A join that ends between two polls is begun again, so other work waits for its end.
            if self.consumer.has_joined:
                self.assignment.restore()
                self._tick()
                self._checkpoint()
                self.pauses.update()
                self.desk.attend(self.assignment)
            self.status.update(self.pauses.waiting_for)
        self._checkpoint_all()

    def _consume(self) -> Batch:
        has_work = self.assignment.restoring or self._is_checkpointing()
        in_a_hurry = has_work and self.consumer.has_joined
        return self.consumer.next_batch(BUSY_POLL_SECONDS if in_a_hurry else IDLE_POLL_SECONDS)

    def _answer(self, batch: Batch) -> None:
        started = time.monotonic()
        outputs = [self._score(source, messages) for source, messages in batch.items()]
        self.consumer.pace(sum(map(len, batch.values())), time.monotonic() - started)
        if answered := [output for output in outputs if output]:
            self.assignment.deliver(answered)  # publish, confirm, commit
            done = {output.source: batch[output.source] for output in answered}
            done.pop(self.assignment.signals, None)  # they flow even if no input does
            if done:
                self.retry_budget.progressed()
                self.status.batch_done(done, time.monotonic() - started)

    def _score(self, source: TopicPartition, messages: list[ConsumerRecord]) -> Output | None:
        """None for messages that get no result now."""
        partition, offset = self.assignment.loaded[source], messages[0].offset
        try:
            if offset < partition.position:
                log.warning("%s: the log was cut back to offset %d", label(source), offset)
                self.assignment.rewind(source, offset)
            elif isinstance(partition, StatefulPartition) and not partition.is_live:
                partition.replay(messages)
                self.retry_budget.progressed()
            else:
                return partition.answer(messages, messages[-1].offset + 1)
        except RegistryUnavailableError as error:
            self.pauses.try_again(source, offset, str(error))
        return None

    def _tick(self) -> None:
        """What is due though no message has come: watermarks, markers and commands."""
        if time.monotonic() < self._tick_at:
            return
        self._tick_at = time.monotonic() + TICK_SECONDS
        live = [partition for partition in self.assignment.loaded.values() if partition.is_live]
        outputs = [
            partition.answer([], self.consumer.reached(partition.source)) for partition in live
        ]
        if due := [output for output in outputs if output]:
            self.assignment.deliver(due)
        commands = self.commands.commands()
        for partition in self.assignment.scored:
            if partition.is_live:
                self.assignment.apply(partition, commands)

    def _checkpoint(self) -> None:
        """One at a time, and a little of it in each turn, so that results keep flowing."""
        partitions = self.assignment.stateful
        if not self._is_checkpointing():
            for partition in partitions:
                if partition.is_due(self.checkpoint_seconds, len(partitions)):
                    self.assignment.begin_checkpoint(partition)
                    break
        for partition in partitions:
            partition.checkpointer.go_on(CHECKPOINT_TURN_SECONDS)

    def _is_checkpointing(self) -> bool:
        return any(partition.checkpointer.is_writing for partition in self.assignment.stateful)

    def _checkpoint_all(self) -> None:
        for partition in self.assignment.stateful:
            self.status.beat()
            self.assignment.save(partition)
