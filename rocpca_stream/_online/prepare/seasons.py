"""A pattern that repeats: a day or a week by the clock, or else a cycle of so many rows."""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import step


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

    def at(self, positions: Floats) -> Floats:
        """`look_up` for many rows."""
        places = (positions - self.origin) / self.period % 1 * len(self.profile)
        slots = np.nan_to_num(places).astype(np.intp)
        slopes = np.roll(self.profile, -1, axis=0) - self.profile
        offsets: Floats = slopes.take(slots, axis=0, mode="wrap")
        offsets *= np.nan_to_num(places - slots)[:, None]
        offsets += self.profile.take(slots, axis=0, mode="wrap")
        offsets[np.isnan(places)] = 0.0
        return offsets


@step
def look_up(profile: Floats, turns: float, offsets: Floats) -> None:
    """The season's part of each feature after so many turns, by linear interpolation."""
    n_slots = len(profile)
    if not (n_slots and abs(turns) < 1e15):
        for j in range(len(offsets)):
            offsets[j] = 0.0
        return
    place = (turns - math.floor(turns)) * n_slots
    slot = min(int(place), n_slots - 1)
    following, share = slot + 1 if slot + 1 < n_slots else 0, place - slot
    for j in range(len(offsets)):
        offsets[j] = profile[slot, j] + share * (profile[following, j] - profile[slot, j])


class Shifts(list[tuple[int, float]]):
    """The rows from which a season ran early or late, each with the total shift from there on."""

    @property
    def now(self) -> float:
        return self[-1][1] if self else 0.0

    def at(self, numbers: Floats) -> Floats:
        totals = np.array([0.0, *(total for _, total in self)])
        return totals[np.searchsorted([first for first, _ in self], numbers, side="right")]

    def add(self, first_row: int, shift: float) -> None:
        self[:] = [*(old for old in self[-15:] if old[0] < first_row), (first_row, self.now + shift)]
