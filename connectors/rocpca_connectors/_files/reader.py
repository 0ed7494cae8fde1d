"""Any supported file, as batches of rows."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._extras import require_extra
from rocpca_connectors._files import workbooks
from rocpca_connectors._files.json_lines import JsonReader, is_json
from rocpca_connectors._files.layout import Layout, find_layout
from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._files.sections import split_sections
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import Source
from rocpca_connectors._files.table import TableReader, no_features_message
from rocpca_connectors._files.text import MAX_LINE_LENGTH, read_lines
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline import order
from rocpca_connectors._pipeline.file_times import FileTimes
from rocpca_connectors._pipeline.rows import Rows
from rocpca_connectors._pipeline.settings import ColumnSettings
from rocpca_connectors._pipeline.suspicions import watch_for_sentinels

_HEAD_LINES = 500
_PATIENCE_SECONDS = 0.5
# A short batch stays in the processor's cache; a long one has more rows for each entity's block.
_BATCH_LINES, _BATCH_LINES_OF_ENTITIES = 1500, 5000


def read_rows(
    source: Source,
    file: FileSettings,
    columns: ColumnSettings,
    formats: FormatSettings | None = None,
) -> Iterator[Rows]:
    """Batches as the input arrives. One that ends without a single usable row is an error."""
    is_of_use, problem = False, None
    for rows in watch_for_sentinels(_Reader(source, file, columns, formats).read()):
        if not is_of_use:
            has_values = not np.isnan(rows.cells).all() and len(rows.invalid) < len(rows)
            is_of_use = has_values or bool(rows.resets)
            if rows.invalid and not problem:
                row = min(rows.invalid)
                problem = f"line {rows.positions[row]}: {rows.invalid[row].error}"
        yield rows
    if not is_of_use:
        if problem:
            raise InputError(f"{source.name} has no row that can be used; {problem}")
        raise InputError(no_features_message(source.name))


class _Reader:
    def __init__(
        self,
        source: Source,
        file: FileSettings,
        columns: ColumnSettings,
        formats: FormatSettings | None,
    ) -> None:
        self._source, self._file, self._columns = source, file, columns
        self._formats = formats or FormatSettings()
        self._times = FileTimes(file.date_order, columns.zone if columns.timezone else None)
        self._tables: list[TableReader] = []

    def read(self) -> Iterator[Rows]:
        blocks = self._read_blocks()
        head, layout = _read_head(blocks, self._source, self._file)
        if layout:
            batches = self._read_tables(chain([head[layout.first_line - 1 :]], blocks), layout)
        else:
            reader = JsonReader(self._columns, self._times)
            batches = map(reader.read, self._in_batches(chain([head], blocks)))
        return self._in_order(map(self._without_codes, filter(None, batches)))

    def _read_blocks(self) -> Iterator[list[str]]:
        signature = self._source.peek()
        if not signature.startswith((workbooks.PARQUET, *workbooks.WORKBOOKS)):
            return read_lines(self._source, self._file.encoding)
        require_extra("tables")
        self._file = replace(self._file, separator=",")
        if signature.startswith(workbooks.WORKBOOKS):
            return workbooks.read_workbook(self._source, self._file.sheet)
        self._file = replace(self._file, header_line=1)
        return workbooks.read_parquet(self._source)

    def _read_tables(self, blocks: Iterable[list[str]], first: Layout) -> Iterator[Rows | None]:
        for layout, lines in split_sections(blocks, first):
            if not self._tables or layout is not self._tables[-1].layout:
                yield from (table.read([], final=True) for table in self._tables[-1:])
                settings = self._file, self._columns, self._formats
                self._tables.append(TableReader(layout, *settings, self._times, self._source.name))
            yield from map(self._tables[-1].read, self._in_batches([lines]))
        yield self._tables[-1].read([], final=True)

    def _in_batches(self, blocks: Iterable[list[str]]) -> Iterator[list[str]]:
        size = _BATCH_LINES_OF_ENTITIES if self._columns.entity else _BATCH_LINES
        return (lines[at : at + size] for lines in blocks for at in range(0, len(lines), size))

    def _without_codes(self, rows: Rows) -> Rows:
        if codes := [code for code in map(read_loosely, self._file.missing) if code is not None]:
            return replace(rows, cells=np.where(np.isin(rows.cells, codes), math.nan, rows.cells))
        return rows

    def _in_order(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        if self._file.row_order == "file":
            return batches
        if self._file.row_order == "time":
            return order.in_time_order(order.in_parts(batches, math.inf))
        if self._source.size is not None:
            batches = order.in_time_order(order.in_parts(batches, order.HELD_VALUES))
        return order.warn_of_disorder(batches)


def _read_head(
    blocks: Iterator[list[str]], source: Source, file: FileSettings
) -> tuple[list[str], Layout | None]:
    """Read enough lines to know the form of the file: a table's layout, or None for JSON.

    A pipe that pauses is judged on what it has sent, as soon as that holds a row.
    """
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
                layout = _find_form(head, source, file)
                if layout is None or not layout.may_be_a_title(head):
                    return head, layout
    if not any(map(str.strip, head)) and len(head) < wanted:
        raise InputError(f"{source.name} is empty")
    return head, _find_form(head[:wanted], source, file)


def _find_form(head: list[str], source: Source, file: FileSettings) -> Layout | None:
    if not file.separator and is_json(head, source.name):
        return None
    return find_layout(head, file, source.name)
