"""What a partition has to publish, and the commit that goes with it."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from kafka import TopicPartition

COMMIT_MARK = "rocpca"
"""The metadata of the service's commits. An offset without it was set by hand."""
MOST_LISTED = 64
"""Both lists together then stay within the 4,096 bytes that brokers allow for metadata."""

_NUMBER = "[0-9]{1,19}"
_MARK = re.compile(
    rf"{COMMIT_MARK}(?: next-word=(?P<format_2>{_NUMBER}))?"
    rf"(?: words=(?P<words>(?:{_NUMBER}:{_NUMBER},)+) found=(?P<found>(?:{_NUMBER},)*))?"
)


class Applied(NamedTuple):
    offset: int
    next_command: int
    """The commands before this one were applied before the message at `offset`."""


class Commit(NamedTuple):
    """Its metadata says where commands were applied, so that a command needs no checkpoint."""

    offset: int
    metadata: str = COMMIT_MARK

    @classmethod
    def of(cls, offset: int, applied: Sequence[Applied], found: Sequence[int]) -> Self:
        if not applied:
            return cls(offset)
        commands = "".join(f"{at}:{next_command}," for at, next_command in applied)
        return cls(
            offset, f"{COMMIT_MARK} words={commands} found={''.join(f'{n},' for n in found)}"
        )

    @property
    def is_marked(self) -> bool:
        """The service made it, so its last checkpoint and a replay lead exactly here."""
        return bool(_MARK.fullmatch(self.metadata))

    @property
    def applied(self) -> list[Applied]:
        """All that may be in no checkpoint, and the latest in any case."""
        if (mark := _MARK.fullmatch(self.metadata)) and mark["format_2"]:
            return [Applied(self.offset, int(mark["format_2"]))]
        return [Applied(*map(int, pair.split(":"))) for pair in self._listed("words")]

    @property
    def found(self) -> list[int]:
        """The latest commands whose entity was in this partition, which `rocpca tell` looks for."""
        return list(map(int, self._listed("found")))

    def has_missed(self, command_at: int) -> bool:
        """Whether the partition has surely come to this command, and had no such entity."""
        found = self.found
        may_be_forgotten = len(found) == MOST_LISTED and command_at < found[0]
        has_come = any(command_at < each.next_command for each in self.applied)
        return has_come and command_at not in found and not may_be_forgotten

    def _listed(self, name: str) -> list[str]:
        mark = _MARK.fullmatch(self.metadata)
        return mark[name].split(",")[:-1] if mark and mark[name] else []


class Outgoing(NamedTuple):
    topic: str
    records: list[tuple[int | None, bytes | None, bytes | None]]
    """The partition, or None to choose it by the key; the key; the value."""


class Output(NamedTuple):
    source: TopicPartition
    commit: Commit
    outgoing: Sequence[Outgoing] = ()
