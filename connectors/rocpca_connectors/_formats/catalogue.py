"""Gives each series an id, so that what follows from its labels is worked out once."""

import time
import zlib
from array import array
from collections.abc import Callable, Hashable
from itertools import compress
from sys import intern
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rocpca_connectors._formats.batch import SAMPLE, Key, Table
from rocpca_connectors._formats.samples import GAUGE, LEVEL, RESET, Series
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.labelling import group_of
from rocpca_connectors._ingest.names import RESET_FIELD, fold
from rocpca_connectors._ingest.roles import Roles
from rocpca_connectors._ingest.rows import Floats

MOST_BYTES = 2**29
"""About a million series. Those beyond it are looked up anew, and the others keep their ids."""
FEWEST_BYTES = 2**24
"""Below this, nothing is forgotten."""

_BYTES_OF_OBJECTS = 200
_LARGEST_SERIES = 2**14
_IDLE_SECONDS = 900.0


def entity_hash(entity: str | None) -> int:
    """The same in every process and every release: it decides where an entity's samples go."""
    return zlib.crc32((entity or "").encode())


class Points(NamedTuple):
    """Samples in columns. A point is the samples of one `Series` at one moment."""

    ids: ArrayLike
    widths: ArrayLike
    times: ArrayLike
    offsets: ArrayLike
    """Of each one's message."""
    places: ArrayLike
    """Of each one's record there."""
    values: Floats
    """End to end."""


class Catalogue(dict[Hashable, int]):
    """The id of the first of each `Series`, by its identity. Its others have the ids that follow.

    Ids hold until the next call of `tidy`.
    """

    def __init__(self, describe: Callable[[Any], Series], columns: ColumnSettings) -> None:
        self.series_keys: list[bytes] = []
        self.entities: list[str | None] = []
        self.left_out: list[str] = []
        """The first few names that --features and --ignore have left out."""
        self._describe = describe
        self._hashes = array("I")
        self._routes = array("I")
        self._peers = columns.peers
        self._is_wanted = array("B")
        self._sizes = array("q")
        self._seen_at = array("d")
        """By the machine's clock: no result depends on what is remembered."""
        self._n_bytes = 0
        self._tidy_at = FEWEST_BYTES
        self._roles = Roles(columns) if columns.features or columns.ignore else None
        self._codes = columns.missing_codes
        self._chosen = set(map(fold, columns.features))

    def __missing__(self, identity: Hashable) -> int:
        entity, names, kinds, labels, origin = self._describe(identity)
        if not names:  # it still needs an id of its own
            names, kinds = ("",), GAUGE
        keys = [
            Key(entity, name, self._kind(name, kind), labels, origin).to_bytes()
            for name, kind in zip(names, kinds, strict=True)
        ]
        size = (len(repr(identity)) + sum(map(len, keys))) // len(keys) + _BYTES_OF_OBJECTS
        first = self[identity] = len(self.series_keys)
        self.series_keys += keys
        self.entities += [entity and intern(entity)] * len(keys)
        self._is_wanted.extend(map(self._wants, names))
        self._hashes.extend([entity_hash(entity)] * len(keys))
        group = group_of(dict(labels), self._peers) if self._peers else None
        self._routes.extend([entity_hash(group or entity)] * len(keys))
        self._sizes.extend([size] * len(keys))
        self._seen_at.extend([time.monotonic()] * len(keys))
        self._n_bytes += size * len(keys)
        return first

    def tidy(self) -> None:
        """Whenever it has doubled, forget the series that have gone.

        If the rest are too many, the newest give way. Series come in rounds, so to drop the
        least recently used would drop each just before it is needed.
        """
        if self._n_bytes < self._tidy_at:
            return
        sizes, firsts = np.array(self._sizes), np.fromiter(self.values(), np.intp, len(self))
        widths = np.diff(firsts, append=len(sizes))
        idle = time.monotonic() - np.array(self._seen_at)[firsts]
        stays = (idle <= _IDLE_SECONDS) & (sizes[firsts] <= _LARGEST_SERIES)
        stays &= (sizes[firsts] * widths * stays).cumsum() <= 0.9 * MOST_BYTES
        identities, is_kept = list(compress(self, stays.tolist())), stays.repeat(widths).tolist()
        self.clear()
        self.update(zip(identities, (widths[stays].cumsum() - widths[stays]).tolist(), strict=True))
        self.series_keys = list(compress(self.series_keys, is_kept))
        self.entities = list(compress(self.entities, is_kept))
        columns: list[array[Any]] = [self._hashes, self._routes, self._is_wanted]
        for column in (*columns, self._sizes, self._seen_at):
            column[:] = array(column.typecode, compress(column, is_kept))
        if self._roles is not None:
            self._roles.clear()
        self._n_bytes = sum(self._sizes)
        self._tidy_at = min(max(2 * self._n_bytes, FEWEST_BYTES), MOST_BYTES)

    def tabulate(self, points: Points) -> Table:
        """Give the samples that have a finite time and value, of the series that are wanted."""
        firsts, widths = np.array(points.ids, np.intp), np.array(points.widths, np.intp)
        np.frombuffer(self._seen_at)[firsts] = time.monotonic()
        table = np.empty(len(points.values), SAMPLE)
        table["series"] = (firsts - widths.cumsum() + widths).repeat(widths) + np.arange(len(table))
        table["value"] = points.values
        for column, items in zip(("time", "offset", "place"), points[2:5], strict=True):
            table[column] = np.asarray(items, SAMPLE[column]).repeat(widths)
        is_kept = np.isfinite(table["value"]) & np.isfinite(table["time"])
        for code in self._codes:
            is_kept &= table["value"] != code
        is_kept &= np.frombuffer(self._is_wanted, bool)[table["series"]]
        return table if is_kept.all() else table.compress(is_kept)

    def are_wanted(self, ids: NDArray[np.intp]) -> NDArray[np.bool_]:
        return np.frombuffer(self._is_wanted, bool).take(ids)

    def hashes(self, table: Table) -> NDArray[np.uint32]:
        """Give the hash of each sample's entity."""
        return np.frombuffer(self._hashes, np.uint32).take(table["series"])

    def routes(self, table: Table) -> NDArray[np.uint32]:
        """Give the hash of each sample's group of peers, or else of its entity."""
        return np.frombuffer(self._routes, np.uint32).take(table["series"])

    def _kind(self, name: str, kind: str) -> str:
        if name == RESET_FIELD:
            return RESET
        is_asked_for = not self._chosen.isdisjoint(map(fold, (name, name.partition("{")[0])))
        return LEVEL if kind == GAUGE and is_asked_for else kind

    def _wants(self, feature: str) -> bool:
        if self._roles is None or not feature:
            return bool(feature)
        is_wanted = self._roles.wants_series(feature)
        if not is_wanted and len(self.left_out) < 5:
            self.left_out.append(feature)
        return is_wanted
