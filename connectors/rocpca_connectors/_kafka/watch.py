"""Look at the cluster from the side. To a consumer, most faults look the same as a quiet topic."""

import logging
import math
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from kafka import KafkaAdminClient, TopicPartition
from kafka.errors import KafkaError, UnknownTopicOrPartitionError

from rocpca_connectors._errors import SettingError
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.failures import NoBrokerError, during
from rocpca_connectors._kafka.members import Job, jobs_of
from rocpca_connectors._kafka.partition import label
from rocpca_connectors._kafka.reading import stable_ends
from rocpca_connectors._kafka.settings import ClusterSettings

log = logging.getLogger(__name__)

PROBE_SECONDS = 1.0
PROBE_TIMEOUT_SECONDS = 4.0
FRESH_SECONDS = 3.0
NO_BROKER = "no broker answers"


class ClusterWatch:
    """Its thread only ever replaces attributes, so any other may read them."""

    def __init__(
        self,
        clients: Clients,
        settings: ClusterSettings,
        job: Job,
        read: Sequence[str],
        written: Sequence[str],
    ) -> None:
        self._clients = clients
        self._group = settings.group_id
        self._own_topics = {settings.samples_topic, settings.signals_topic}
        self._signals_topic = settings.signals_topic
        self._job = job
        self._rivals: list[Job] = []
        self._read = read
        self._written = written
        self._closed = threading.Event()
        self._missing: list[str] = []
        self._ends: tuple[float, Mapping[TopicPartition, int]] = -math.inf, {}
        self.owned: Collection[TopicPartition] = ()
        self.is_cut_off = False
        self.widths: Mapping[str, int] = {}
        """The number of partitions of each topic that is read."""
        self.topic_ids: Mapping[str, str | None] = {}
        self.offline: Collection[TopicPartition] = ()
        self.group_is_rebalancing = False
        self.group_lost_at = -math.inf
        """When its coordinator last failed to answer."""
        self.unassigned_since: float | None = None
        """Since when the group has been at rest with a partition that no member reads."""

    def close(self) -> None:
        self._closed.set()

    def start(self, admin: KafkaAdminClient) -> None:
        """Look at the topics now, and from the first call on, keep looking."""
        is_first = not self.widths
        self._look_at_topics(admin)
        self.is_cut_off = False
        if is_first:
            with suppress(KafkaError):  # the join will name the cause
                self._look_at_group(admin)
            self.refuse_rivals(started_before=math.inf)
            in_background(self._run)

    def refuse_rivals(self, started_before: float | None = None) -> None:
        """Of two jobs that have joined one group at once, the later leaves."""
        for rival in self._rivals:
            if rival.started_at < (started_before or self._job.started_at):
                reads = ", ".join(sorted(rival.topics - self._own_topics))
                writes = f" and writes {rival.output_topic}" if rival.output_topic else ""
                raise SettingError(
                    f"group {self._group} has a member that reads {reads}{writes}; give this"
                    " service a --group-id of its own, or stop that one and let its session end"
                )

    @property
    def trouble(self) -> str | None:
        if self.is_cut_off:
            return NO_BROKER
        if self._missing:
            return f"topic {self._missing[0]} does not exist"
        needed = [
            each for each in self.offline if each in self.owned or each.topic in self._written
        ]
        return f"{label(needed[0])} is offline: it has no leader" if needed else None

    def fresh_end(self, source: TopicPartition) -> int | None:
        """How far a reader of committed messages could get a moment ago, if that is known."""
        asked_at, ends = self._ends
        return ends.get(source) if time.monotonic() - asked_at < FRESH_SECONDS else None

    def _run(self) -> None:
        while not self._closed.is_set():
            retry_budget = {"request_timeout_ms": PROBE_TIMEOUT_SECONDS * 1000}
            try:
                with self._clients.admin(PROBE_TIMEOUT_SECONDS, **retry_budget) as admin:
                    self.is_cut_off = False
                    self._probe(admin)
            except Exception as error:
                log.debug("the watch needs a new client: %r", error)
                self.is_cut_off = isinstance(error, NoBrokerError)
                self.unassigned_since = None
                self._closed.wait(PROBE_SECONDS / 2)

    def _probe(self, admin: KafkaAdminClient) -> None:
        while not self._closed.is_set():
            self._look_at_topics(admin)
            self._look_at_group(admin)
            asked_at = time.monotonic()
            readable = [source for source in self.owned if source not in self.offline]
            self._ends = asked_at, stable_ends(admin, readable)
            self._closed.wait(PROBE_SECONDS)

    def _look_at_topics(self, admin: KafkaAdminClient) -> None:
        topics = admin.describe_topics(list({*self._read, *self._written}))
        absent = UnknownTopicOrPartitionError.errno
        self._missing = sorted(topic["name"] for topic in topics if topic["error_code"] == absent)
        found = {topic["name"]: topic for topic in topics if topic["partitions"]}
        widths = {name: len(found[name]["partitions"]) for name in self._read if name in found}
        if not self.widths and len(widths) < len(self._read):
            raise UnknownTopicOrPartitionError(", ".join(self._missing))
        self.widths = {**self.widths, **widths}
        self.topic_ids = {**self.topic_ids, **{name: found[name].get("topic_id") for name in found}}
        self.offline = sorted(
            TopicPartition(name, partition["partition_index"])
            for name, topic in found.items()
            for partition in topic["partitions"]
            if partition["leader_id"] < 0
        )

    def _look_at_group(self, admin: KafkaAdminClient) -> None:
        try:
            with during("describing the group"):
                group = admin.describe_groups([self._group])[self._group]
            if group["error"] and group["group_state"] != "Dead":  # a new group is that
                raise KafkaError(group["error"])
        except KafkaError:
            self.group_is_rebalancing, self.group_lost_at = False, time.monotonic()
            raise
        self._rivals = [it for it in jobs_of(group) if it.is_rival_of(self._job, self._own_topics)]
        self.group_is_rebalancing = group["group_state"].endswith("Rebalance")
        widths = {**self.widths, self._signals_topic: 1}
        everything = {(topic, n) for topic, width in widths.items() for n in range(width)}
        if self.group_is_rebalancing or everything <= _assigned(group["members"]):
            self.unassigned_since = None
        else:
            self.unassigned_since = self.unassigned_since or time.monotonic()


def _assigned(members: Sequence[Mapping[str, Any]]) -> set[tuple[str, int]]:
    return {
        (share["topic"], number)
        for member in members
        if member["member_assignment"]
        for share in member["member_assignment"]["assigned_partitions"]
        for number in share["partitions"]
    }
