"""The partitions that this instance owns, from their assignment to their handover.

    waiting -> loading -> replaying -> live

A partition is paused until it is loaded. Loading runs on another thread, and a replay comes through
the ordinary polls, so neither keeps the member from its group or the other partitions from work.
"""

import logging
import time
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial

from kafka import ConsumerRebalanceListener, TopicPartition

from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.commands import PlacedCommand
from rocpca_connectors._kafka.consumer import GroupConsumer
from rocpca_connectors._kafka.delivery import Delivery
from rocpca_connectors._kafka.failures import during
from rocpca_connectors._kafka.output import Output
from rocpca_connectors._kafka.partition import OwnedPartition, label
from rocpca_connectors._kafka.recovery import Recovery
from rocpca_connectors._kafka.scored import ScoredPartition
from rocpca_connectors._kafka.stateful import StatefulPartition
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._wording import counted

log = logging.getLogger(__name__)

LONGEST_HANDOVER_SECONDS = 5.0
SYNC_SECONDS = 0.1
"""A handover starts another rebalance. The other members get this long to finish the first."""

Kept = dict[TopicPartition, OwnedPartition | None]
"""What earlier clients owned, with the partitions that they had loaded."""


@dataclass(frozen=True, eq=False)
class Claim:
    """A partition that is not live yet. A new claim on it makes an older one void."""

    source: TopicPartition
    rewound_to: int | None = None
    since: float = field(default_factory=time.monotonic)


