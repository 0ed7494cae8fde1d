"""The values and arrays of a saved detector, checked as they are read.

The kernel checks no index, so no array may reach it in a shape that it does not expect.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Annotated, Any

import numpy as np
import zstandard
from msgspec import Meta, Struct

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.series.packing import Packed
from rocpca_stream._online.stream import LARGEST_COUNT

Count = Annotated[int, Meta(ge=0, le=LARGEST_COUNT)]
Row = Annotated[int, Meta(ge=-1, le=LARGEST_COUNT)]

_DOUBLE = np.dtype("<f8")


class Table(Struct, array_like=True):
    """Little-endian doubles in row order, under zstd, in one of the parts."""

    part: Count
    shape: list[Count]


class Block(Struct, array_like=True):
    """A packed table, which is one of the parts as it is."""

    part: Count
    n_rows: Count


class Parts:
    """What follows the header."""

    def __init__(self, parts: Sequence[Any] = ()) -> None:
        self.all = list(parts)

    def add(self, array: np.ndarray) -> Table:
        self.all.append(zstandard.compress(array.astype(_DOUBLE, copy=False).tobytes(), 1))
        return Table(len(self.all) - 1, list(array.shape))

    def add_packed(self, packed: Packed) -> Block:
        self.all.append(packed.data)
        return Block(len(self.all) - 1, packed.n_rows)

    def read(self, table: Table, *shape: int) -> Floats:
        """A length of −1 allows any."""
        data, size = self.all[table.part], _DOUBLE.itemsize * math.prod(table.shape)
        require(zstandard.frame_content_size(data) == size, "an array's size")
        array = np.frombuffer(zstandard.decompress(data), _DOUBLE).reshape(table.shape)
        return shaped(array.astype(float), *shape)

    def read_packed(self, block: Block) -> Packed:
        packed = Packed(block.n_rows, bytes(self.all[block.part]))
        require(packed.is_whole, "packed rows")
        return packed


def shaped(array: Floats, *shape: int) -> Floats:
    require(all(n in (-1, found) for n, found in zip(shape, array.shape, strict=True)), "a shape")
    return array


def finite(array: Floats) -> Floats:
    require(bool(np.isfinite(array).all()), "a number that must be finite")
    return array


def indices(array: Floats, count: int) -> Floats:
    require(bool(np.isin(array, range(count)).all()), "an index")
    return array


def plain(value: object) -> object:
    """A name or a setting as JSON holds it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"{value!r} cannot be saved: a feature's name must be text, a number or a tuple of those"
    )


def as_name(value: Any) -> Hashable:
    require(not isinstance(value, dict), "a name")
    return tuple(as_name(part) for part in value) if isinstance(value, list) else value


def require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(what)
