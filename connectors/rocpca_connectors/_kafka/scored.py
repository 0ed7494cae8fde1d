"""A partition whose rows are scored: its models, and their checkpoints."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import get_args

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._kafka.checkpoint_format import Checkpoint
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.checkpointer import Checkpointer
from rocpca_connectors._kafka.commands import PlacedCommand
from rocpca_connectors._kafka.output import MOST_LISTED, Applied, Commit, Outgoing, Output
from rocpca_connectors._kafka.partition import OwnedPartition
from rocpca_connectors._kafka.scoring import Scoring
from rocpca_connectors._metrics.service import SampleOutcome
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._samples.assembler import Assembler
from rocpca_connectors._samples.packets import unpack

LONGEST_IDLE_REPLAY = 100_000
"""Heartbeats alone get a checkpoint only after so many offsets."""
LONGEST_KEY = 2**16
"""A longer one is left off its results: one that the broker refuses would stop the partition."""


@dataclass(kw_only=True)
class ScoredPartition(OwnedPartition):
    """It replays silently until `position` has reached `committed`, and is live from then on."""

    scoring: Scoring
    decoder: RowDecoder | Assembler
    pipeline: Pipeline
    checkpointer: Checkpointer
    next_word: int
    applied: list[Applied]
    found: list[int]
    known_commands: list[PlacedCommand]
    """All that had been sent when the partition was taken over."""
    _busy_until: int = 0
    """From this offset on, no message has held a row or a sample."""

    def replay(self, messages: Sequence[ConsumerRecord]) -> None:
        """Commands are applied between the very messages between which they were the first time."""
        answered = [message for message in messages if message.offset < self.committed]
        offsets = [message.offset for message in answered]
        cuts = sorted({0, *(bisect_left(offsets, at) for at, _ in self.applied), len(offsets)})
        # All are decoded first: if the registry is down, the batch comes again.
        parts = [(offsets[a], self._decode(answered[a:b])) for a, b in pairwise(cuts)]
        for offset, rows in parts:
            self._replay_commands(offset)
            self.pipeline.replay(rows)
        self.position = min(messages[-1].offset + 1, self.committed)

    def end_replay(self) -> None:
        self.position = max(self.position, self.committed)
        self._replay_commands(self.committed)
        self.take_sample_counts()  # a replay counts nothing

    def apply(self, commands: Sequence[PlacedCommand]) -> Output | None:
        """Apply the new commands. Their commit says where, so that a replay does it there too."""
        if len(self._unsaved_commands()) >= MOST_LISTED or not (new := self._take(commands)):
            return None
        records = []
        for placed in new:
            if placed.command.entity in self.pipeline.names:
                self.found = [*self.found, placed.offset][-MOST_LISTED:]
            records += self.pipeline.apply(placed.command)
        earlier = [each for each in self._unsaved_commands() if each.offset < self.position]
        self.applied = [*earlier, Applied(self.position, self.next_word)]
        self.pending = Output(self.source, self.new_commit(), self._incident_records(records))
        return self.pending

    def new_commit(self) -> Commit:
        return Commit.of(self.position, self._unsaved_commands() or self.applied[-1:], self.found)

    def take_sample_counts(self) -> Mapping[SampleOutcome, int]:
        counts = self.decoder.take_counts() if isinstance(self.decoder, Assembler) else Counter()
        return {outcome: counts[outcome] for outcome in get_args(SampleOutcome)}

    @property
    def replay_debt(self) -> int:
        """How many offsets the next owner would have to replay, unless they hold nothing."""
        if not (chain := self.checkpointer.chain):
            return 0
        debt = self.committed - chain[-1].offset
        return debt if self._busy_until > chain[-1].offset or debt > LONGEST_IDLE_REPLAY else 0

    @property
    def is_unsaved(self) -> bool:
        """Whether a checkpoint can be begun now, and would spare the next owner a replay."""
        return self.is_live and self.pending is None and self.replay_debt > 0

    def is_due(self, interval: float, n_owned: int) -> bool:
        if len(self._unsaved_commands()) >= MOST_LISTED // 2:
            return self.is_live and self.pending is None
        return self.is_unsaved and self.checkpointer.has_waited(interval, n_owned)

    def begin_checkpoint(self, store: CheckpointStore) -> None:
        assert self.position == self.committed, "a checkpoint never runs ahead of the commits"
        checkpoint = Checkpoint(self.position, self.scoring.settings, self.next_word, self.topic_id)
        open_rows = self.decoder.to_bytes if isinstance(self.decoder, Assembler) else bytes
        self.checkpointer.begin(store, checkpoint, open_rows)

    def _decode(self, messages: Sequence[ConsumerRecord]) -> Rows:
        rows = self.decoder.decode_messages(messages)
        is_packed = isinstance(self.decoder, Assembler)
        if rows or (is_packed and any(len(unpack(it.value).samples.table) for it in messages)):
            self._busy_until = messages[-1].offset + 1
        return rows

    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]:
        if not messages:
            return []
        results = self.pipeline.process(self._decode(messages))
        rows = _outgoing(self.scoring.service.output_topic, results.keys, results.records)
        return [*rows, *self._incident_records(results.incidents)]

    def _incident_records(self, records: Sequence[IncidentRecord]) -> list[Outgoing]:
        keys, values = (record.key for record in records), (record.value for record in records)
        return _outgoing(self.scoring.service.incidents_to, keys, values)

    def _unsaved_commands(self) -> list[Applied]:
        return [each for each in self.applied if each.next_word > self.checkpointer.next_word]

    def _replay_commands(self, offset: int) -> None:
        if stop := max((it.next_word for it in self.applied if it.offset <= offset), default=0):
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
            if placed.offset >= self.next_word and not set(topics).isdisjoint(placed.topics)
        ]
        if new:
            self.next_word = new[-1].offset + 1
        return new


def _outgoing(
    topic: str | None, keys: Iterable[bytes | None], values: Iterable[bytes]
) -> list[Outgoing]:
    if topic is None:
        return []
    short_keys = (None if key and len(key) > LONGEST_KEY else key for key in keys)
    return [Outgoing(topic, [(None, *record) for record in zip(short_keys, values, strict=True)])]
