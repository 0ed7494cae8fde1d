"""The posts that tell the board of incidents and of entities."""

import time
import zlib
from collections.abc import Callable, Iterable

import msgspec

from rocpca_connectors._board.posts import ListedEntity, Post, Roster
from rocpca_connectors._pipeline.incident_record import IncidentRecord

_N_PARTS = 32
_SECONDS_BETWEEN_ROSTERS = 2.0
_MOST_TIME_ON_ROSTERS = 0.01
# The board forgets what is two weeks old.
REPOST_SECONDS = 86_400.0


def incident_posts(records: Iterable[IncidentRecord]) -> list[Post]:
    return [Post(f"incident:{record.id}".encode(), record.value) for record in records]


class Rosters:
    """A partition's entities are posted in parts, and only the parts that have changed."""

    def __init__(self) -> None:
        self._posted: dict[bytes, int] = {}
        self._due_at = self._forget_at = 0.0

    def hurry(self, everything: bool = False) -> None:
        self._due_at = 0.0
        if everything:
            self._posted = {}

    def changes(self, look: Callable[[], Iterable[Roster]]) -> list[Post]:
        if (started := time.monotonic()) < self._due_at:
            return []
        if started >= self._forget_at:
            self._posted, self._forget_at = {}, started + REPOST_SECONDS
        posts = [post for roster in look() for post in _parts(roster)]
        before, self._posted = self._posted, {key: hash(value) for key, value in posts}
        pause = (time.monotonic() - started) / _MOST_TIME_ON_ROSTERS
        self._due_at = started + max(pause, _SECONDS_BETWEEN_ROSTERS)
        return [post for post in posts if before.get(post.key) != self._posted[post.key]]


def _parts(roster: Roster) -> list[Post]:
    """The first part also says whether the partition is behind, so it is never taken down."""
    parts: list[list[ListedEntity]] = [[] for _ in range(_N_PARTS)]
    for entity in roster.entities:
        parts[zlib.crc32((entity.entity or "").encode()) % _N_PARTS].append(entity)
    return [
        Post(
            f"roster:{roster.partition}/{number}".encode(),
            msgspec.json.encode(Roster(roster.partition, part, roster.is_behind and not number))
            if part or not number
            else None,
        )
        for number, part in enumerate(parts)
    ]
