"""A partition whose rows are scored: its models, and their checkpoints."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import get_args

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._kafka.checkpoint_format import Checkpoint, Entry
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.output import Outgoing, Output
from rocpca_connectors._kafka.partition import OwnedPartition
from rocpca_connectors._kafka.scoring import Scoring
from rocpca_connectors._kafka.words import PlacedWord
from rocpca_connectors._metrics.service import SampleOutcome
from rocpca_connectors._pipeline.incidents.record import IncidentRecord
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.words import Word
from rocpca_connectors._samples.assembler import Assembler

MOST_TIME_ON_CHECKPOINTS = 0.05
LONGEST_KEY = 2**16
"""A longer one is left off its results: one that the broker refuses would stop the partition."""


@dataclass(kw_only=True)
class ScoredPartition(OwnedPartition):
    """It replays silently until `position` has reached `committed`, and is live from then on."""

    scoring: Scoring
    decoder: RowDecoder | Assembler
    pipeline: Pipeline
    checkpoint: Entry | None
    """The one from which a replay gives these very models; None if there is no such one."""
    leftovers: list[Entry]
    """Any others, for the next checkpoint to delete."""
    next_word: int
    owed_words: list[PlacedWord]
    """Those that the last owner obeyed at `committed`, and could not put into a checkpoint."""
    known_words: list[PlacedWord]
    """All that had been sent when the partition was taken over."""
    _saved_at: float = field(default_factory=time.monotonic)
    _saving_took: float = 0.0

    def replay(self, messages: Sequence[ConsumerRecord]) -> None:
        if answered := [message for message in messages if message.offset < self.committed]:
            self.pipeline.replay(self.decoder.decode_messages(answered))
        self.position = min(messages[-1].offset + 1, self.committed)

    def end_replay(self) -> None:
        self.position = max(self.position, self.committed)
        owed, self.owed_words = self.owed_words, []
        for word in self._take(owed):
            self.pipeline.replay_word(word)
        self.take_sample_counts()  # a replay counts nothing

    def obey(self, words: Sequence[PlacedWord]) -> Output | None:
        """Apply the new words. Their commit says where, so that a replay applies them there too."""
        if not (new := self._take(words)):
            return None
        records = [record for word in new for record in self.pipeline.apply(word)]
        commit = self.commit.after_words(self.next_word)
        self.pending = Output(self.source, commit, self._incident_records(records))
        return self.pending

    def take_sample_counts(self) -> Mapping[SampleOutcome, int]:
        counts = self.decoder.take_counts() if isinstance(self.decoder, Assembler) else Counter()
        return {outcome: counts[outcome] for outcome in get_args(SampleOutcome)}

    @property
    def replay_debt(self) -> int:
        """How many offsets the next owner would have to replay."""
        return self.committed - self.checkpoint.offset if self.checkpoint else 0

    @property
    def is_unsaved(self) -> bool:
        """Whether a checkpoint can be written now, and would spare the next owner a replay."""
        return self.is_live and self.pending is None and self.replay_debt > 0

    def is_due(self, interval: float, n_owned: int) -> bool:
        """The instance's partitions have equal shares of its time for checkpoints."""
        interval = max(interval, self._saving_took * n_owned / MOST_TIME_ON_CHECKPOINTS)
        return self.is_unsaved and time.monotonic() - self._saved_at >= interval

    def save(self, store: CheckpointStore) -> None:
        assert self.position == self.committed, "a checkpoint never runs ahead of the commits"
        started = time.monotonic()
        checkpoint = Checkpoint(
            self.position,
            self.scoring.settings,
            self.pipeline.to_bytes(),
            self.decoder.to_bytes() if isinstance(self.decoder, Assembler) else b"",
            self.next_word,
            self.topic_id,
        )
        old = [*self.leftovers, self.checkpoint] if self.checkpoint else self.leftovers
        try:
            self.checkpoint, self.leftovers = store.write(self.source, checkpoint, old), []
        finally:
            self._saved_at = time.monotonic()  # so that results flow between two failures
        self._saving_took = self._saved_at - started

    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]:
        if not messages:
            return []
        results = self.pipeline.process(self.decoder.decode_messages(messages))
        rows = _outgoing(self.scoring.service.output_topic, results.keys, results.records)
        return [*rows, *self._incident_records(results.incidents)]

    def _incident_records(self, records: Sequence[IncidentRecord]) -> list[Outgoing]:
        keys, values = (record.key for record in records), (record.value for record in records)
        return _outgoing(self.scoring.service.incident_topic, keys, values)

    def _take(self, words: Sequence[PlacedWord]) -> list[Word]:
        """The words that are new and meant for this partition. The checkpoint then is outdated."""
        topics = (
            self.scoring.service.input_topic if self.scoring.samples_topic else [self.source.topic]
        )
        new = [
            placed
            for placed in words
            if placed.offset >= self.next_word and not set(topics).isdisjoint(placed.topics)
        ]
        if new:
            self.next_word = new[-1].offset + 1
            self.leftovers += filter(None, [self.checkpoint])
            self.checkpoint = None
        return [placed.word for placed in new]


def _outgoing(
    topic: str | None, keys: Iterable[bytes | None], values: Iterable[bytes]
) -> list[Outgoing]:
    if topic is None:
        return []
    short_keys = (None if key and len(key) > LONGEST_KEY else key for key in keys)
    return [Outgoing(topic, [(None, *record) for record in zip(short_keys, values, strict=True)])]
