"""Judge each turn of the loop: tell the metrics and probes, and raise at a missed deadline."""

import logging
import time

from kafka import TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError

from rocpca_connectors._kafka.assignment import Assignment
from rocpca_connectors._kafka.consumer import Batch, GroupConsumer
from rocpca_connectors._kafka.partition import OwnedPartition, label
from rocpca_connectors._kafka.retry_budget import RetryBudget
from rocpca_connectors._kafka.scored import ScoredPartition
from rocpca_connectors._kafka.watch import ClusterWatch
from rocpca_connectors._metrics.service import ServiceMetrics

log = logging.getLogger(__name__)

GAUGE_SECONDS = 0.25
WORRYING_SECONDS = 5.0
CALM_SECONDS = 2.0
"""New clients must have worked for this long before an idle turn counts as progress."""
UNASSIGNED_SECONDS = 2.5


class Status:
    def __init__(
        self,
        metrics: ServiceMetrics,
        consumer: GroupConsumer,
        assignment: Assignment,
        watch: ClusterWatch,
        retry_budget: RetryBudget,
    ) -> None:
        self._metrics = metrics
        self._consumer = consumer
        self._assignment = assignment
        self._watch = watch
        self._retry_budget = retry_budget
        self._gauge_at = 0.0
        self._opened_at = self._joined_at = self._joining_at = self._busy_at = time.monotonic()
        self._stalls: dict[TopicPartition, tuple[int, float]] = {}
        self._trouble: str | None = None

    def batch_done(self, batch: Batch, seconds: float) -> None:
        times = [messages[0].timestamp for messages in batch.values()]
        oldest = min((stamp / 1000 for stamp in times if stamp and stamp > 0), default=None)
        self._metrics.batch_done(seconds, sum(map(len, batch.values())), oldest)

    def beat(self) -> None:
        """The loop counts as stuck when its group would give up on it."""
        self._metrics.health.beat(within=self._consumer.poll_deadline)

    def update(self, waiting_for: str | None) -> None:
        """`waiting_for` is a cause outside Kafka, for which no deadline holds."""
        self.beat()
        now, restoring = time.monotonic(), self._assignment.restoring
        if now >= self._gauge_at or restoring:
            # No pause after a restore, so that a ready service has all its series.
            self._gauge_at = 0 if restoring else now + GAUGE_SECONDS
            for partition in self._assignment.loaded.values():
                self._gauge(partition)
        self._watch.owned = {*self._assignment.loaded, *restoring}
        faults = self._check_cluster(now), self._check_group(now), self._check_fetches(now)
        trouble = next(filter(None, (*faults, waiting_for)), None)
        if trouble != self._trouble:
            log.log(logging.WARNING if trouble else logging.INFO, "%s", trouble or "reading again")
        self._trouble = trouble
        if trouble or restoring:
            self._metrics.health.set_unready(trouble or "restoring state")
        elif not self._consumer.has_joined and not self._assignment.loaded:
            self._metrics.health.set_unready("joining the group")
        else:
            self._metrics.health.set_ready()
        if restoring or any(faults) or not self._consumer.has_joined:
            self._busy_at = now
        elif now - self._busy_at > CALM_SECONDS:
            self._retry_budget.progressed()

    def _check_cluster(self, now: float) -> str | None:
        """An offline partition does not stop the others, for as long as they make progress."""
        for source, partition in self._assignment.loaded.items():
            if self._watch.topic_ids.get(source.topic) != partition.topic_id:
                raise KafkaError(f"topic {source.topic} was deleted and made again")
        trouble = self._watch.trouble
        waited = now - max(self._retry_budget.progress_at, self._opened_at)
        if trouble and waited > self._retry_budget.deadline:
            raise KafkaTimeoutError(trouble)
        return trouble

    def _check_group(self, now: float) -> str | None:
        watch = self._watch
        watch.refuse_rivals()
        if self._consumer.has_joined:
            self._joined_at = now
            # Partitions were added, or a member was replaced between the two halves of a handover.
            since = watch.unassigned_since
            if since and now - max(since, self._joining_at) > UNASSIGNED_SECONDS:
                self._joining_at = now
                self._consumer.ask_for_rebalance()
            return None
        self._joining_at, waited = now, now - self._joined_at
        if watch.group_is_rebalancing and watch.group_lost_at < self._joined_at:
            self._retry_budget.progressed()  # the coordinator is well, and waits for another member
        elif waited > self._retry_budget.deadline:
            raise KafkaTimeoutError(watch.trouble or "the group's coordinator does not end a join")
        return "the group is slow to rebalance" if waited > WORRYING_SECONDS else None

    def _check_fetches(self, now: float) -> str | None:
        """Find a partition that has messages which do not come, though the consumer has room."""
        if self._consumer.has_backlog or not self._consumer.has_joined:
            self._stalls = {}
            return None
        paused, former, self._stalls = self._consumer.paused(), self._stalls, {}
        for source, partition in self._assignment.loaded.items():
            if source in paused or source in self._watch.offline:
                continue
            position, since = former.get(source, (None, now))
            if position == partition.position:
                self._stalls[source] = position, since
            elif (self._watch.fresh_end(source) or 0) > partition.position:
                self._stalls[source] = partition.position, now
        for source, (_, since) in self._stalls.items():
            if now - since > WORRYING_SECONDS:
                trouble = f"{label(source)} has messages that its leader does not send"
                if now - since > max(self._retry_budget.deadline, 2 * WORRYING_SECONDS):
                    raise KafkaTimeoutError(trouble)
                return trouble
        return None

    def _gauge(self, partition: OwnedPartition) -> None:
        source = topic, number = partition.source
        heard = self._consumer.highwater(source), self._watch.fresh_end(source)
        partition.end = max(filter(None, heard), default=partition.end)
        self._metrics.set_lag(topic, number, max(partition.end - partition.committed, 0))
        if isinstance(partition, ScoredPartition):
            self._metrics.set_replay_debt(topic, number, partition.replay_debt)
            if chain := partition.checkpointer.chain:
                size = sum(entry.size for entry in chain)
                self._metrics.set_checkpoint(topic, number, chain[-1].written_at, size)
            for outcome, n_samples in partition.take_sample_counts().items():
                self._metrics.count_samples(outcome, n_samples if partition.is_live else 0)
