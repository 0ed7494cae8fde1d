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
from tempfile import TemporaryFile
from typing import IO

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.settings import STANDARD_INPUT

PIECE_BYTES = 2**19
MAX_COPIED_BYTES = 256 * 2**20

_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"\x93NUM": "a NumPy array; save it with numpy.savetxt",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstdcat",
    b"\xfd7zX": "compressed with xz; pipe it through xzcat",
    b"BZh91AY": "compressed with bzip2; pipe it through bzcat",
    b"AAA,progname,": "an nmon recording; export its sections as tables first",
    b'{__name__="': "a dump of promtool's; save a reply of Prometheus' query_range API instead",
}


class Source(io.RawIOBase):
    """An open input. No read waits for more than has been sent, so a pipe's rows flow at once."""

    def __init__(self, descriptor: int, name: str) -> None:
        self.name = name
        self.status = os.fstat(descriptor)
        self.size = self.status.st_size if stat.S_ISREG(self.status.st_mode) else None
        self.bytes_read = 0
        self.has_ended = False
        self._file = io.BufferedReader(io.FileIO(descriptor, closefd=False), PIECE_BYTES)
        self._pieces = self._unpack()

    def fileno(self) -> int:
        return self._file.fileno()

    def is_quiet(self, seconds: float) -> bool:
        """Wait up to `seconds`, and say whether the writer has nothing more for now."""
        try:
            return not select.select([self._file], [], [], max(seconds, 0))[0]
        except OSError:  # Windows cannot wait on a file or a pipe
            return self.size is None

    @cached_property
    def head(self) -> bytes:
        """The first of the pieces."""
        head = next(self._pieces, b"")
        for signature, advice in _OTHER_FORMATS.items():
            if head.startswith(signature):
                raise InputError(f"{self.name} is not a table: it is {advice}")
        return head

    def pieces(self) -> Iterator[bytes]:
        """The content, unpacked if it is gzipped."""
        return chain(filter(None, [self.head]), self._pieces)

    def pieces_to_copy(self) -> Iterator[bytes]:
        """The same, for a copy on disk, which a pipe or a gzip file must not be able to fill."""
        room = max(MAX_COPIED_BYTES, self.size or 0)
        for piece in self.pieces():
            if (room := room - len(piece)) < 0:
                raise InputError(
                    f"{self.name} holds more than the limit of {MAX_COPIED_BYTES // 2**20} MB for "
                    "what must be read whole from a pipe or from gzip; save it as a plain file"
                )
            yield piece

    @contextmanager
    def whole_file(self) -> Iterator[IO[bytes]]:
        """For the formats that are read from their end."""
        if self.size is not None and not self._is_gzipped:
            yield self._file
            return
        with TemporaryFile() as copy:
            copy.writelines(self.pieces_to_copy())
            copy.flush()
            yield copy

    def _unpack(self) -> Iterator[bytes]:
        try:
            self._is_gzipped = self._file.peek().startswith(_GZIP)
            read = gzip.GzipFile(fileobj=self).read1 if self._is_gzipped else self.read
            while piece := read(PIECE_BYTES):
                yield piece
            self.has_ended = True
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name} is a damaged gzip file: {error}") from error
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from error

    def read(self, size: int = PIECE_BYTES, /) -> bytes:
        piece = self._file.read1(size)
        self.bytes_read += len(piece)
        return piece


@contextmanager
def open_source(name: str) -> Iterator[Source]:
    is_piped = name == STANDARD_INPUT
    if is_piped and sys.stdin is None:
        raise InputError("standard input is closed")
    try:
        file = io.FileIO(sys.stdin.fileno(), closefd=False) if is_piped else io.FileIO(name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    with file:
        yield Source(file.fileno(), "standard input" if is_piped else name)
