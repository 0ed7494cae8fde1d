"""From the signals of all partitions to pages. The same notes always give the same records."""

import math
from bisect import insort
from collections import deque
from operator import attrgetter
from typing import NamedTuple

import msgspec
import zstandard
from msgspec import Struct
from msgspec.structs import replace

from rocpca_connectors._board.posts import PagePost, Post
from rocpca_connectors._paging.page import UNRELATED, Event, Page
from rocpca_connectors._paging.sentence import Census
from rocpca_connectors._paging.waiting import Note, Waiting, WaitingRoom
from rocpca_connectors._pipeline.signals import Signal
from rocpca_stream._online.envelope import Envelope

_ENVELOPE = Envelope("state of the pages", b"ROCPCA-W", version=1)
_ORDER = attrgetter("order")
_INTERVALS_BETWEEN_RECORDS = 5
# A crash repeats the signals of one batch at most.
_MOST_REMEMBERED = 20_000


class PageNews(NamedTuple):
    post: PagePost
    is_record: bool
    """If not, only the board has to know: a member has recovered, say."""

    @property
    def key(self) -> bytes:
        return str(self.post.record["page"]).encode()

    @property
    def value(self) -> bytes:
        return msgspec.json.encode(self.post.record)

    @property
    def as_post(self) -> Post:
        return Post(b"page:" + self.key, msgspec.json.encode(self.post))


class _State(Struct):
    room: WaitingRoom
    pages: dict[str, Page] = {}
    homes: dict[str, tuple[str, str]] = {}
    """The page and the partition of each incident that pages."""
    ended: dict[str, float] = {}
    """When the latest of the others ended."""
    due: dict[str, None] = {}
    """The pages that have a record waiting."""


