"""A partition whose stage has a state, which a checkpoint and a replay bring back."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._kafka.checkpoint_store import CheckpointStore
from rocpca_connectors._kafka.checkpointer import Checkpointer
from rocpca_connectors._kafka.partition import OwnedPartition
from rocpca_connectors._kafka.scoring import Scoring

LONGEST_IDLE_REPLAY = 100_000
"""Heartbeats alone get a checkpoint only after so many offsets."""


@dataclass(kw_only=True)
class StatefulPartition(OwnedPartition):
    """It replays silently until `position` has reached `committed`, and is live from then on."""

    scoring: Scoring
    checkpointer: Checkpointer
    _busy_until: int = 0
    """From this offset on, there has been nothing but heartbeats."""

    def replay(self, messages: Sequence[ConsumerRecord]) -> None:
        self._replay([message for message in messages if message.offset < self.committed])
        self.position = min(messages[-1].offset + 1, self.committed)

    def end_replay(self) -> None:
        self.position = max(self.position, self.committed)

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
        return self.is_unsaved and self.checkpointer.has_waited(interval, n_owned)

    @abstractmethod
    def begin_checkpoint(self, store: CheckpointStore) -> None: ...

    @abstractmethod
    def _replay(self, messages: list[ConsumerRecord]) -> None: ...
