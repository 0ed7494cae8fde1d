"""From bytes to lines of text, whatever the encoding and the line ends."""

import codecs
import logging
import re
from collections.abc import Iterator
from itertools import chain

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.source import Source
from rocpca_connectors._pipeline.settings import MAX_MESSAGE_BYTES

MAX_LINE_LENGTH = MAX_MESSAGE_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_EXAMINED = 4096
_BAD_BYTES = "%s has bytes that are not %s, which were %s; if names look wrong, give --encoding"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_UNDECODED = re.compile("[\udc80-\udcff\ufffd]")
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}

log = logging.getLogger(__name__)


def read_lines(source: Source, encoding: str | None = None) -> Iterator[list[str]]:
    """Blocks of whole lines without their ends. LF, CRLF and CR each end a line."""
    n_lines, unfinished, after_cr = 0, "", False
    for text in decode(source, encoding):
        # A line goes out at its CR, without waiting to see whether an LF follows.
        text, after_cr = text.removeprefix("\n" * after_cr), text.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = text.split("\n")
        lines[0] = unfinished + lines[0]
        if len(lines[0]) > MAX_LINE_LENGTH:
            raise InputError(
                f"line {n_lines + 1} of {source.name} is too long: "
                f"the limit is {MAX_LINE_LENGTH:,} characters"
            )
        unfinished = lines.pop()
        n_lines += len(lines)
        if lines:
            yield lines
    # DOS programs end a file with Ctrl-Z.
    if unfinished := unfinished.rstrip("\x1a"):
        yield [unfinished]


def decode(source: Source, encoding: str | None) -> Iterator[str]:
    pieces = source.pieces()
    head = b""
    while len(head) < max(map(len, _MARKS)) and (piece := next(pieces, b"")):
        head += piece
    codec = _find_encoding(head[:_EXAMINED], encoding)
    guessing = codec == "utf-8" and encoding is None
    decoder = codecs.getincrementaldecoder(codec)("surrogateescape" if guessing else "replace")
    warned = False
    for index, piece in enumerate(chain([head], pieces, [b""])):
        try:
            text = decoder.decode(piece, final=not piece)
        except UnicodeError as error:
            raise InputError(f"{source.name} is not {codec} text: {error}") from error
        start = "" if index else text[:_EXAMINED]
        if len(_CONTROL.findall(start)) > 2 + len(start) / 25:
            raise InputError(f"{source.name} is a binary file, not CSV, TSV or JSON Lines text")
        if not text.isascii():
            # Files joined end to end each bring a byte-order mark.
            text = text.replace("\ufeff", "")
            if _UNDECODED.search(text):
                if not warned:
                    outcome = "read as Windows-1252" if guessing else "replaced"
                    log.warning(_BAD_BYTES, source.name, codec.upper(), outcome)
                text, warned = text.translate(_AS_WINDOWS_1252), True
        if text:
            yield text


def _find_encoding(head: bytes, given: str | None) -> str:
    marked = (codec for mark, codec in _MARKS.items() if head.startswith(mark))
    if stated := next(marked, given):
        return stated
    # In UTF-16, every other byte of a number is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
