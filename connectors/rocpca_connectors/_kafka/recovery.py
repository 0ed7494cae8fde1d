"""Take over a partition: where to resume, from which checkpoint, and what to replay."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from rocpca_connectors._errors import InputError
from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._kafka.checkpoint_format import Checkpoint, Entry
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore, Index, Restored
from rocpca_connectors._kafka.checkpointer import Checkpointer
from rocpca_connectors._kafka.failures import during
from rocpca_connectors._kafka.output import Commit
from rocpca_connectors._kafka.paging import PagingPartition
from rocpca_connectors._kafka.partition import OwnedPartition, label
from rocpca_connectors._kafka.reading import log_range
from rocpca_connectors._kafka.repartitioned import RepartitionedInput
from rocpca_connectors._kafka.retry_budget import RetryBudget
from rocpca_connectors._kafka.scored import ScoredPartition
from rocpca_connectors._kafka.scoring import Scoring
from rocpca_connectors._kafka.stateful import StatefulPartition
from rocpca_connectors._kafka.watch import ClusterWatch
from rocpca_connectors._paging.pager import Pager
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.settings import changed_settings
from rocpca_connectors._samples.assembler import Assembler
from rocpca_stream import StateError

log = logging.getLogger(__name__)

LONGEST_REBUILD = 100_000
"""The most offsets to replay when the past cannot be repeated exactly anyway."""


class Log(NamedTuple):
    """What Kafka knows of a partition."""

    source: TopicPartition
    topic_id: str | None
    first: int
    end: int
    commit: Commit | None


@dataclass(frozen=True)
class Recovery:
    scoring: Scoring
    store: CheckpointStore
    admin: KafkaAdminClient
    commits: KafkaConsumer
    watch: ClusterWatch
    retry_budget: RetryBudget
    new_group_skips_backlog: bool
    samples_limit: int
    """The largest message that the samples topic takes."""

    def resume(self, kept: OwnedPartition) -> OwnedPartition | None:
        """What earlier clients have left in memory, unless another owner has been at work."""
        found = self._look_up(kept.source)
        if found.topic_id != kept.topic_id or not found.first <= kept.position <= found.end:
            return None
        partition = replace(kept, is_live=False, end=found.end)
        if kept.pending and found.commit == kept.pending.commit:
            partition.delivered()  # only the reply was lost
        elif found.commit is None:
            partition.commit = Commit(kept.committed, "")
        elif found.commit != kept.commit:
            return None
        if isinstance(partition, StatefulPartition):
            index = self.store.index(kept.source)
            known = [*partition.checkpointer.chain, *partition.checkpointer.leftovers]
            if any(entry.is_whole and entry not in known for entry in index.entries):
                return None
            partition.checkpointer.start_over(index.entries)
        if isinstance(partition, ScoredPartition):
            partition.next_command = min(partition.next_command, index.end)
            partition.applied = [it for it in partition.applied if it.next_command <= index.end]
            partition.found = [offset for offset in partition.found if offset < index.end]
            partition.known_commands = index.commands
        return partition

    def load(
        self, source: TopicPartition, observer: Observer, rewound_to: int | None
    ) -> OwnedPartition:
        found = self._look_up(source)
        commit = _usable_commit(found) if rewound_to is None else Commit(rewound_to, "")
        if source == self.scoring.signals:
            return self._load_pager(found, commit)
        if not self.scoring.is_repartitioned(source):
            return self._load_models(found, commit, observer)
        commit = commit or self._first_commit(found)
        return RepartitionedInput(
            source=source,
            topic_id=found.topic_id,
            position=commit.offset,
            commit=commit,
            end=found.end,
            repartitioner=self.scoring.new_repartitioner(source, self.samples_limit),
            service=self.scoring.service,
            watch=self.watch,
        )

    def _load_models(
        self, found: Log, commit: Commit | None, observer: Observer
    ) -> ScoredPartition:
        source, index = found.source, self.store.index(found.source)
        decoder = self.scoring.new_decoder()
        pipeline = self.scoring.plan.new_pipeline(observer, Partition(*source))

        def load(items: list[memoryview]) -> None:
            outline, open_rows = items.pop(0), items.pop(0)
            pipeline.load(outline, _drained(items))
            if isinstance(decoder, Assembler):
                decoder.load(bytes(open_rows))

        start, commit, basis, next_command = self._restore(found, commit, index, load)
        return ScoredPartition(
            source=source,
            topic_id=found.topic_id,
            position=start,
            commit=commit,
            end=found.end,
            scoring=self.scoring,
            decoder=decoder,
            pipeline=pipeline,
            watch=self.watch,
            checkpointer=Checkpointer(source, pipeline, basis, index.entries, next_command),
            next_command=next_command,
            applied=[each for each in commit.applied if each.next_command <= index.end],
            found=[offset for offset in commit.found if offset < index.end],
            known_commands=index.commands,
            has_lost_its_past=not basis,
        )

    def _load_pager(self, found: Log, commit: Commit | None) -> PagingPartition:
        pager, index = Pager(), self.store.index(found.source)
        start, commit, basis, _ = self._restore(found, commit, index, lambda it: pager.load(it[0]))
        return PagingPartition(
            source=found.source,
            topic_id=found.topic_id,
            position=start,
            commit=commit,
            end=found.end,
            scoring=self.scoring,
            pager=pager,
            checkpointer=Checkpointer(found.source, None, basis, index.entries, 0),
        )

    def _restore(
        self,
        found: Log,
        commit: Commit | None,
        index: Index,
        load: Callable[[list[memoryview]], None],
    ) -> tuple[int, Commit, list[Entry], int]:
        """Give the offset to replay from, the commit, the chain to go on, and the next command."""
        if usable := self._newest_usable(found, index.entries, commit):
            checkpoint, chain, items = usable
            try:
                load(items)
            except StateError as error:
                raise InputError(f"checkpoint {chain[-1].key} cannot be loaded: {error}") from error
            commit = commit or _commit_at(found, checkpoint)
            start = _replay_start(found, checkpoint, commit)
            is_exact = self._same_settings(found.source, checkpoint) and start == checkpoint.offset
            return start, commit, chain if is_exact else [], checkpoint.next_command
        if commit:
            return _rebuild_start(found, commit), commit, [], index.end
        commit = self._first_commit(found)
        if found.source != self.scoring.signals:
            log.info("%s: no state yet, so its entities will warm up here", label(found.source))
        return commit.offset, commit, [], index.end

    def _look_up(self, source: TopicPartition) -> Log:
        seconds = self.retry_budget.deadline
        with during(f"taking over {label(source)}", needs=f"Read on topic {source.topic}"):
            saved = self.commits.committed(source, metadata=True, timeout_ms=seconds * 1000)
            # Read after the commit: a stale owner may move both on meanwhile.
            first, end = log_range(self.admin, source, seconds)
        commit = None if saved is None else Commit(saved.offset, saved.metadata or "")
        return Log(source, self.watch.topic_ids.get(source.topic), first, end, commit)

    def _first_commit(self, found: Log) -> Commit:
        skips = (
            self.new_group_skips_backlog and found.source.topic in self.scoring.service.input_topic
        )
        return Commit(found.end if skips else found.first, "")

    def _newest_usable(
        self, found: Log, entries: list[Entry], commit: Commit | None
    ) -> Restored | None:
        resume_at = commit.offset if commit else found.end
        whole = sorted((entry for entry in entries if entry.is_whole), key=lambda e: e.offset)
        for entry in reversed(whole):
            if entry.offset > resume_at:
                log.warning(
                    "%s: the %s %d, so the checkpoint at %d is dropped:"
                    " its models have seen the rows to come",
                    label(found.source),
                    "offset was reset to" if commit else "log was cut back to",
                    *(resume_at, entry.offset),
                )
                continue
            try:
                restored = self.store.read(entry, entries)
            except StateError as error:
                log.warning("passing over checkpoint %s: %s", entry.key, error)
                continue
            if found.topic_id is None or restored.checkpoint.topic_id in (None, found.topic_id):
                return restored
            log.warning(
                "passing over checkpoint %s: its topic was deleted and made again", entry.key
            )
        return None

    def _same_settings(self, source: TopicPartition, checkpoint: Checkpoint) -> bool:
        if changes := changed_settings(checkpoint.settings, self.scoring.settings):
            log.warning(
                "%s: settings changed since the checkpoint (%s); keeping the rows that still serve",
                *(label(source), ", ".join(changes)),
            )
        return not changes


def _drained(items: list[memoryview]) -> Iterator[memoryview]:
    """Each entity's bytes are let go as soon as it has been made of them."""
    items.reverse()
    while items:
        yield items.pop()


