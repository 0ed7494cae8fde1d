"""A partition whose rows are scored: its models, and their checkpoints."""

import math
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, get_args

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._board.posting import incident_posts
from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._kafka.checkpoint_format import Checkpoint
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.commands import PlacedCommand
from rocpca_connectors._kafka.output import MOST_LISTED, Applied, Commit, Outgoing, Output
from rocpca_connectors._kafka.partition import label
from rocpca_connectors._kafka.stateful import StatefulPartition
from rocpca_connectors._kafka.watch import ClusterWatch
from rocpca_connectors._metrics.service import SampleOutcome
from rocpca_connectors._paging import notes
from rocpca_connectors._paging.waiting import Note
from rocpca_connectors._pipeline.listeners import News
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.signals import Signal
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.packets import unpack

HEARTBEAT_SECONDS, QUIET_HEARTBEAT_SECONDS, QUIET_AFTER_SECONDS = 1.0, 5.0, 60.0
LONGEST_KEY = 2**16
"""A longer one is left off its results: one that the broker refuses would stop the partition."""


@dataclass(kw_only=True)
class ScoredPartition(StatefulPartition):
    decoder: RowDecoder | Assembler
    pipeline: Pipeline
    watch: ClusterWatch
    next_command: int
    applied: list[Applied]
    found: list[int]
    known_commands: list[PlacedCommand]
    """All that had been sent when the partition was taken over."""
    has_lost_its_past: bool
    _has_reminded: bool = False
    _noted_at: float = -math.inf
    _rows_at: float = field(default_factory=time.monotonic)

    def end_replay(self) -> None:
        super().end_replay()
        self._replay_commands(self.committed)
        self.take_sample_counts()  # a replay counts nothing

    def apply(self, commands: Sequence[PlacedCommand]) -> Output | None:
        """Apply the new commands. Their commit says where, so that a replay does it there too."""
        if len(self._unsaved_commands()) >= MOST_LISTED or not (new := self._take(commands)):
            return None
        outgoing = self._reminder()
        for placed in new:
            if self.pipeline.matching(placed.command):
                self.found = [*self.found, placed.offset][-MOST_LISTED:]
            outgoing += self._tell_of(self.pipeline.apply(placed.command), self.position)
        earlier = [each for each in self._unsaved_commands() if each.offset < self.position]
        self.applied = [*earlier, Applied(self.position, self.next_command)]
        self.pending = Output(self.source, self.new_commit(), outgoing)
        return self.pending

    def new_commit(self) -> Commit:
        return Commit.of(self.position, self._unsaved_commands() or self.applied[-1:], self.found)

    def take_sample_counts(self) -> Mapping[SampleOutcome, int]:
        counts = self.decoder.take_counts() if isinstance(self.decoder, Assembler) else Counter()
        return {outcome: counts[outcome] for outcome in get_args(SampleOutcome)}

    def is_due(self, interval: float, n_owned: int) -> bool:
        if len(self._unsaved_commands()) >= MOST_LISTED // 2:
            return self.is_live and self.pending is None
        return super().is_due(interval, n_owned)

    def begin_checkpoint(self, store: CheckpointStore) -> None:
        checkpoint = Checkpoint(
            self.position, self.scoring.settings, self.next_command, self.topic_id
        )
        open_rows = self.decoder.to_bytes if isinstance(self.decoder, Assembler) else bytes
        self.checkpointer.begin(store, checkpoint, self.pipeline.outline, open_rows)

    def _replay(self, messages: list[ConsumerRecord]) -> None:
        """Commands are applied between the very messages between which they were the first time."""
        offsets = [message.offset for message in messages]
        cuts = sorted({0, *(bisect_left(offsets, at) for at, _ in self.applied), len(offsets)})
        # All are decoded first: if the registry is down, the batch comes again.
        parts = [(offsets[a], self._decode(messages[a:b])) for a, b in pairwise(cuts)]
        for offset, rows in parts:
            self._replay_commands(offset)
            self.pipeline.replay(rows)

    def _decode(self, messages: Sequence[ConsumerRecord]) -> Rows:
        rows = self.decoder.decode_messages(messages)
        is_packed = isinstance(self.decoder, Assembler)
        if rows or (is_packed and any(len(unpack(it.value).samples.table) for it in messages)):
            self._busy_until = messages[-1].offset + 1
        return rows

    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]:
        if not messages:
            return self._reminder() + self._notes([], reached)
        rows = self._decode(messages)
        reminder, results = self._reminder(), self.pipeline.process(rows)
        if rows:
            self._rows_at = time.monotonic()
        outgoing = _outgoing(self.scoring.service.output_topic, results.keys, results.records)
        return [*outgoing, *reminder, *self._tell_of(results.news, reached)]

    def _tell_of(self, news: News, reached: int) -> list[Outgoing]:
        service, records = self.scoring.service, news.records
        keys, values = (record.key for record in records), (record.value for record in records)
        posts = Outgoing(service.board_topic, [(0, *it) for it in incident_posts(news.updates)])
        told = self._notes(news.signals, reached)
        return [*_outgoing(service.incidents_to, keys, values), posts, *told]

    def _reminder(self) -> list[Outgoing]:
        """Once, before its first result: the pager may never have heard of what pages now."""
        if self._has_reminded:
            return []
        self._has_reminded, signals = True, self.pipeline.census()
        alive = [signal.incident for signal in signals] if self.has_lost_its_past else None
        return (
            self._notes(signals, 0, is_reminder=True, alive=alive)
            if signals or alive is not None
            else []
        )

    def _notes(self, signals: list[Signal], reached: int, **more: Any) -> list[Outgoing]:
        now = time.monotonic()
        is_quiet = now - self._rows_at > QUIET_AFTER_SECONDS
        pause = QUIET_HEARTBEAT_SECONDS if is_quiet else HEARTBEAT_SECONDS
        if not (signals or more or now - self._noted_at >= pause):
            return []
        self._noted_at, pipeline = now, self.pipeline
        note = Note(
            label(self.source),
            self.scoring.scored_sources(self.watch.widths),
            time.time(),
            pipeline.watermark,
            self._is_caught_up(reached),
            pipeline.fleet,
            signals,
            **more,
        )
        return [Outgoing(self.scoring.signals.topic, [(0, None, it) for it in notes.pack(note)])]

    def _is_caught_up(self, reached: int) -> bool:
        end = self.watch.fresh_end(self.source)
        inputs = self.decoder.progress.values() if isinstance(self.decoder, Assembler) else None
        has_all = inputs is None or (bool(inputs) and all(each.is_caught_up for each in inputs))
        return end is not None and reached >= end and has_all

    def _unsaved_commands(self) -> list[Applied]:
        return [each for each in self.applied if each.next_command > self.checkpointer.next_command]

    def _replay_commands(self, offset: int) -> None:
        if stop := max((it.next_command for it in self.applied if it.offset <= offset), default=0):
            for placed in self._take([it for it in self.known_commands if it.offset < stop]):
                self.pipeline.replay_command(placed.command)

    def _take(self, commands: Sequence[PlacedCommand]) -> list[PlacedCommand]:
        """The commands that are new and meant for this partition."""
        topics = (
            self.scoring.service.input_topic if self.scoring.samples_topic else [self.source.topic]
        )
        new = [
            placed
            for placed in commands
            if placed.offset >= self.next_command and not set(topics).isdisjoint(placed.topics)
        ]
        if new:
            self.next_command = new[-1].offset + 1
        return new


def _outgoing(
    topic: str | None, keys: Iterable[bytes | None], values: Iterable[bytes]
) -> list[Outgoing]:
    if topic is None:
        return []
    short_keys = (None if key and len(key) > LONGEST_KEY else key for key in keys)
    return [Outgoing(topic, [(None, *record) for record in zip(short_keys, values, strict=True)])]
