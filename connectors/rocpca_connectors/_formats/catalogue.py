"""Numbers the series that have been seen, so that what follows from a name is worked out once."""

import zlib
from array import array
from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rocpca_connectors._formats.batch import SAMPLE, Table, series_key
from rocpca_connectors._formats.samples import RESET, Point, Series
from rocpca_connectors._pipeline.names import RESET_FIELD
from rocpca_connectors._pipeline.roles import Role, Roles
from rocpca_connectors._pipeline.settings import ColumnSettings


def entity_hash(entity: str | None) -> int:
    """The same in every process and every release: it decides where an entity's samples go."""
    return zlib.crc32((entity or "").encode())


class Catalogue(dict[Series, int]):
    """The number of the first of each `Series`. Its others have the numbers that follow."""

    def __init__(self, columns: ColumnSettings) -> None:
        self.series_keys: list[bytes] = []
        self.entities: list[str | None] = []
        self.left_out: list[str] = []
        """The first few names that --features and --ignore have left out."""
        self._hashes = array("I")
        self._is_wanted = array("B")
        self._roles = Roles(columns) if columns.features or columns.ignore else None

    def __missing__(self, series: Series) -> int:
        first = self[series] = len(self.series_keys)
        entity, names, kinds = series
        for name, kind in zip(names, kinds, strict=True):
            self.series_keys.append(
                series_key(entity, name, RESET if name == RESET_FIELD else kind)
            )
            self._is_wanted.append(self._wants(name))
        self.entities += [entity] * len(names)
        self._hashes.extend([entity_hash(entity)] * len(names))
        return first

    def tabulate(
        self, points: Sequence[Point], offsets: Sequence[int], places: Sequence[int]
    ) -> Table:
        """Give the samples that have a finite value, of the series that are wanted."""
        if not points:
            return np.empty(0, SAMPLE)
        series, times, values = zip(*points, strict=True)
        widths = np.fromiter(map(len, values), np.intp, len(points))
        firsts = np.fromiter(map(self.__getitem__, series), np.intp, len(points))
        ends = widths.cumsum()
        table = np.empty(ends[-1], SAMPLE)
        table["series"] = (firsts - (ends - widths)).repeat(widths) + np.arange(len(table))
        table["value"] = np.fromiter(chain.from_iterable(values), np.float64, len(table))
        for column, items in (("time", times), ("offset", offsets), ("place", places)):
            table[column] = np.array(items, SAMPLE[column]).repeat(widths)
        is_kept = (
            np.isfinite(table["value"]) & np.frombuffer(self._is_wanted, bool)[table["series"]]
        )
        return table if is_kept.all() else table.compress(is_kept)

    def hashes(self, table: Table) -> NDArray[np.uint32]:
        """Give the hash of each sample's entity."""
        return np.frombuffer(self._hashes, np.uint32).take(table["series"])

    def _wants(self, feature: str) -> bool:
        """In an option, a name without labels stands for its series with any."""
        if self._roles is None:
            return True
        role = self._roles[feature]
        if role in (None, Role.NOT_CHOSEN):
            role = self._roles[feature.partition("{")[0]]
        is_wanted = role not in (Role.IGNORED, Role.NOT_CHOSEN)
        if not is_wanted and len(self.left_out) < 5:
            self.left_out.append(feature)
        return is_wanted
