"""The bytes of a file or a pipe, in pieces as they arrive."""

import gzip
import io
import os
import select
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.settings import STANDARD_INPUT

PIECE_BYTES = 2**19

_GZIP = b"\x1f\x8b"
_SIGNATURE_BYTES = 4
_OTHER_FORMATS = {
    b"\x93NUM": "a NumPy array; save it with numpy.savetxt",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstdcat",
    b"\xfd7zX": "compressed with xz; pipe it through xzcat",
    b"BZh91AY": "compressed with bzip2; pipe it through bzcat",
}


class Source(io.RawIOBase):
    """An open input. No read waits for more than has been sent, so a pipe's rows flow at once."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.name = name
        self.status = os.fstat(descriptor)
        self.bytes_read = 0
        self._descriptor = descriptor
        self._unread = b""
        self._pieces = self._unpack()

    @property
    def size(self) -> int | None:
        return self.status.st_size if stat.S_ISREG(self.status.st_mode) else None

    def is_quiet(self, seconds: float) -> bool:
        """Wait up to `seconds`, and say whether the writer has nothing more for now."""
        if self.size is not None:
            return False
        try:
            return not select.select([self._descriptor], [], [], max(seconds, 0))[0]
        except OSError:  # Windows cannot wait on a pipe
            return True

    @cached_property
    def head(self) -> bytes:
        """The first of the pieces."""
        return next(self._pieces, b"")

    def pieces(self) -> Iterator[bytes]:
        """The content, unpacked if it is gzipped."""
        return chain(filter(None, [self.head]), self._pieces)

    def whole_file(self) -> BinaryIO:
        """For the formats that are read from their end. A pipe's content is held in memory."""
        if self.size is None or self._is_gzipped:
            return io.BytesIO(b"".join(self.pieces()))
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        return open(self._descriptor, "rb", closefd=False)

    def _unpack(self) -> Iterator[bytes]:
        try:
            head = self._peek()
            for signature, advice in _OTHER_FORMATS.items():
                if head.startswith(signature):
                    raise InputError(f"{self.name} is not text: it is {advice}")
            self._is_gzipped = head.startswith(_GZIP)
            read = gzip.GzipFile(fileobj=self).read1 if self._is_gzipped else self.read
            while piece := read(PIECE_BYTES):
                yield piece
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name} is a damaged gzip file: {error}") from error

    def read(self, size: int = PIECE_BYTES, /) -> bytes:
        if not self._unread:
            self._unread = self._receive()
        piece, self._unread = self._unread[:size], self._unread[size:]
        return piece

    def _peek(self) -> bytes:
        while len(self._unread) < _SIGNATURE_BYTES and (piece := self._receive()):
            self._unread += piece
        return self._unread

    def _receive(self) -> bytes:
        try:
            piece = os.read(self._descriptor, PIECE_BYTES)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from error
        self.bytes_read += len(piece)
        return piece


@contextmanager
def open_source(name: str) -> Iterator[Source]:
    if name == STANDARD_INPUT:
        if sys.stdin is None:
            raise InputError("standard input is closed")
        yield Source(sys.stdin.fileno(), "standard input")
        return
    try:
        file = Path(name).open("rb", buffering=0)  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    with file:
        yield Source(file.fileno(), name)
