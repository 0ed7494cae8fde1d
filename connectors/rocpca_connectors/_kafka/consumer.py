"""The member of the consumer group."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState

from rocpca_connectors._kafka.failures import EvictedError, during
from rocpca_connectors._kafka.internals import Consumer
from rocpca_connectors._kafka.members import Job

Batch = dict[TopicPartition, list[ConsumerRecord]]

FIRST_BATCH_SIZE = 64
LONGEST_BATCH_SECONDS = 1.0
NO_GENERATION = -1


class Assignor(CooperativeStickyAssignor):  # type: ignore[misc]
    """Moves as few partitions as it can, and keeps the two stages of a partition together."""

    def __init__(self, samples_topic: str | None, signals_topic: str, job: Job) -> None:
        super().__init__()
        self._job = job
        self._samples_topic, self._signals_topic = samples_topic, signals_topic
        self.member_assignment: list[TopicPartition] | None = None
        self.generation_of_member: Callable[[], int] = lambda: NO_GENERATION
        self.was_evicted = False
        self.n_rebalances_asked = 0

    def metadata(self, topics: Collection[str]) -> Any:
        """Called for each join. An eviction in the midst of one is told to no listener."""
        if self.member_assignment and self.generation_of_member() == NO_GENERATION:
            self.member_assignment, self.was_evicted = None, True
        subscription = super().metadata(topics)
        # A follower's join starts a rebalance only if it differs from its last one.
        subscription.user_data = self._job.to_user_data(self.n_rebalances_asked)
        return subscription

    def assign(self, cluster: Any, members: Sequence[Any]) -> Mapping[str, Any]:
        """Paging is little work, so its partition counts for no member's share, and stays put."""
        topic = self._signals_topic
        readers = [member for member in members if topic in member.metadata.topics]
        claims = {}
        for member in readers:
            subscription = member.metadata
            owned = subscription.owned_partitions or ()
            subscription.topics = [each for each in subscription.topics if each != topic]
            subscription.owned_partitions = [each for each in owned if each.topic != topic]
            claims[member.member_id] = len(owned) - len(subscription.owned_partitions)
        assignments = dict(self._share_out(cluster, members))
        if claims and cluster.partitions_for_topic(topic):
            pager = max(sorted(claims), key=claims.__getitem__)
            shares = defaultdict(list, {topic: [0]})
            for name, number in assignments[pager].partitions():
                shares[name].append(number)
            assignments[pager] = type(assignments[pager])(self.version, list(shares.items()), b"")
        return assignments

    def _share_out(self, cluster: Any, members: Sequence[Any]) -> Mapping[str, Any]:
        """An input partition follows the partition of samples with its number.

        So each instance has a share of both stages, and sees from the second how far the
        others' first stage has come.
        """
        samples = self._samples_topic
        if samples is None or any(samples not in member.metadata.topics for member in members):
            return dict(super().assign(cluster, members))
        inputs = {}
        for member in members:
            subscription = member.metadata
            inputs[member.member_id] = [topic for topic in subscription.topics if topic != samples]
            subscription.topics = [samples]
            owned = subscription.owned_partitions or ()
            subscription.owned_partitions = [each for each in owned if each.topic == samples]
        width = len(cluster.partitions_for_topic(samples) or ())
        assignments = {}
        for member_id, assignment in super().assign(cluster, members).items():
            numbers = sorted(number for _, number in assignment.partitions())
            shares = [(samples, numbers)]
            for topic in inputs[member_id] if numbers else ():
                partitions = sorted(cluster.partitions_for_topic(topic) or ())
                shares.append((topic, [n for n in partitions if n % width in numbers]))
            assignments[member_id] = type(assignment)(self.version, shares, b"")
        return assignments


class GroupConsumer(Consumer):
    """Sizes batches by their cost, and raises `EvictedError` rather than read on as a stranger."""

    def __init__(self, assignor: Assignor, **config: Any) -> None:
        super().__init__(partition_assignment_strategy=[assignor], **config)
        self._assignor = assignor
        assignor.generation_of_member = lambda: self.group_metadata().generation_id
        self._batch_size = min(FIRST_BATCH_SIZE, self.config["max_poll_records"])
        self.poll_deadline: float = self.config["max_poll_interval_ms"] / 1000
        self.session_timeout: float = self.config["session_timeout_ms"] / 1000
        self.has_backlog = False

    @property
    def has_joined(self) -> bool:
        return bool(self.group_metadata().state == MemberState.STABLE)

    @property
    def was_evicted(self) -> bool:
        is_out = self.group_metadata().generation_id == NO_GENERATION
        return self._assignor.was_evicted or (is_out and bool(self._assignor.member_assignment))

    def next_batch(self, seconds: float) -> Batch:
        topics = " and ".join(sorted(self.subscription()))
        with during(f"reading {topics}", needs=f"Read on topic {topics}"):
            batch: Batch = self.poll(timeout_ms=seconds * 1000, max_records=self._batch_size)
        if self.was_evicted:
            raise EvictedError("the group has gone on without this instance")
        self.has_backlog = sum(map(len, batch.values())) == self._batch_size
        return batch

    def reached(self, source: TopicPartition) -> int:
        """The next offset to fetch. It passes the gaps that compaction and transactions leave."""
        with during(f"reading {source.topic}"):
            return int(self.position(source, timeout_ms=0) or 0)

    def pace(self, n_messages: int, seconds: float) -> None:
        """Hear how long a batch took to score, so that the next ends well before the deadline."""
        budget = min(LONGEST_BATCH_SECONDS, self.poll_deadline / 10)
        if seconds > budget:
            self._batch_size = max(1, int(n_messages * budget / seconds))
        elif n_messages == self._batch_size and seconds < budget / 2:
            self._batch_size = min(2 * n_messages, self.config["max_poll_records"])

    def ask_for_rebalance(self) -> None:
        self._assignor.n_rebalances_asked += 1
        self.rejoin()
