"""A partition in the hands of its owner: how far it has been read, and how far answered."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from rocpca_connectors._kafka.output import Commit, Outgoing, Output


@dataclass(kw_only=True)
class OwnedPartition(ABC):
    """It outlives the clients that read it, so that new ones need not load or replay it."""

    source: TopicPartition
    topic_id: str | None
    position: int
    """The messages before this offset have been worked through."""
    commit: Commit
    """The messages before its offset have their results. It is unmarked if the group lacks it."""
    end: int
    """The end of the log, when it was last heard of."""
    pending: Output | None = None
    """The results from `commit` to `position`, until they are known to be committed."""
    is_live: bool = False

    @property
    def committed(self) -> int:
        return self.commit.offset

    def answer(self, messages: Sequence[ConsumerRecord], reached: int) -> Output | None:
        """Work through the messages before offset `reached`. None if there is nothing to commit."""
        outgoing = self._results(messages, reached)
        if reached > self.position or any(each.records for each in outgoing):
            self.position = max(reached, self.position)
            self.pending = Output(self.source, self.new_commit(), outgoing)
        return self.pending

    def new_commit(self) -> Commit:
        return Commit(self.position)

    def delivered(self) -> None:
        assert self.pending is not None
        self.commit, self.pending = self.pending.commit, None

    @abstractmethod
    def _results(self, messages: Sequence[ConsumerRecord], reached: int) -> list[Outgoing]: ...


def label(source: TopicPartition) -> str:
    return f"{source.topic}:{source.partition}"
