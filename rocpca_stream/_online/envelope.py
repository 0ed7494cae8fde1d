"""The container of every stored format: named, versioned, checksummed, and free of pickle.

magic (8 bytes) | version (u32) | CRC-32 (u32) | header size (u32) | JSON header | parts

Integers are big-endian. The checksum covers the version and all that follows the checksum.
"""

import json
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

_PREFIX = struct.Struct(">8sII")
_SIZE = struct.Struct(">I")


class StateError(ValueError):
    """Saved state cannot be opened: it is damaged, too new, or something else altogether."""


@dataclass(frozen=True)
class Envelope:
    """One stored format. `name` is what errors call it, and `magic` is eight bytes long."""

    name: str
    magic: bytes
    version: int

    def seal(self, header: dict[str, Any], parts: Sequence[bytes]) -> bytes:
        contents = {"header": header, "sizes": [len(part) for part in parts]}
        text = json.dumps(contents, separators=(",", ":")).encode()
        body = [_SIZE.pack(len(text)), text, *parts]
        prefix = _PREFIX.pack(self.magic, self.version, _checksum(self.version, body))
        return b"".join([prefix, *body])

    def open(self, data: bytes | memoryview) -> tuple[dict[str, Any], list[memoryview]]:
        view = memoryview(data)
        if view[: len(self.magic)] != self.magic:
            raise StateError(f"this is not a {self.name}: it starts with {bytes(view[:8])!r}")
        if len(view) < _PREFIX.size + _SIZE.size:
            raise self.damaged("it is cut short")
        _, version, checksum = _PREFIX.unpack_from(view)
        body = view[_PREFIX.size :]
        if version > self.version:
            raise StateError(
                f"this {self.name} has format {version}, newer than format {self.version}, "
                "which this release reads; upgrade rocpca-stream"
            )
        if checksum != _checksum(version, [body]):
            raise self.damaged("its checksum does not match")
        try:
            return _split(body)
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise self.damaged(f"its header cannot be read ({error})") from error

    def version_of(self, data: bytes | memoryview) -> int:
        """Of data that `open` has taken."""
        return int(_PREFIX.unpack_from(data)[1])

    def damaged(self, cause: str) -> StateError:
        return StateError(f"this {self.name} is damaged: {cause}")


def _checksum(version: int, pieces: Sequence[bytes | memoryview]) -> int:
    checksum = zlib.crc32(_SIZE.pack(version))
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return checksum


def _split(body: memoryview) -> tuple[dict[str, Any], list[memoryview]]:
    start = _SIZE.size + _SIZE.unpack_from(body)[0]
    contents = json.loads(bytes(body[_SIZE.size : start]))
    edges = list(accumulate(contents["sizes"], initial=start))
    if edges != sorted(edges) or edges[-1] != len(body):
        raise ValueError("the parts do not add up to its size")
    if not isinstance(contents["header"], dict):
        raise TypeError("it is not an object")
    return contents["header"], [body[first:last] for first, last in pairwise(edges)]
