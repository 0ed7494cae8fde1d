"""Content-defined chunking: find the pieces that two versions of some bytes share.

A cut depends only on the eight bytes at its place. So bytes that have merely moved are cut as they
were before, and nothing need be known of what they mean.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

_SHORTEST, _USUAL, _LONGEST = 2**9, 2**12, 2**15
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_CUT_ABOVE = np.uint64(2**64 - 2**64 // _USUAL)
_BLOCK = 2**15  # its hashes stay in the processor's cache


class Stored(NamedTuple):
    """Where some bytes lie in a stream that is only ever appended to."""

    extents: list[tuple[int, int]]
    """The start and the size of each stretch."""
    starts: dict[bytes, int]
    """Of each piece, by its digest."""

    @property
    def size(self) -> int:
        return sum(size for _, size in self.extents)


def store(data: bytes, before: Stored | None, append: Callable[[memoryview], int]) -> Stored:
    """Append the pieces that the version `before` lacks. `append` gives a piece's start."""
    known, stored = before.starts if before else {}, Stored([], {})
    end = -1
    for piece in _pieces(data):
        digest = hashlib.sha256(piece).digest()[:16]
        start = stored.starts[digest] = known[digest] if digest in known else append(piece)
        first = stored.extents.pop()[0] if start == end else start
        end = start + len(piece)
        stored.extents.append((first, end - first))
    return stored


def _pieces(data: bytes) -> Iterator[memoryview]:
    words = np.ndarray(max(len(data) - 7, 0), "<u8", data, strides=(1,))
    cuts: list[int] = []
    for at in range(0, len(words), _BLOCK):
        cuts += (at + np.flatnonzero(words[at : at + _BLOCK] * _MIXER > _CUT_ABOVE)).tolist()
    view, start = memoryview(data), 0
    while start < len(data):
        place = bisect_left(cuts, start + _SHORTEST)
        stop = min(cuts[place] if place < len(cuts) else len(data), start + _LONGEST)
        yield view[start:stop]
        start = stop
