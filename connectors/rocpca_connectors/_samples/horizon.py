"""Up to which time, on an entity's own clock, all of its samples have been read.

There are two ways to know. Every input partition's watermark has passed that time. Or the
partitions that hold it back have since been read to their ends: they are quiet, or hold only a
host whose clock is wrong.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from rocpca_connectors._ingest.rows import Floats
from rocpca_connectors._samples.packets import Progress

PATIENCE_SECONDS = 5.0
"""How long a producer may take to send to one partition what it has sent to another."""


class Frontier(NamedTuple):
    """How far all the input partitions have come."""

    watermark: float
    backlog: float
    """The lowest watermark of those that are not caught up; infinity if all are."""
    caught_up_at: float
    """By the readers' clocks, when the others were last seen at their ends."""

    @classmethod
    def of(cls, inputs: Collection[Progress], now: float) -> Self:
        return cls(
            min(each.watermark for each in inputs),
            min((each.watermark for each in inputs if not each.is_caught_up), default=math.inf),
            min((each.now for each in inputs if each.is_caught_up), default=now),
        )


@dataclass(slots=True)
class EntityClock:
    lag: float = 0.0
    """How far the entity is behind its partitions' watermarks."""
    highest: float = -math.inf
    second_highest: float = -math.inf
    history: deque[tuple[float, float]] = field(default_factory=deque)
    """When samples were read, and how far the entity had then come."""

    def see(self, times: Floats) -> None:
        highest = max(self.highest, float(times.max()))
        below = float(times.max(where=times < highest, initial=self.second_highest))
        self.second_highest = max(below, self.highest) if highest > self.highest else below
        self.highest = highest

    def heard(self, now: float, lag: float, is_live: bool) -> None:
        """On a backlog the lag is kept: partitions come to an entity's old samples one by one."""
        self.lag = max(lag, 0.0 if is_live else self.lag)
        self.history.append((now, self.reached()))

    def reached(self) -> float:
        """Not the highest time, since one wild timestamp must not close the entity's intervals."""
        return self.second_highest if self.second_highest > -math.inf else self.highest

    def horizon(self, frontier: Frontier) -> float:
        history, settled_at = self.history, frontier.caught_up_at - PATIENCE_SECONDS
        while len(history) > 1 and history[1][0] <= settled_at:
            history.popleft()
        horizon = frontier.watermark - self.lag
        if history and history[0][0] <= settled_at:
            read_at, time = history[0]
            if len(history) == 1:  # it has fallen silent, and its time goes on at the clock's pace
                time += frontier.caught_up_at - read_at
            horizon = max(horizon, min(time, frontier.backlog - self.lag))
        return horizon
