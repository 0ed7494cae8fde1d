"""Tables of past values, rounded relative to each series and compressed.

A series that stands still takes next to no room, and a noisy one about two bytes a value.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import INT, array, entry_point

# A value is kept to this part of the way from its column's median to a quartile.
_STEPS = 4096
# Each column has its key, its median and its step in doubles, and then its values in singles.
_HEADER_BYTES, _CELL_BYTES = 24, 4


class Packed(NamedTuple):
    n_rows: int
    data: bytes

    @property
    def is_whole(self) -> bool:
        size = zstandard.frame_content_size(self.data)
        return size >= 0 and size % (_HEADER_BYTES + _CELL_BYTES * self.n_rows) == 0


def pack(keys: Floats, values: Floats) -> Packed:
    """`keys` name the columns. One with no value is left out, and an infinity becomes a gap."""
    (n_rows, width), columns = values.shape, values.T.copy()
    columns[np.isinf(columns)] = np.nan
    header, steps = np.empty((width, 3)), np.empty((width, n_rows), np.float32)
    n_kept = _round(keys, columns, np.sort(columns), header, steps)
    # Bytes of like significance compress better side by side.
    planes = steps[:n_kept].view(np.uint8).reshape(-1, _CELL_BYTES).T
    data = zstandard.compress(header[:n_kept].tobytes() + planes.tobytes(), 1)
    # A copy, since what zstandard gives keeps the memory of the unpacked size.
    return Packed(n_rows, bytes(memoryview(data)))


def unpack(tables: Sequence[Packed], keys: Floats, n_more: int = 0) -> Floats:
    """The tables one under the other and room for more rows, with a column for each of `keys`."""
    values = np.full((sum(table.n_rows for table in tables) + n_more, len(keys)), np.nan)
    order, first, decompress = keys.argsort(), 0, zstandard.ZstdDecompressor().decompress
    for n_rows, data in tables:
        raw = np.frombuffer(bytearray(decompress(data)), np.uint8)
        width = len(raw) // (_HEADER_BYTES + _CELL_BYTES * n_rows)
        header = raw[: _HEADER_BYTES * width].view(float).reshape(width, 3)
        planes = raw[_HEADER_BYTES * width :].reshape(_CELL_BYTES, width, n_rows)
        _restore(header, planes, keys[order], order, first, values, np.empty(n_rows))
        first += n_rows
    return values


@entry_point(array(1), array(2), array(2), array(2), array(2, np.float32))
def _round(
    keys: Floats, columns: Floats, ordered: Floats, header: Floats, steps: NDArray[np.float32]
) -> int:
    n_kept = 0
    for j in range(len(columns)):
        values, last = ordered[j], len(ordered[j]) - 1
        while last >= 0 and np.isnan(values[last]):
            last -= 1
        if last < 0:
            continue
        median, reach = values[last // 2], values[last] / 2 - values[0] / 2
        # The nearer quartile, since the other may lie beyond a change of level.
        for half in (median - values[last // 4], values[last - last // 4] - median):
            reach = half if 0 < half < reach else reach
        grid = reach / _STEPS if reach / _STEPS > 0 else 1.0
        header[n_kept, 0], header[n_kept, 1], header[n_kept, 2] = keys[j], median, grid
        for i in range(len(values)):
            steps[n_kept, i] = np.rint((columns[j, i] - median) / grid) + 0.0
        n_kept += 1
    return n_kept


@entry_point(array(2), array(3, np.uint8), array(1), array(1, np.intp), INT, array(2), array(1))
def _restore(
    header: Floats,
    planes: NDArray[np.uint8],
    ordered_keys: Floats,
    places: NDArray[np.intp],
    first: int,
    values: Floats,
    column: Floats,
) -> None:
    rows = values[first:]
    for k in range(len(header)):
        low, high = 0, len(ordered_keys)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if ordered_keys[middle] < header[k, 0] else (low, middle)
        if low == len(ordered_keys) or ordered_keys[low] != header[k, 0]:
            continue
        j, median, grid = np.uintp(places[low]), header[k, 1], header[k, 2]
        a, b, c, d = planes[0, k], planes[1, k], planes[2, k], planes[3, k]
        for i in range(len(column)):
            bits = (
                np.uint32(a[i])
                | np.uint32(b[i]) << 8
                | np.uint32(c[i]) << 16
                | np.uint32(d[i]) << 24
            )
            value = median + grid * np.uint32(bits).view(np.float32)
            column[i] = value if abs(value) < np.inf else np.nan
        for i in range(len(column)):
            rows[i, j] = column[i]