class Pager:
    def __init__(self) -> None:
        self._state = _State(WaitingRoom())

    @property
    def is_waiting(self) -> bool:
        return bool(self._state.room.queue)

    def take(self, note: Note) -> list[PageNews]:
        """Hear a note, and give the news whose time has come. A person's answer does not wait."""
        state, answered, others = self._state, {}, []
        for signal in note.signals:
            if signal.ending in ("answered", "muted") and signal.incident in state.homes:
                page = self._join(signal, note.source)
                answered[page.id] = page
            else:
                others.append(signal)
        self.hear(replace(note, signals=others))
        news = [self._tell(page, page.told_at) for page in answered.values()]
        return news + self._release(state.room.horizon())

    def hear(self, note: Note) -> None:
        self._state.room.hear(note)
        for signal in (*self._unknown(note), *self._lost(note)):
            self._state.room.add(signal, note.source)

    def finish(self) -> list[PageNews]:
        """No more rows will come."""
        return self._release(math.inf)

    def open_pages(self) -> list[PageNews]:
        """For a board that may lack them."""
        pages = self._state.pages.values()
        return [PageNews(page.post("updated", self._census(page)), False) for page in pages]

    def to_bytes(self) -> bytes:
        return _ENVELOPE.seal({}, [zstandard.compress(msgspec.msgpack.encode(self._state), 1)])

    def load(self, data: bytes | memoryview) -> None:
        """Take a saved state in place of its own, or raise `StateError` and change nothing."""
        _, parts = _ENVELOPE.open(data)
        try:
            self._state = msgspec.msgpack.decode(zstandard.decompress(parts[0]), type=_State)
        except (LookupError, ValueError, zstandard.ZstdError) as error:
            raise _ENVELOPE.damaged(str(error)) from error

    def _unknown(self, note: Note) -> list[Signal]:
        if not note.is_reminder:
            return note.signals
        known = {it.signal.incident for it in self._state.room.queue if it.signal}
        known.update(self._state.homes)
        return [signal for signal in note.signals if signal.incident not in known]

    def _lost(self, note: Note) -> list[Signal]:
        """End the incidents that a partition has forgotten."""
        if note.alive is None:
            return []
        state, kept = self._state, set(note.alive)
        return [
            replace(member.worst, incident=name, ending="reset")
            for page in state.pages.values()
            for member in page.members.values()
            for name in member.live
            if name not in kept and state.homes[name][1] == note.source
        ]

    def _release(self, horizon: float) -> list[PageNews]:
        state, news = self._state, []
        if horizon == -math.inf:
            return []
        queue = deque(sorted(state.room.queue, key=_ORDER))
        while queue and queue[0].time <= horizon:
            head = queue.popleft()
            if head.signal is None:
                del state.due[head.page]
                news += (
                    [self._tell(state.pages[head.page], head.time)]
                    if head.page in state.pages
                    else []
                )
            elif self._is_stale(head.signal):
                continue
            elif head.signal.incident not in state.homes and not self._page_for(head.signal):
                news += self._open(head, head.signal, queue)
            else:
                news += self._update(self._join(head.signal, head.source), head, queue)
        state.room.queue = list(queue)
        return news

    def _is_stale(self, signal: Signal) -> bool:
        """It ends what has no page, or a crash has repeated it."""
        if signal.incident in self._state.homes:
            return False
        ended = self._state.ended.get(signal.incident)
        return signal.ending is not None or (ended is not None and 0 < signal.time <= ended)

    def _page_for(self, signal: Signal) -> Page | None:
        """Of equally close pages, the newest."""
        pages = reversed(self._state.pages.values())
        closest = max(pages, key=lambda page: page.kinship(signal), default=None)
        return closest if closest and closest.kinship(signal) > UNRELATED else None

    def _join(self, signal: Signal, source: str) -> Page:
        state = self._state
        home = state.homes.pop(signal.incident, None)
        page = state.pages[home[0]] if home else self._page_for(signal)
        assert page is not None
        page.take(signal, source)
        if signal.ending:
            state.ended[signal.incident] = signal.time
            if len(state.ended) > _MOST_REMEMBERED:
                state.ended = dict(list(state.ended.items())[_MOST_REMEMBERED // 10 :])
        else:
            state.homes[signal.incident] = page.id, source
        return page

    def _open(self, head: Waiting, first: Signal, queue: deque[Waiting]) -> list[PageNews]:
        """All the signals of its hold are known, and those that belong to it open it together."""
        state, until = self._state, head.time + head.hold
        page = Page.founded_on(first, until)
        page.take(first, head.source)
        state.pages[page.id], state.homes[first.incident] = page, (page.id, head.source)
        others = []
        while queue and queue[0].time <= until:
            signal = (waiting := queue.popleft()).signal
            if (
                signal
                and not (signal.ending or self._is_stale(signal))
                and self._belongs(signal, page)
            ):
                self._join(signal, waiting.source)
            else:
                others.append(waiting)
        queue.extendleft(reversed(others))
        page.told, page.told_at = page.size, until
        return [PageNews(page.post("opened", self._census(page)), is_record=True)]

    def _belongs(self, signal: Signal, page: Page) -> bool:
        home = self._state.homes.get(signal.incident)
        return home[0] == page.id if home else self._page_for(signal) is page

    def _update(self, page: Page, head: Waiting, queue: deque[Waiting]) -> list[PageNews]:
        assert head.signal is not None
        if head.signal.ending and page.is_over:
            return [self._tell(page, head.time)]
        if page.id not in self._state.due:
            self._state.due[page.id] = None
            pause = _INTERVALS_BETWEEN_RECORDS * head.hold
            time = max(head.time, page.told_at + pause)
            due = Waiting(time, head.hold, head.heard_at + time - head.time, page=page.id)
            insort(queue, due, key=_ORDER)
        return []

    def _tell(self, page: Page, time: float) -> PageNews:
        event: Event = "closed" if page.is_over else "updated"
        is_record = event == "closed" or page.size != page.told
        if is_record:
            page.told, page.told_at = page.size, time
        if event == "closed":
            del self._state.pages[page.id]
        return PageNews(page.post(event, self._census(page)), is_record)

    def _census(self, page: Page) -> Census:
        """Of its members' partitions as they were when those joined, and of the others now."""
        fleets = {source: each.fleet for source, each in self._state.room.progress.items()}
        fleets |= page.fleets
        sets = [set(fleet.labels.items()) for fleet in fleets.values() if fleet.labels is not None]
        labels = dict(set.intersection(*sets)) if sets else {}
        return Census(sum(fleet.size for fleet in fleets.values()), labels)
