"""Write a partition's checkpoints entity by entity, while it goes on scoring.

A checkpoint is of the moment at which it was begun. An entity that is about to change is written
first (copy on write), and the others a few in each turn of the loop.
"""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from kafka import TopicPartition

from rocpca_connectors._kafka import pieces
from rocpca_connectors._kafka.checkpoint_format import Checkpoint, Entry, pack_extents
from rocpca_connectors._kafka.checkpoint_store import CheckpointStore, CheckpointWriter
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.state import save_entity

MOST_TIME_ON_CHECKPOINTS = 0.05
LONGEST_CHAIN = 32

Key = str | None | int
"""An entity's name, or the number of an item that is no entity."""


@dataclass
class Draft:
    store: CheckpointStore
    writer: CheckpointWriter
    checkpoint: Checkpoint
    base: list[Entry]
    keys: list[Key]
    before: dict[Key, pieces.Stored]
    stored: dict[Key, pieces.Stored] = field(default_factory=dict)
    waiting: OrderedDict[Entity, None] = field(default_factory=OrderedDict)
    seconds: float = 0.0

    def add(self, key: Key, data: bytes) -> None:
        self.stored[key] = pieces.store(data, self.before.get(key), self.writer.append)


class Checkpointer:
    """A new owner builds on no other's chain, which that owner may yet wake up and delete."""

    def __init__(
        self,
        source: TopicPartition,
        pipeline: Pipeline | None,
        chain: list[Entry],
        entries: Sequence[Entry],
        next_command: int,
    ) -> None:
        self._source = source
        self._pipeline = pipeline
        self.chain = chain
        """A replay from its last checkpoint gives these very models. Empty if none does."""
        self.leftovers = [entry for entry in entries if entry not in chain]
        """Any other checkpoints, for the next one to delete."""
        self.next_command = next_command
        """The last checkpoint has applied the commands before this one."""
        self._stored: dict[Key, pieces.Stored] = {}
        self._unchanged: set[Entity] = set()
        self._draft: Draft | None = None
        self._failure: Exception | None = None
        self._ended_at, self._took = time.monotonic(), 0.0
        if pipeline:
            pipeline.watch(self._before_change)

    @property
    def is_writing(self) -> bool:
        return self._draft is not None

    def has_waited(self, interval: float, n_owned: int) -> bool:
        """The instance's partitions have equal shares of its time for checkpoints."""
        interval = max(interval, self._took * n_owned / MOST_TIME_ON_CHECKPOINTS)
        return time.monotonic() - self._ended_at >= interval

    def begin(
        self, store: CheckpointStore, checkpoint: Checkpoint, *items: Callable[[], bytes]
    ) -> None:
        """`items` give the parts of the state that are no entity's."""
        entities = self._pipeline.entities if self._pipeline else ()
        started = time.monotonic()
        if not self._is_worth_building_on():
            self._stored, self._unchanged = {}, set()
        base = self.chain if self._stored else []
        start, expected = sum(it.data_size for it in base), sum(it.size for it in self.chain)
        writer = CheckpointWriter(store, self._source, checkpoint.offset, start, expected)
        keys: list[Key] = [*range(len(items)), *(entity.name for entity in entities)]
        draft = self._draft = Draft(store, writer, checkpoint, base, keys, self._stored)
        for entity in entities:
            if entity in self._unchanged:
                draft.stored[entity.name] = self._stored[entity.name]
            else:
                draft.waiting[entity] = None
        self._unchanged = set(entities)
        for number, item in enumerate(items):
            draft.add(number, item())
        draft.seconds += time.monotonic() - started

    def go_on(self, seconds: float = math.inf) -> None:
        """Write entities for so long, and end the checkpoint if none is left."""
        if self._failure:
            raise self._failure
        if (draft := self._draft) is None:
            return
        deadline = time.monotonic() + seconds
        while draft.waiting:
            self._write(draft, next(iter(draft.waiting)))
            if draft.waiting and time.monotonic() > deadline:
                return
        self._finish(draft)

    def start_over(self, entries: Sequence[Entry]) -> None:
        """Give up what failed clients were writing, and go by what the topic now holds."""
        if self._draft:
            self._draft = self._failure = None
            self._unchanged = set()
            self._ended_at = time.monotonic()  # so that results flow between two failures
        if any(entry not in entries for entry in self.chain):
            self.chain, self._stored = [], {}
        self.leftovers = [entry for entry in entries if entry not in self.chain]

    def _is_worth_building_on(self) -> bool:
        """A new owner reads the whole chain, of which at most half may be outdated."""
        needed = sum(stored.size for stored in self._stored.values())
        is_short = len(self.chain) < LONGEST_CHAIN
        return is_short and 0 < sum(entry.size for entry in self.chain) < 2 * needed

    def _before_change(self, entity: Entity) -> None:
        self._unchanged.discard(entity)
        if self._draft and entity in self._draft.waiting and not self._failure:
            try:
                self._write(self._draft, entity)
            except Exception as error:  # the batch must be scored to its end
                self._failure = error

    def _write(self, draft: Draft, entity: Entity) -> None:
        started = time.monotonic()
        del draft.waiting[entity]
        draft.add(entity.name, save_entity(entity))
        draft.seconds += time.monotonic() - started

    def _finish(self, draft: Draft) -> None:
        started = time.monotonic()
        checkpoint = replace(
            draft.checkpoint,
            builds_on=[entry.key for entry in draft.base],
            extents=pack_extents([draft.stored[key].extents for key in draft.keys]),
        )
        entry = draft.writer.finish(checkpoint)
        self.leftovers += [old for old in self.chain if old not in draft.base]
        self.chain, self.next_command = [*draft.base, entry], checkpoint.next_command
        self._stored = draft.stored
        draft.store.delete(self.leftovers)
        self.leftovers, self._draft, self._ended_at = [], None, time.monotonic()
        self._took = draft.seconds + self._ended_at - started
