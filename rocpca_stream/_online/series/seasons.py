"""A pattern that repeats: a day or a week by the clock, or else a cycle of so many rows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import array, entry_point, step

Profile = NDArray[np.float32]

# A profile holds this share of its season. The rest stays in V, where a day that is merely busier
# or later than usual is near.
REMOVED_SHARE = 0.75


class Season(NamedTuple):
    # In seconds or in rows; 0 if there is no season.
    period: float = 0.0
    by_clock: bool = False
    origin: float = 0.0
    # The quantities that follow it, and what to take off each at evenly spaced phases.
    keys: Floats = np.empty(0)
    profile: Profile = np.empty((0, 0), np.float32)

    def columns(self, keys: Floats) -> Floats:
        """Each quantity's column in the profile, counting from 1; 0 if it has none."""
        known = {key: k + 1.0 for k, key in enumerate(self.keys.tolist())}
        return np.array([known.get(key, 0.0) for key in keys.tolist()])

    def take_out(self, values: Floats, keys: Floats, positions: Floats) -> None:
        """Subtract the season's part from rows in C order."""
        turns = (positions - self.origin) / self.period
        _take_out(self.profile, turns, self.columns(keys), values, np.empty(len(keys)))

    def left_at(self, keys: Floats, positions: Floats) -> Floats:
        """The part of the season that stays in the rows at these positions."""
        removed = np.zeros((len(positions), len(keys)))
        self.take_out(removed, keys, positions)
        return removed * (1 - 1 / REMOVED_SHARE)


def as_profile(curves: Floats) -> Profile:
    return np.nan_to_num(np.array(REMOVED_SHARE * curves, np.float32, order="C"), False, 0, 0, 0)


@step
def look_up(profile: Profile, turns: float, columns: Floats, offsets: Floats) -> None:
    """The season's part of each series after so many turns, by linear interpolation."""
    for j in range(len(offsets)):
        offsets[j] = 0.0
    if not (len(profile) and math.isfinite(turns)):
        return
    place = (turns - np.floor(turns)) * len(profile)
    slot = min(int(place), len(profile) - 1)
    this, following = profile[slot], profile[slot + 1 if slot + 1 < len(profile) else 0]
    for j in range(len(offsets)):
        if columns[j]:
            k = np.uintp(columns[j] - 1)
            offsets[j] = this[k] * (1 + slot - place) + following[k] * (place - slot)


@entry_point(array(2, np.float32), array(1), array(1), array(2), array(1))
def _take_out(
    profile: Profile, turns: Floats, columns: Floats, values: Floats, offsets: Floats
) -> None:
    for i in range(len(values)):
        look_up(profile, turns[i], columns, offsets)
        for j in range(len(offsets)):
            values[i, j] -= offsets[j]
