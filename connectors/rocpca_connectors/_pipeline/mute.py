"""A maintenance window, in which an entity learns nothing and pages nobody."""

from collections.abc import Sequence
from typing import NamedTuple


class Mute(NamedTuple):
    start: float | None
    """In seconds since 1970; None for a mute that began when it was given."""
    end: float

    def covers(self, time: float) -> bool:
        """A row with no time lies in a mute that began when it was given, and in no other."""
        return (self.start is None or time >= self.start) and not time >= self.end

    def split(self, times: Sequence[float]) -> tuple[list[bool], bool]:
        """Say of each row whether it is muted, and whether one of them has ended the mute."""
        n_before_end = next((n for n, time in enumerate(times) if time >= self.end), len(times))
        covered = [self.covers(time) for time in times[:n_before_end]]
        return covered + [False] * (len(times) - n_before_end), n_before_end < len(times)
