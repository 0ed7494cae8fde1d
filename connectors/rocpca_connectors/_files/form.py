"""Whether a file is a table or JSON Lines, from as many of its first lines as it takes."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from rocpca_connectors._errors import InputError
from rocpca_connectors._files import workbooks
from rocpca_connectors._files.json_lines import is_json
from rocpca_connectors._files.layout import TableLayout, find_layout
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import Source
from rocpca_connectors._files.text import MAX_LINE_LENGTH, read_lines

_HEAD_LINES = 500
_PATIENCE_SECONDS = 0.5


def find_form(
    source: Source, file: FileSettings
) -> tuple[list[str], TableLayout | None, Iterator[list[str]]]:
    """The first lines, a table's layout or None for JSON, and the blocks of lines to come."""
    if source.head.startswith(workbooks.PARQUET):
        blocks, file = workbooks.read_parquet(source), replace(file, separator=",", header_line=1)
    elif source.head.startswith(workbooks.WORKBOOKS):
        blocks, file = workbooks.read_workbook(source, file.sheet), replace(file, separator=",")
    else:
        blocks = read_lines(source, file.encoding)
    return *_read_head(blocks, source, file), blocks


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
    if not file.separator and is_json(head, source.name):
        return None
    return find_layout(head, file, source.name)
