"""A file's bytes as messages: its lines, or a document that is binary or spread over lines."""

import re
from collections.abc import Sequence

from rocpca_connectors._formats.batch import Samples
from rocpca_connectors._formats.reader import SampleReader
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._pipeline.decoder import Line

_LENGTH_BYTES = 4
_HEAD = 4096
# JSON whose first line is left open, or the start of OTLP's Protobuf.
_DOCUMENT = re.compile(
    rb"(\xef\xbb\xbf)?\s*+(?=[\[{])[^\n]*[\[{,][ \r]*+\n|\0|\n[\s\S]*[\0-\x08\x0e-\x1a]"
)


class SavedMessages:
    def __init__(self, reader: SampleReader) -> None:
        self._reader = reader
        self._rest = bytearray()
        self._n_lines = 0

    def read(self, chunk: bytes) -> Samples:
        """Give the samples of the lines that are now whole. A document waits for its end."""
        self._rest += chunk
        if b"\n" not in chunk or (not self._n_lines and self._may_be_document()):
            return self._read([])
        *lines, self._rest = self._rest.split(b"\n")
        return self._read(lines)

    def finish(self) -> Samples:
        rest, self._rest = bytes(self._rest), bytearray()
        is_document = not self._n_lines and _DOCUMENT.match(rest[:_HEAD])
        return self._read(_documents(rest) if is_document else rest.split(b"\n"))

    def _may_be_document(self) -> bool:
        head = self._rest[:_HEAD]
        return bool(_DOCUMENT.match(head)) or (head.startswith(b"\n") and len(head) < _HEAD)

    def _read(self, parts: Sequence[bytes | bytearray]) -> Samples:
        numbered = enumerate(parts, self._n_lines + 1)
        self._n_lines += len(parts)
        messages = [Line(number, bytes(part)) for number, part in numbered if part.strip()]
        format_ = self._reader.format
        if not isinstance(format_, TaggedFormat):
            return self._reader.read(messages)
        # A saved reply may be far larger than a message may be.
        return self._reader.read(messages, lambda it: format_.split(format_.parse(it.value or b"")))


def _documents(data: bytes) -> list[bytes]:
    """The OpenTelemetry Collector's file exporter puts its length before each Protobuf message."""
    if not data.startswith(b"\0"):
        return [data]
    parts, at = [], 0
    while at < len(data):
        start = at + _LENGTH_BYTES
        at = start + int.from_bytes(data[at:start])
        parts.append(data[start:at])
    return parts
