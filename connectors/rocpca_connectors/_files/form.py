"""Whether a file is a table or JSON Lines, from as many of its first lines as it takes."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.converter import PARQUET, WORKBOOKS
from rocpca_connectors._files.documents import holds_a_table, read_document
from rocpca_connectors._files.json_lines import is_json, is_spread_json
from rocpca_connectors._files.layout import TableLayout, find_layout
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import Source
from rocpca_connectors._files.text import MAX_LINE_LENGTH, read_lines
from rocpca_connectors._files.workbooks import read_converted
from rocpca_connectors._formats.settings import FormatSettings

_HEAD_LINES = 500
_PATIENCE_SECONDS = 0.5


def find_form(
    source: Source, file: FileSettings, formats: FormatSettings
) -> tuple[list[str], TableLayout | None, Iterator[list[str]]]:
    """The first lines, a table's layout or None for JSON Lines, and the blocks of lines to come."""
    as_written = replace(file, separator=",", header_line=1)
    if source.head.startswith((PARQUET, *WORKBOOKS)):
        blocks = read_converted(source, file.sheet)
        file = as_written if source.head.startswith(PARQUET) else replace(file, separator=",")
    else:
        blocks = read_lines(source, file.encoding)
    head, layout = _read_head(blocks, source, file)
    if layout:
        return head, layout, blocks
    line, *others = filter(str.strip, head)
    may_be_reply = source.has_ended and not others and formats.input_format == "json"
    if is_spread_json(head) or (may_be_reply and holds_a_table(line)):
        blocks = read_document(chain([head], blocks), source.name)
        head, layout = _read_head(blocks, source, as_written)
    return head, layout, blocks


def _read_head(
    blocks: Iterator[list[str]], source: Source, file: FileSettings
) -> tuple[list[str], TableLayout | None]:
    """A pipe that pauses is judged on what it has sent, as soon as that holds a row."""
    head: list[str] = []
    size, deadline = 0, None
    wanted = _HEAD_LINES + (file.header_line or 0)
    for lines in blocks:
        head += lines
        size += sum(map(len, lines))
        if len(head) >= wanted or size > MAX_LINE_LENGTH:
            break
        deadline = deadline or time.monotonic() + _PATIENCE_SECONDS
        if source.is_quiet(deadline - time.monotonic()):
            with suppress(InputError):
                layout = _layout_of(head, source, file)
                if layout is None or not layout.may_be_a_title(head):
                    return head, layout
    if not any(map(str.strip, head)) and len(head) < wanted:
        raise InputError(f"{source.name} is empty")
    return head, _layout_of(head[:wanted], source, file)


def _layout_of(head: list[str], source: Source, file: FileSettings) -> TableLayout | None:
    if not file.separator and is_json(head):
        return None
    return find_layout(head, file, source.name)
