"""The window's rows as a model reads them: counters as rates, and with the season taken out."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.prepare.counters import to_rates
from rocpca_stream._online.prepare.seasons import Season, Shifts
from rocpca_stream._online.tracks import new_tracks
from rocpca_stream._online.window import FAMILIAR, NUMBER, TIME, VALUES


class History(NamedTuple):
    features: tuple[Hashable, ...]
    counters: Mask
    pace: float
    # Oldest first.
    numbers: Floats
    times: Floats
    familiar: Floats
    values: Floats
    # The tracks that the counters are left with.
    readings: Floats
    # Where each row lay in the season that has been taken out, if one has.
    in_season: Floats | None = None

    @classmethod
    def of(cls, table: Floats, features: tuple[Hashable, ...]) -> "History":
        """From rows of the window whose first columns are `features`, with no counter yet."""
        values, none = table[:, VALUES : VALUES + len(features)], np.zeros(len(features), bool)
        numbers, times, familiar = (table[:, k].copy() for k in (NUMBER, TIME, FAMILIAR))
        return cls(features, none, 0.0, numbers, times, familiar, values.copy(), new_tracks(0))

    def with_rates(self, counters: Mask, pace: float) -> "History":
        """Overwrites the values."""
        if not counters.any():
            return self
        rates, readings = to_rates(self.values[:, counters], self.numbers, self.times, pace)
        self.values[:, counters] = rates
        return self._replace(counters=counters, pace=pace, readings=readings)

    @property
    def quantities(self) -> list[tuple[Hashable, bool]]:
        """A feature that becomes a counter, or stops being one, is another quantity."""
        return list(zip(self.features, self.counters.tolist(), strict=True))

    def take(self, rows: slice | np.ndarray) -> "History":
        return self._replace(
            numbers=self.numbers[rows],
            times=self.times[rows],
            familiar=self.familiar[rows],
            values=self.values[rows],
            in_season=None if self.in_season is None else self.in_season[rows],
        )

    def positions(self, by_clock: bool, shifts: Shifts) -> Floats:
        """Where each row lies in a season. A row with no time has that of the row before."""
        if not by_clock:
            return self.numbers + shifts.at(self.numbers)
        latest = np.maximum.accumulate(np.arange(len(self.times)) * ~np.isnan(self.times))
        return self.times[latest] + shifts.at(self.numbers)

    def spans(self, season: Season) -> bool:
        """Whether the rows have been through the whole of the season that was taken out."""
        positions = self.in_season
        return positions is None or not abs(positions[-1] - positions[0]) < season.period

    def without(self, season: Season, shifts: Shifts) -> "History":
        if not season.period:
            return self
        positions = self.positions(season.by_clock, shifts)
        return self._replace(values=season.taken_from(self.values, positions), in_season=positions)
