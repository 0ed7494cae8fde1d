"""The window's rows as a model reads them: counters as rates, and less shifts and the season."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats, Mask
from rocpca_stream._online.series.counters import to_rates
from rocpca_stream._online.series.seasons import Season
from rocpca_stream._online.series.window import NUMBER, TIME


class Shift(NamedTuple):
    """From this row on, so much more is taken off this series."""

    row: int
    series: float
    amount: float


class History(NamedTuple):
    ids: Floats
    counters: Mask
    # Oldest first.
    log: Floats
    values: Floats

    @property
    def numbers(self) -> Floats:
        return self.log[:, NUMBER]

    @property
    def times(self) -> Floats:
        return self.log[:, TIME]

    @property
    def keys(self) -> Floats:
        """A series that becomes a counter, or stops being one, is another quantity."""
        return np.where(self.counters, -self.ids, self.ids)

    def take(self, rows: slice | np.ndarray) -> "History":
        return self._replace(log=self.log[rows], values=self.values[rows])

    def positions(self, season: Season) -> Floats:
        """Where each row lies in a season. A row with no time has that of the row before."""
        if not season.by_clock:
            return self.numbers
        latest = np.maximum.accumulate(np.arange(len(self.times)) * ~np.isnan(self.times))
        return np.asarray(self.times[latest])

    def count_rates(self, pace: float) -> None:
        if self.counters.any():
            totals = self.values[:, self.counters]
            self.values[:, self.counters] = to_rates(totals, self.numbers, self.times, pace)

    def take_off_shifts(self, now: Floats, shifts: Iterable[Shift]) -> None:
        """`now` is what is taken off the newest row."""
        for j in np.flatnonzero(now):
            self.values[:, j] -= now[j]
        columns = {series: j for j, series in enumerate(self.ids.tolist())}
        for row, series, amount in shifts:
            if series in columns:
                self.values[: self.numbers.searchsorted(row), columns[series]] += amount

    def take_off_season(self, season: Season) -> None:
        if season.period:
            season.take_out(self.values, self.keys, self.positions(season))
