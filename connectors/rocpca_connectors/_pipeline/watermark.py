"""How much event time has passed, when any one timestamp may be wrong."""

from dataclasses import dataclass
from typing import NamedTuple


class Jump(NamedTuple):
    """The latest rows are all from one entity, and all far ahead of the watermark."""

    entity: str | None
    start: float
    latest: float


@dataclass(slots=True)
class Watermark:
    """Follows the latest time seen, and never goes back.

    One device with a wrong clock must not expire all the others. So a jump ahead is believed only
    when the next entity to send shows it too, or when its own entity has gone on from there,
    alone, for the whole idle time. The first time of all counts as a jump.
    """

    elapsed: float = 0.0
    latest: float | None = None
    jump: Jump | None = None

    def tick(self, entity: str | None, time: float, idle: float) -> Jump | None:
        """Take the time of a row, and give the jump that is now believed, if any."""
        longest_step, jump = idle / 2, self.jump
        if self.latest is not None and time - self.latest <= longest_step:
            self._advance(time)
        elif jump and jump.entity != entity:
            self._advance(min(jump.latest, time))
            self.tick(entity, time, idle)
            return jump
        elif not jump or abs(time - jump.latest) > longest_step:
            self.jump = Jump(entity, time, time)
        elif time - jump.start > idle:
            self._advance(time)
            return jump
        else:
            self.jump = Jump(entity, jump.start, time)
        return None

    def _advance(self, time: float) -> None:
        self.jump = None
        if self.latest is None:
            self.latest = time
        elif time > self.latest:
            self.elapsed += time - self.latest
            self.latest = time
