"""Signals wait until every partition has passed their time, so that their order is certain.

There is no clock here but that of the notes, so a replay of them repeats every time-out.
"""

import math

from msgspec import Struct

from rocpca_connectors._pipeline.signals import Fleet, Signal

LONGEST_HOLD = 60.0
STALL_SECONDS = 90.0
"""Longer than a group takes to find that an instance is dead, and to restore its partitions."""

# How late a live row may be.
_SLACK_SECONDS = 10.0
# A longer step of a partition's clock is an outage, or a clock that was set.
_LONGEST_STEP = 10.0


class Note(Struct):
    """What a partition tells the pager, with each batch that has signals and every few seconds."""

    source: str
    sources: list[str]
    """All the partitions that have models."""
    now: float
    watermark: float
    is_caught_up: bool
    fleet: Fleet
    signals: list[Signal] = []
    is_reminder: bool = False
    """A new owner lists the incidents that page, and only those that the pager lacks count."""
    alive: list[str] | None = None
    """All the incidents that page. Any other has been lost with the partition's past."""


class Progress(Struct):
    heard_at: float
    now: float = math.inf
    watermark: float = -math.inf
    is_caught_up: bool = False
    fleet: Fleet = Fleet()


class Waiting(Struct):
    """A signal, or else a page whose next record is due."""

    time: float
    hold: float
    heard_at: float
    source: str = ""
    signal: Signal | None = None
    page: str = ""

    @property
    def order(self) -> tuple[float, str]:
        return self.time, (self.signal.entity or "") if self.signal else "\U0010ffff" + self.page


class WaitingRoom(Struct):
    clock: float = 0.0
    """Seconds, summed from each partition's own small steps. So no clock has to be right."""
    progress: dict[str, Progress] = {}
    queue: list[Waiting] = []

    def hear(self, note: Note) -> None:
        known = self.progress
        if len(known) != len(note.sources) or note.source not in known:
            sources = dict.fromkeys([*note.sources, note.source])
            self.progress = {name: known.get(name) or Progress(self.clock) for name in sources}
        before = self.progress[note.source]
        step = min(max(note.now - before.now, 0.0), _LONGEST_STEP)
        self.clock = max(self.clock, before.heard_at + step)
        self.progress[note.source] = Progress(
            self.clock, note.now, note.watermark, note.is_caught_up, note.fleet
        )

    def add(self, signal: Signal, source: str) -> None:
        """Others that begin with it may show it a row later, unless there are no others."""
        is_alone = len(self.progress) <= 1 and signal.fleet.size <= 1
        hold = 0.0 if is_alone else min(signal.interval, LONGEST_HOLD)
        self.queue.append(Waiting(signal.time, hold, self.clock, source, signal))

    def horizon(self) -> float:
        """The time up to which all that waits may go."""
        return max((each.time for each in self.queue if self._is_ready(each)), default=-math.inf)

    def _is_ready(self, waiting: Waiting) -> bool:
        due, wall = waiting.time + waiting.hold, waiting.heard_at + waiting.hold + _SLACK_SECONDS
        if self.clock >= wall + STALL_SECONDS:
            return True
        return all(
            (
                each.fleet.size
                and (each.watermark > due or (not waiting.hold and each.watermark == due))
            )
            or (
                each.is_caught_up
                and each.heard_at >= (wall if each.fleet.size else waiting.heard_at)
            )
            or self.clock - each.heard_at >= STALL_SECONDS
            for each in self.progress.values()
        )
