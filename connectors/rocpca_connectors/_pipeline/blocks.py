"""From the rows of a batch to one entity's arrays."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Features, Floats, Rows

Indices = NDArray[np.intp]

# Rows with different features make a sparse block, which may be far larger than they are.
_MOST_CELLS = 2**21


class Block:
    """Some rows of a batch. Sorted features keep a model's columns free of where batches end."""

    __slots__ = ("features", "rows", "times", "values")

    def __init__(self, rows: list[int], features: Features, values: Floats, times: Floats) -> None:
        self.rows = rows
        self.features = features
        self.values = values
        self.times = times

    def take(self, mask: list[bool]) -> "Block":
        values, times = self.values.compress(mask, axis=0), self.times.compress(mask)
        return Block(list(compress(self.rows, mask)), self.features, values, times)


def has_values(values: Floats) -> NDArray[np.bool_]:
    """Say of each column whether it holds anything but NaN."""
    used: NDArray[np.bool_] = np.logical_or.reduce(values == values)
    return used


class ColumnOrder:
    """Sorts one entity's columns. A detector is quickest when it gets the same tuple each time."""

    __slots__ = ("_columns", "_given", "_names")

    def __init__(self) -> None:
        self._given: Features | None = None

    def sort(self, features: Features, values: Floats) -> tuple[Features, Floats]:
        if features is not self._given and features != self._given:
            self._names, self._columns = _sorted_columns(features)
        self._given = features
        return self._names, values.take(self._columns, axis=1)


@lru_cache(maxsize=256)
def _sorted_columns(features: Features) -> tuple[Features, Indices]:
    """Entities with the same features share the result."""
    order = sorted(range(len(features)), key=features.__getitem__)
    return tuple(features[column] for column in order), np.array(order, dtype=np.intp)


class BlockCutter:
    """Makes blocks whose arrays are as the kernel takes them: writable, and in C order."""

    def __init__(self, batch: Rows) -> None:
        self._features = batch.features
        self._cells = batch.cells
        self._times = np.array(batch.times, dtype=np.float64)
        self._widths = np.fromiter(map(len, batch.features), np.intp, len(batch))
        self._starts = np.cumsum(self._widths) - self._widths
        # As a rule all rows have the same fields, and the columns need sorting only once.
        self._table: tuple[Features, Floats] | None = None
        if len(batch) and batch.features.count(batch.features[0]) == len(batch):
            cells = batch.cells.reshape(len(batch), len(batch.features[0]))
            self._table = ColumnOrder().sort(batch.features[0], cells)

    def rows_without_numbers(self) -> list[int]:
        is_missing = np.isnan(self._cells)
        if self._widths.all() and not is_missing.any():
            return []
        # The extra cell lets a last row with no cells start somewhere.
        present = np.append(~is_missing, False)
        has_number = np.logical_or.reduceat(present, self._starts) & (self._widths > 0)
        empty: list[int] = np.flatnonzero(~has_number).tolist()
        return empty

    def n_values(self) -> list[int]:
        """How many numbers each row has."""
        counts = self._widths
        if len(missing := np.flatnonzero(np.isnan(self._cells))):
            rows = self._starts.searchsorted(missing, side="right") - 1
            counts = counts - np.bincount(rows, minlength=len(counts))
        listed: list[int] = counts.tolist()
        return listed

    def values_of(self, row: int) -> Floats:
        start = self._starts.item(row)
        return self._cells[start : start + len(self._features[row])]

    def cut(self, rows: list[int], order: ColumnOrder) -> Iterable[Block]:
        """Give these rows, in order, in as few blocks as memory allows."""
        if len(rows) == 1:
            return [self._single(rows, order)]
        times = self._times.take(rows)
        if self._table:
            return [Block(rows, self._table[0], self._table[1].take(rows, axis=0), times)]
        layouts = [self._features[row] for row in rows]
        if layouts.count(layouts[0]) == len(rows):
            values = self._gather(rows).reshape(len(rows), -1)
            return [Block(rows, *order.sort(layouts[0], values), times)]
        names = sorted(set().union(*layouts))
        if len(rows) * len(names) > _MOST_CELLS:
            halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
            return chain.from_iterable(self.cut(half, order) for half in halves)
        columns = {name: column for column, name in enumerate(names)}
        values = np.full((len(rows), len(names)), np.nan)
        places = np.repeat(np.arange(len(rows)), self._widths[rows])
        named = map(columns.__getitem__, chain.from_iterable(layouts))
        values[places, list(named)] = self._gather(rows)
        return [Block(rows, tuple(names), values, times)]

    def _single(self, rows: list[int], order: ColumnOrder) -> Block:
        """A poll of a live fleet has one row of each entity, and a slice is cheaper than a copy."""
        row = rows[0]
        place = slice(row, row + 1)
        if self._table:
            return Block(rows, self._table[0], self._table[1][place], self._times[place])
        features, start = self._features[row], self._starts.item(row)
        values = self._cells[None, start : start + len(features)]
        return Block(rows, *order.sort(features, values), self._times[place])

    def _gather(self, rows: list[int]) -> Floats:
        """Give the values of these rows, end to end."""
        widths = self._widths.take(rows)
        ends = widths.cumsum()
        shifts = self._starts.take(rows) - (ends - widths)
        places: Indices = np.arange(ends[-1]) + shifts.repeat(widths)
        return self._cells[places]