class Assignment(ConsumerRebalanceListener):  # type: ignore[misc]
    """The client calls the `on_` methods on its own thread, but only while `poll` waits."""

    def __init__(
        self,
        consumer: GroupConsumer,
        delivery: Delivery,
        recovery: Recovery,
        metrics: ServiceMetrics,
        kept: Kept,
    ) -> None:
        self._consumer = consumer
        self._delivery = delivery
        self._recovery = recovery
        self._metrics = metrics
        self._kept = kept
        self._claims: dict[TopicPartition, Claim] = {}
        self._loading: tuple[Claim, Future[OwnedPartition | None]] | None = None
        self.loaded: dict[TopicPartition, OwnedPartition] = {}
        self.signals = recovery.scoring.signals
        self.n_takeovers = 0

    @property
    def restoring(self) -> Collection[TopicPartition]:
        return self._claims.keys()

    @property
    def scored(self) -> list[ScoredPartition]:
        return [each for each in self.loaded.values() if isinstance(each, ScoredPartition)]

    @property
    def stateful(self) -> list[StatefulPartition]:
        return [each for each in self.loaded.values() if isinstance(each, StatefulPartition)]

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        log.info("assigned %s", _labels(assigned))
        self._metrics.rebalanced("assigned")
        for source in assigned:
            self._claim(Claim(source))

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Every result is committed by now. A last checkpoint spares the next owner a replay."""
        if self._consumer.was_evicted or not (self.loaded or self._claims):
            return  # the client also says this as it closes
        leaving = [partition for partition in self.stateful if partition.source in revoked]
        handover = in_background(partial(self._hand_over, leaving))
        # Heartbeats stop meanwhile, so a large state does not get to finish first.
        wait([handover], min(LONGEST_HANDOVER_SECONDS, self._consumer.session_timeout / 4))
        log.info("handed over %s", _labels(revoked))
        self._metrics.rebalanced("revoked")
        self._drop(revoked)
        time.sleep(SYNC_SECONDS)

    def on_partitions_lost(self, lost: Collection[TopicPartition]) -> None:
        """The poll ends with `EvictedError`, and new clients find out what is still ours."""

    def rewind(self, source: TopicPartition, offset: int) -> None:
        """Forget what is in memory, and restore the partition to go on from this offset."""
        self._drop([source])
        self._claim(Claim(source, offset))

    def restore(self) -> None:
        """Take each partition that is not live a step further, without waiting for it."""
        if gone := self._kept.keys() - self._claims.keys():
            log.warning("lost %s: the group has gone on without this instance", _labels(gone))
            self._metrics.rebalanced("lost")
            self._drop(gone)
        if self._loading is not None and self._loading[1].done():
            (claim, load), self._loading = self._loading, None
            self._adopt(claim, load)
        for source, claim in list(self._claims.items()):
            if source in self.loaded:
                self._go_live_if_replayed(claim)
            elif self._loading is None and source not in self._recovery.watch.offline:
                self._loading = claim, self._start_loading(claim)

    def deliver(self, outputs: Sequence[Output]) -> None:
        self._delivery.deliver(outputs)
        for output in outputs:
            self.loaded[output.source].delivered()

    def begin_checkpoint(self, partition: StatefulPartition) -> None:
        assert partition.position == partition.committed, "it never runs ahead of the commits"
        log.debug("%s: checkpoint at offset %d", label(partition.source), partition.position)
        partition.begin_checkpoint(self._recovery.store)

    def save(self, partition: StatefulPartition) -> None:
        """Bring its checkpoints up to date, however long that takes."""
        partition.checkpointer.go_on()
        if partition.is_unsaved:
            self.begin_checkpoint(partition)
            partition.checkpointer.go_on()

    def apply(self, partition: ScoredPartition, commands: Sequence[PlacedCommand]) -> None:
        if output := partition.apply(commands):
            self.deliver([output])

    def close(self) -> None:
        """Leave what is in memory to the next clients, with no commit and no checkpoint."""
        self._kept |= {**dict.fromkeys(self._claims), **self._kept, **self.loaded}
        self._claims, self.loaded = {}, {}

    def _claim(self, claim: Claim) -> None:
        self._consumer.pause(claim.source)
        self._consumer.seek(claim.source, 0)  # any position keeps the client from looking one up
        self._claims[claim.source] = claim

    def _start_loading(self, claim: Claim) -> Future[OwnedPartition | None]:
        source, kept = claim.source, self._kept.get(claim.source)
        # Here and not on that thread, which may outlive these clients.
        is_counted = not kept and source != self.signals
        observer = self._metrics.partition_observer(*source) if is_counted else Observer()

        def take_over() -> OwnedPartition | None:
            with during(f"taking over {label(source)}"):
                self._delivery.claim(source)
            if kept:
                return self._recovery.resume(kept)
            return self._recovery.load(source, observer, claim.rewound_to)

        return in_background(take_over)

    def _adopt(self, claim: Claim, load: Future[OwnedPartition | None]) -> None:
        source = claim.source
        if self._claims.get(source) is not claim:
            self._delivery.release(source)
            return
        partition = load.result()
        self._kept.pop(source, None)
        if partition is None:
            log.info("%s: it has changed in other hands, so it is loaded anew", label(source))
            self._delivery.release(source)
            return
        self.loaded[source] = partition
        self._consumer.seek(source, partition.position)
        self._consumer.resume(source)

    def _go_live_if_replayed(self, claim: Claim) -> None:
        source, partition = claim.source, self.loaded[claim.source]
        if self._consumer.reached(source) < partition.committed:
            return
        if partition.pending:
            self.deliver([partition.pending])
        if isinstance(partition, StatefulPartition):
            partition.end_replay()
            checkpointer = partition.checkpointer
            if not checkpointer.chain or any(entry.is_whole for entry in checkpointer.leftovers):
                # Before any result, so that the next owner arrives at the same state.
                self.begin_checkpoint(partition)
                checkpointer.go_on()
        if not partition.commit.is_marked:
            partition.pending = Output(source, partition.new_commit())
            self.deliver([partition.pending])
        work, models = "paging" if source == self.signals else "repartitioning", ""
        if isinstance(partition, ScoredPartition):
            partition.pipeline.announce()
            # A mute that was sent during the downtime must hold for the backlog too.
            self.apply(partition, partition.known_commands)
            work = "scoring"
            models = f", with {counted(partition.pipeline.n_entities, 'model')} restored"
        self._consumer.seek(source, partition.committed)
        partition.is_live = True
        del self._claims[source]
        seconds = time.monotonic() - claim.since
        if source != self.signals:
            self._metrics.restored(seconds)
        self.n_takeovers += 1
        log.info(
            "%s: %s from offset %d%s in %.1f s",
            *(label(source), work, partition.committed, models, seconds),
        )

    def _hand_over(self, leaving: Iterable[StatefulPartition]) -> None:
        for partition in leaving:
            try:
                self.save(partition)
            except Exception as error:
                log.warning(
                    "%s: the last checkpoint failed (%s), so the next owner will replay",
                    *(label(partition.source), type(error).__name__),
                )

    def _drop(self, sources: Iterable[TopicPartition]) -> None:
        for source in sources:
            for held in (self._claims, self.loaded, self._kept):
                held.pop(source, None)
            self._delivery.release(source)
            self._metrics.drop_partition(*source)


def _labels(sources: Iterable[TopicPartition]) -> str:
    return ", ".join(map(label, sorted(sources)))
