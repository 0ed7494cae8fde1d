"""A pattern that repeats: a day or a week by the clock, or else a cycle of so many rows."""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Records, array, entry_point, step

# A profile holds this share of its season. The rest stays in V, where a day that is merely busier
# or later than usual is near.
REMOVED_SHARE = 0.75
# In standard units, from one slot to the next.
_SHARP_STEP = 1.5
# Such a step may come this many slots early or late.
_STEP_SLOTS = 3


class Season(NamedTuple):
    # In seconds or in rows; 0 if there is no season.
    period: float
    by_clock: bool
    # What to take off the raw values, at evenly spaced phases from `origin` on.
    profile: Floats
    origin: float = 0.0

    @classmethod
    def none(cls, n_features: int) -> "Season":
        return cls(0.0, False, np.zeros((0, n_features)))

    def taken_from(self, values: Floats, positions: Floats) -> Floats:
        """A copy of the rows, less the season's part at their positions."""
        turns, adjusted = (positions - self.origin) / self.period, np.array(values, order="C")
        _take_out(self.profile, turns, adjusted, np.empty(self.profile.shape[1]))
        return adjusted

    def left_at(self, positions: Floats) -> Floats:
        """The part of the season that stays in the rows at these positions."""
        removed = -self.taken_from(np.zeros((len(positions), self.profile.shape[1])), positions)
        return removed * (1 / REMOVED_SHARE - 1)


@step
def _locate(n_slots: int, turns: float) -> tuple[int, float]:
    """The slot after so many turns, or −1 if there is none, and how far into it they reach."""
    if not (n_slots and abs(turns) < 1e15):
        return -1, 0.0
    place = (turns - math.floor(turns)) * n_slots
    slot = min(int(place), n_slots - 1)
    return slot, place - slot


@step
def look_up(profile: Floats, turns: float, offsets: Floats) -> None:
    """The season's part of each feature after so many turns, by linear interpolation."""
    slot, share = _locate(len(profile), turns)
    if slot < 0:
        for j in range(len(offsets)):
            offsets[j] = 0.0
        return
    following = slot + 1 if slot + 1 < len(profile) else 0
    for j in range(len(offsets)):
        offsets[j] = profile[slot, j] + share * (profile[following, j] - profile[slot, j])


@step
def follow_steps(
    profile: Floats, turns: float, values: Floats, columns: Records, offsets: Floats
) -> None:
    """Near a sharp step, such as a job's start, a value may be on either side of it.

    The profile cannot say when in a slot the step comes, and a ramp in its place is always wrong.
    """
    n_slots = len(profile)
    slot, _ = _locate(n_slots, turns)
    if slot < 0:
        return
    for j in range(len(offsets)):
        low = high = last = profile[slot - _STEP_SLOTS, j]
        steepest = 0.0
        for k in range(slot - _STEP_SLOTS + 1, slot + _STEP_SLOTS + 2):
            part = profile[k if k < n_slots else k - n_slots, j]
            low, high, steepest = min(low, part), max(high, part), max(steepest, abs(part - last))
            last = part
        if steepest > _SHARP_STEP * columns[j].scale and not math.isnan(values[j]):
            own = REMOVED_SHARE * (values[j] - columns[j].centre)
            offsets[j] = min(max(own, low), high)


@entry_point(array(2), array(1), array(2), array(1))
def _take_out(profile: Floats, turns: Floats, values: Floats, offsets: Floats) -> None:
    for i in range(len(values)):
        look_up(profile, turns[i], offsets)
        for j in range(len(offsets)):
            values[i, j] -= offsets[j]


class Shifts(list[tuple[int, float]]):
    """The rows from which a season ran early or late, each with the total shift from there on."""

    @property
    def now(self) -> float:
        return self[-1][1] if self else 0.0

    def at(self, numbers: Floats) -> Floats:
        totals = np.array([0.0, *(total for _, total in self)])
        return totals[np.searchsorted([first for first, _ in self], numbers, side="right")]

    def add(self, first_row: int, shift: float) -> None:
        self[:] = [
            *(old for old in self[-15:] if old[0] < first_row),
            (first_row, self.now + shift),
        ]