def _usable_commit(found: Log) -> Commit | None:
    source, _, first, end, commit = found
    if commit is None or first <= commit.offset <= end:
        return commit
    if commit.offset < first:
        log.warning(
            "%s: retention removed offsets %d to %d before they were scored",
            *(label(source), commit.offset, first - 1),
        )
    else:
        log.warning(
            "%s: the committed offset %d lies past the log's end, %d; starting again at %d",
            *(label(source), commit.offset, end, first),
        )
    return Commit(first, "")


def _commit_at(found: Log, checkpoint: Checkpoint) -> Commit:
    """Kafka deletes the offsets of a group that has been empty for a week. That is no rewind."""
    log.warning(
        "%s: the group has no committed offset; going on from the checkpoint at %d",
        *(label(found.source), checkpoint.offset),
    )
    commit = _usable_commit(found._replace(commit=Commit(checkpoint.offset, "")))
    assert commit is not None
    return commit


def _replay_start(found: Log, checkpoint: Checkpoint, commit: Commit) -> int:
    start = checkpoint.offset
    if start < found.first:
        log.warning(
            "%s: retention removed offsets %d to %d, which were to be replayed;"
            " carrying on from the checkpoint without them",
            *(label(found.source), start, found.first - 1),
        )
        start = found.first
    if not commit.is_marked and commit.offset - start > LONGEST_REBUILD:
        start = commit.offset - LONGEST_REBUILD
        log.warning(
            "%s: the offset was moved ahead to %d; carrying on from the checkpoint at %d,"
            " with a replay from %d",
            *(label(found.source), commit.offset, checkpoint.offset, start),
        )
    return min(start, commit.offset)


def _rebuild_start(found: Log, commit: Commit) -> int:
    start = min(max(found.first, commit.offset - LONGEST_REBUILD), commit.offset)
    if start == commit.offset:
        log.info("%s: no state yet, so its entities will warm up here", label(found.source))
    else:
        log.warning(
            "%s: no checkpoint serves; rebuilding the models from offsets %d to %d",
            *(label(found.source), start, commit.offset - 1),
        )
    return start
