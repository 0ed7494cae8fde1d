"""From bytes to lines of text."""

import codecs
import io
import logging
import re
from collections.abc import Iterator

from webencodings import Encoding, iter_decode

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.source import Source
from rocpca_connectors._ingest.columns import MAX_MESSAGE_BYTES

MAX_LINE_LENGTH = MAX_MESSAGE_BYTES

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_ESCAPED_BYTE = re.compile(r"\\x[89a-f][0-9a-f]")

log = logging.getLogger(__name__)


def decode(source: Source, encoding: str | None) -> Iterator[str]:
    """A byte that is not text reads as `\\xb0`, so that names which differ stay different.

    CRLF and CR become LF.
    """
    codec = codecs.lookup(encoding or "utf-8")
    try:
        texts, _ = iter_decode(source.pieces(), Encoding(codec.name, codec), "backslashreplace")
        yield from map(io.IncrementalNewlineDecoder(None, translate=True).decode, texts)
    except UnicodeError as error:
        raise InputError(f"{source.name} is not {codec.name} text: {error}") from error


def read_lines(source: Source, encoding: str | None = None) -> Iterator[list[str]]:
    """Blocks of whole lines without their ends."""
    n_lines, unfinished = 0, ""
    for text in decode(source, encoding):
        if not n_lines:
            _check_start(text[:4096], source.name)
        # Files joined end to end each bring a byte-order mark.
        lines = text.replace("\ufeff", "").split("\n")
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


def _check_start(text: str, name: str) -> None:
    if len(_CONTROL.findall(text)) > 2 + len(text) / 50:
        raise InputError(f"{name} is a binary file; if it is text after all, give --encoding")
    if _ESCAPED_BYTE.search(text):
        log.warning("%s has bytes that are not text; give --encoding, such as cp1252", name)
