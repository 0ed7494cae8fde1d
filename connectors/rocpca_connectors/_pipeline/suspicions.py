"""Signs that rows are being misread, each told once with the option that mends it."""

import logging
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._pipeline.names import suggests_entity
from rocpca_connectors._pipeline.rows import Features, Floats, Rows

_CONVINCING = 10
_LONG_ROTATION = 50
_MOST_REMEMBERED = 10_000
_FEWEST_CODES = 3
_CODES = np.array([
    -1, -99, -100, -200, -273.15, -888, -999, -1000, -8888, -9999, -99_999, -999_999, -32_767,
    -32_768, -(2**31), -99.9, -99.99, -999.9, -999.99, -999.25, -9999.9, -9999.99, -3276.8,
    99.99, 999, 999.9, 999.99, 9999, 9999.9, 99_999, 999_999, 3276.7, 6553.5, 32_767, 65_535,
    2**31 - 1, 2**32 - 1,
])  # fmt: skip
_FAR_BELOW_ZERO = -50
_ABSURD = 1e30  # the fill values of netCDF and of instruments lie above it

log = logging.getLogger(__name__)


@dataclass
class Label:
    """A column or field that may be what tells several machines apart."""

    name: str
    notify: Callable[[str], None]
    holds_numbers: bool = False
    is_settled: bool = False
    _latest: dict[Hashable, tuple[object, float, float]] = field(default_factory=dict)
    _turns: dict[object, int] = field(default_factory=dict)
    """For each value, the number of the last row that had it."""
    _n_rows: int = 0
    _n_in_rotation: int = 0
    _has_returned: bool = False
    _n_with_change: int = 0
    _n_without: int = 0
    _n_since_it_varied: int = 0

    def see_all(
        self, models: Sequence[Hashable], cells: Sequence[str], times: Sequence[float]
    ) -> None:
        """Of a run of rows with one value, the ends say it all."""
        for row in (0, -1) if len(set(cells)) == 1 else range(len(cells)):
            if not self.is_settled and (cell := cells[row].strip()):
                self.see(models[row], cell, times[row])

    def see(self, model: Hashable, value: object, time: float) -> None:
        """Take a row. Machines take turns, or time stalls or goes back where they change."""
        before, then, direction = self._latest.get(model, (value, math.nan, math.nan))
        step, has_changed = time - then, value != before
        is_break = step == 0 or (step * direction < 0)
        self._latest[model] = value, time, step if math.isnan(direction) and step else direction
        self._has_returned |= value in self._turns
        is_in_turn = has_changed and self._turns.get(value) == self._n_rows - len(self._turns)
        self._n_in_rotation = self._n_in_rotation + 1 if is_in_turn else 0
        self._turns[value] = self._n_rows
        self._n_rows += 1
        self._n_with_change += is_break and has_changed
        self._n_without += is_break and not has_changed
        is_telling = self._n_with_change > _CONVINCING * self._n_without and (
            step != 0 or self._n_with_change >= _CONVINCING
        )
        is_telling = (is_telling and self._has_returned) or self._n_in_rotation > _LONG_ROTATION
        if has_changed and (is_telling or suggests_entity(self.name, self.holds_numbers)):
            self.notify(
                f"rows with {self.name} {before!r:.40} and {value!r:.40} share one model; if they "
                f"are different machines, give --entity {self.name!r}; if it names each row's one "
                "reading, give it as --name-column, with --value-column"
            )
            self.is_settled = True
        self._n_since_it_varied += len(self._turns) > 1
        self.is_settled |= max(self._n_since_it_varied, len(self._latest)) > _MOST_REMEMBERED


def watch_for_sentinels(batches: Iterable[Rows]) -> Iterator[Rows]:
    sentinels = _Sentinels()
    for rows in filter(None, batches):
        sentinels.see(rows)
        yield rows


class _Sentinels:
    """Finds a number such as -999 that stands, again and again, far from a feature's others."""

    _lowest: Floats
    _highest: Floats

    def __init__(self) -> None:
        self._told: set[float] = set()
        self._begin(())

    def see(self, rows: Rows) -> None:
        features = rows.features[0]
        if not features or rows.features.count(features) < len(rows):
            return
        if features != self._features:
            self._begin(features)
        values = rows.cells.reshape(len(rows), -1)
        lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        is_suspect = _is_code(lowest) | _is_code(highest) | (lowest <= _FAR_BELOW_ZERO)
        for column in np.flatnonzero(is_suspect).tolist():
            is_code, is_lowest = _is_code(values[:, column]), values[:, column] == lowest[column]
            if lowest[column] <= _FAR_BELOW_ZERO and is_lowest.sum() >= _FEWEST_CODES:
                is_code |= is_lowest  # a maker's own code, such as -127 or -7999
            others = values[~is_code, column]
            lowest[column] = np.fmin.reduce(others, initial=math.nan)
            highest[column] = np.fmax.reduce(others, initial=math.nan)
            for code in values[is_code, column].tolist():
                self._counts[column, code] = self._counts.get((column, code), 0) + 1
        self._lowest, self._highest = np.fmin(self._lowest, lowest), np.fmax(self._highest, highest)
        self._judge()

    def _begin(self, features: Features) -> None:
        self._features = features
        self._lowest = self._highest = np.full(len(features), math.nan)
        self._counts: dict[tuple[int, float], int] = {}

    def _judge(self) -> None:
        for (column, code), count in self._counts.items():
            low, high = float(self._lowest[column]), float(self._highest[column])
            gap = max(low - code, code - high)
            is_far = (gap > max((high - low) / 2, 2) and high > low) or (code <= -99 and low >= 0)
            if count >= _FEWEST_CODES and is_far and code not in self._told:
                self._told.add(code)
                log.warning(
                    "%r is often exactly %.12g, and else between %.4g and %.4g; if that stands "
                    "for no reading, give --missing=%s",
                    *(self._features[column], code, low, high, repr(code).removesuffix(".0")),
                )
        if len(self._counts) > _MOST_REMEMBERED:
            self._counts.clear()


def _is_code(values: Floats) -> NDArray[np.bool_]:
    is_absurd = np.isfinite(values) & (np.abs(values) >= _ABSURD)
    is_code: NDArray[np.bool_] = is_absurd | (values[:, None] == _CODES).any(axis=1)
    return is_code
