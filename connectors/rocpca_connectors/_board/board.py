"""The latest post under each key, within bounds. Any thread may post, and any may read."""

import logging
import time
from collections import OrderedDict
from dataclasses import dataclass
from threading import Lock
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
import orjson
import zstandard

from rocpca_connectors._board.posts import ListedEntity, PagePost, Post, Roster
from rocpca_stream._online.envelope import Envelope

log = logging.getLogger(__name__)

MOST_CLOSED = 10_000
"""Of pages, and of incidents. Those that are open are all kept."""

Record = dict[str, Any]
T = TypeVar("T")

_ENVELOPE = Envelope("saved board", b"ROCPCA-B", version=1)
_MOST_SAVED = 1000


class ListedPage(NamedTuple):
    post: PagePost
    first_posted: float
    posted: float
    """Both are by the wall clock."""

    @property
    def is_open(self) -> bool:
        return bool(self.post.record["event"] != "closed")


class ListedIncident(NamedTuple):
    brief: Record
    """Its latest record, without the evidence."""
    packed: bytes

    @property
    def is_open(self) -> bool:
        return bool(self.brief["event"] != "closed")

    @property
    def text(self) -> bytes:
        return zstandard.decompress(self.packed)

    @property
    def record(self) -> Record:
        whole: Record = orjson.loads(self.text)
        return whole


@dataclass(frozen=True, eq=False)
class Snapshot:
    """It never changes, and the board gives the same one until there is a new post."""

    pages: dict[str, ListedPage]
    incidents: dict[str, ListedIncident]
    """Both are by their ids."""
    entities: list[ListedEntity]
    behind: list[str]
    """The partitions that have a backlog."""
    is_complete: bool
    """False while the earlier posts are still being read."""


class Board:
    def __init__(self) -> None:
        self._lock = Lock()
        self._pages: _Shelf[ListedPage] = _Shelf()
        self._incidents: _Shelf[ListedIncident] = _Shelf()
        self._rosters: dict[str, Roster] = {}
        self._is_complete = False
        self._snapshot: Snapshot | None = None

    def post(self, post: Post, posted: float | None = None) -> None:
        kind, _, name = post.key.decode(errors="replace").partition(":")
        try:
            with self._lock:
                self._snapshot = None
                if kind == "roster":
                    self._post_roster(name, post.value)
                elif kind == "page" and post.value:
                    self._post_page(name, post.value, posted or time.time())
                elif kind == "incident" and post.value:
                    self._post_incident(name, post.value)
        except (LookupError, TypeError, ValueError) as error:
            log.warning("passing over a %.20s on the board: %s", kind, error)

    def complete(self) -> None:
        with self._lock:
            self._is_complete, self._snapshot = True, None

    def snapshot(self) -> Snapshot:
        with self._lock:
            if self._snapshot is None:
                rosters = self._rosters.values()
                self._snapshot = Snapshot(
                    {**self._pages.closed, **self._pages.open},
                    {**self._incidents.closed, **self._incidents.open},
                    [entity for roster in rosters for entity in roster.entities],
                    sorted({roster.partition for roster in rosters if roster.is_behind}),
                    self._is_complete,
                )
            return self._snapshot

    def to_bytes(self) -> bytes:
        """The closed pages and incidents that are newest, for a service that has no topic."""
        with self._lock:
            pages, incidents = (
                list(shelf.closed.items())[-_MOST_SAVED:]
                for shelf in (self._pages, self._incidents)
            )
        return _ENVELOPE.seal({}, [msgspec.msgpack.encode([dict(pages), dict(incidents)])])

    def load(self, data: bytes) -> None:
        shape = tuple[dict[str, ListedPage], dict[str, ListedIncident]]
        try:
            pages, incidents = msgspec.msgpack.decode(b"".join(_ENVELOPE.open(data)[1]), type=shape)
        except msgspec.DecodeError as error:
            raise _ENVELOPE.damaged(str(error)) from error
        with self._lock:
            self._pages.closed.update(pages)
            self._incidents.closed.update(incidents)
            self._snapshot = None

    def _post_roster(self, name: str, value: bytes | None) -> None:
        if value is None:
            self._rosters.pop(name, None)
        else:
            self._rosters[name] = msgspec.json.decode(value, type=Roster)

    def _post_page(self, name: str, value: bytes, posted: float) -> None:
        earlier = self._pages.open.get(name)
        first_posted = earlier.first_posted if earlier else posted
        page = ListedPage(msgspec.json.decode(value, type=PagePost), first_posted, posted)
        self._pages.put(name, page, page.is_open)

    def _post_incident(self, name: str, value: bytes) -> None:
        brief = orjson.loads(value)
        del brief["evidence"]
        # The copy is of its true size, and not of the compressor's buffer.
        incident = ListedIncident(brief, bytes(memoryview(zstandard.compress(value, 1))))
        self._incidents.put(name, incident, incident.is_open)


class _Shelf(Generic[T]):
    def __init__(self) -> None:
        self.open: dict[str, T] = {}
        self.closed: OrderedDict[str, T] = OrderedDict()

    def put(self, name: str, item: T, is_open: bool) -> None:
        """What has closed stays so, though a crash may repeat its earlier posts."""
        if not is_open:
            self.open.pop(name, None)
            self.closed[name] = item
            if len(self.closed) > MOST_CLOSED:
                self.closed.popitem(last=False)
        elif name not in self.closed:
            self.open[name] = item
