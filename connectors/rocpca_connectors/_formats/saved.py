"""A file's bytes as messages: its lines, or a document that is binary or spread over lines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from itertools import chain
from typing import Any

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.batch import Samples
from rocpca_connectors._formats.reader import SampleReader
from rocpca_connectors._formats.recognition import COMMENT, COMMENT_MARKS, PREAMBLE
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._ingest.columns import MAX_MESSAGE_BYTES
from rocpca_connectors._ingest.decoder import Line

MAX_DOCUMENT_BYTES = 8 * MAX_MESSAGE_BYTES

_LENGTH_BYTES = 4
_DOCUMENT_START = re.compile(rb"%b[\[{]|\n" % PREAMBLE)
_HEAD = 4096
# JSON whose first line is left open, or the start of OTLP's Protobuf.
_DOCUMENT = re.compile(
    rb"(?P<json>%b(?=[\[{])[^\n]*[\[{,][ \r]*+\n)|\n[\s\S]*[\0-\x08\x0e-\x1a]" % PREAMBLE
)
_COMMENT_LINE = re.compile(rb"^[ \t]*+%b" % COMMENT, re.MULTILINE)
# As `jq .` writes several.
_BETWEEN_DOCUMENTS = re.compile(rb"(?<=\n[\]}])\s++(?=[\[{])")


class SavedMessages:
    def __init__(self, reader: SampleReader) -> None:
        self._reader = reader
        self._rest = bytearray()
        self._n_lines = 0
        self._is_sized = False

    def read(self, chunk: bytes) -> Samples:
        """Give the samples of the lines that are now whole. A document waits for its end."""
        self._rest += chunk
        self._is_sized |= not self._n_lines and self._rest.startswith(b"\0")
        parts: Sequence[bytes | bytearray] = []
        if self._is_sized:
            parts = list(_take_sized(self._rest))
        elif b"\n" in chunk and (self._n_lines or not self._may_be_document()):
            end = self._rest.rfind(b"\n") + 1
            parts = BytesIO(self._rest[:end]).readlines()  # several times as fast as `split`
            del self._rest[:end]
        samples = self._read(parts)
        is_line = not (self._is_sized or _DOCUMENT_START.match(self._rest, 0, _HEAD))
        if len(self._rest) > (limit := MAX_MESSAGE_BYTES if is_line else MAX_DOCUMENT_BYTES):
            what = f"line {self._n_lines + 1}" if is_line else "a document"
            raise InputError(f"{what} of the input is too long: the limit is {limit:,} bytes")
        return samples

    def finish(self) -> Samples:
        rest, self._rest = self._rest, bytearray()
        if self._is_sized:
            return self._read([rest[_LENGTH_BYTES:]])
        document = not self._n_lines and _DOCUMENT.match(rest[:_HEAD])
        if not document:
            return self._read(rest.split(b"\n"))
        if not document["json"]:
            return self._read([rest])
        return self._read(_BETWEEN_DOCUMENTS.split(_COMMENT_LINE.sub(b"", rest).lstrip()))

    def _may_be_document(self) -> bool:
        head = self._rest[:_HEAD]
        return bool(_DOCUMENT.match(head)) or (head.startswith(b"\n") and len(head) < _HEAD)

    def _read(self, parts: Sequence[bytes | bytearray]) -> Samples:
        numbered = enumerate(parts, self._n_lines + 1)
        self._n_lines += len(parts)
        messages = [Line(at, bytes(part)) for at, part in numbered if _is_message(part)]
        format_ = self._reader.format
        if not isinstance(format_, TaggedFormat):
            return self._reader.read(messages)
        return self._reader.read(messages, lambda it: _records(format_, it.value or b""))


def _records(format_: TaggedFormat, data: bytes) -> Iterable[Any]:
    """What is saved may be far larger than a message may be, and may be an array of messages."""
    document = format_.parse(data)
    if type(document) is not list:
        return format_.split(document)
    each = (format_.split(it) if type(it) in (dict, list) else [it] for it in document)
    return chain.from_iterable(each)


def _is_message(part: bytes | bytearray) -> bool:
    return bool(part) and not (part.isspace() or part.startswith(COMMENT_MARKS))


def _take_sized(data: bytearray) -> Iterator[bytearray]:
    """The OpenTelemetry Collector's file exporter puts its length before each Protobuf message."""
    while len(data) >= (end := _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES])):
        yield data[_LENGTH_BYTES:end]
        del data[:end]
