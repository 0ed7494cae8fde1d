"""What a partition has to publish, and the commit that goes with it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from kafka import TopicPartition

COMMIT_MARK = "rocpca"
"""The metadata of the service's commits. An offset without it was set by hand."""

_MARK = re.compile(rf"{COMMIT_MARK}(?: next-word=([0-9]{{1,19}}))?")


class Commit(NamedTuple):
    offset: int
    metadata: str = COMMIT_MARK

    @property
    def is_marked(self) -> bool:
        """The service made it, so its last checkpoint and a replay lead exactly here."""
        return bool(_MARK.fullmatch(self.metadata))

    @property
    def next_word(self) -> int:
        """The words before this one were obeyed at this offset, and may be in no checkpoint."""
        found = _MARK.fullmatch(self.metadata)
        return int(found[1] or 0) if found else 0

    def after_words(self, next_word: int) -> "Commit":
        return Commit(self.offset, f"{COMMIT_MARK} next-word={next_word}")


class Outgoing(NamedTuple):
    topic: str
    records: list[tuple[int | None, bytes | None, bytes]]
    """The partition, or None to choose it by the key; the key; the value."""


class Output(NamedTuple):
    source: TopicPartition
    commit: Commit
    outgoing: Sequence[Outgoing] = ()
