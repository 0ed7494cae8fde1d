"""Any supported file, as batches of rows."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.body import Body
from rocpca_connectors._files.columns import ColumnSet, no_features
from rocpca_connectors._files.form import find_form
from rocpca_connectors._files.json_lines import JsonReader, number_lines
from rocpca_connectors._files.layout import TableLayout
from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import Source
from rocpca_connectors._files.table import TableReader
from rocpca_connectors._files.text import decode
from rocpca_connectors._formats.recognition import REPLY, recognise
from rocpca_connectors._formats.settings import ROW_FORMATS, FormatSettings
from rocpca_connectors._ingest import order
from rocpca_connectors._ingest.columns import MAX_NAME_LENGTH, ColumnSettings
from rocpca_connectors._ingest.file_times import FileTimes
from rocpca_connectors._ingest.names import may_number_entities, suggests_entity
from rocpca_connectors._ingest.notices import quietly
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._ingest.suspicions import watch_for_sentinels, watch_rows
from rocpca_connectors._ingest.times import may_hold_unordered_date
from rocpca_connectors._samples.files import FileAssembler

T = TypeVar("T")

# A short batch stays in the processor's cache; a long one has more rows for each entity's block,
# and spreads the cost of a batch over more of a narrow table.
_BATCH_LINES, _BATCH_LINES_OF_ENTITIES, _BATCH_CELLS = 1500, 5000, 30_000
_LOOK_AHEAD_CHARACTERS = 64 * 2**20

log = logging.getLogger(__name__)


def read_rows(
    source: Source,
    file: FileSettings,
    columns: ColumnSettings,
    formats: FormatSettings | None = None,
    max_entities: float = math.inf,
) -> Iterator[Rows]:
    """Batches as the input arrives. One that ends without a single usable row is an error."""
    is_of_use, problem = False, None
    for rows in watch_for_sentinels(_Reader(source, file, columns, formats, max_entities).read()):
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
        raise no_features(source.name)


class _Reader:
    def __init__(
        self,
        source: Source,
        file: FileSettings,
        columns: ColumnSettings,
        formats: FormatSettings | None,
        max_entities: float,
    ) -> None:
        self._max_entities = max_entities
        self._source, self._file, self._columns = source, file, columns
        self._formats = formats or FormatSettings()
        self._times = FileTimes(file.date_order, columns.zone if columns.timezone else None)
        self._is_live = source.size is None and file.row_order != "time"
        self._tables: list[TableReader] = []

    def read(self) -> Iterator[Rows]:
        self._recognise_format()
        if self._formats.has_tags:
            return self._assemble(FileAssembler.add_bytes, self._read_bytes())
        head, layout, rest = find_form(self._source, self._file, self._formats)
        first = head[layout.first_line - 1 :] if layout else head
        blocks = self._in_batches(chain([first], rest), layout)
        if not (self._is_live or self._times.order) and may_hold_unordered_date("\n".join(first)):
            blocks = chain(self._look_for_date_order(layout, blocks), blocks)
        if self._formats.reads_samples and not layout:
            return self._assemble(FileAssembler.add_lines, number_lines(blocks))
        return self._arrange(self._without_codes(self._parse(layout, blocks, self._times)))

    def _parse(
        self, layout: TableLayout | None, blocks: Iterable[list[str]], times: FileTimes
    ) -> Iterator[Rows]:
        if not layout:
            return map(JsonReader(self._formats, self._columns, times).read, number_lines(blocks))
        body = Body(layout, partial(self._make_table, times))
        self._tables = body.tables
        return body.read(blocks)

    def _look_for_date_order(
        self, layout: TableLayout | None, blocks: Iterator[list[str]]
    ) -> Iterator[list[str]]:
        """Read on trial until a date shows the order of all. Give back the blocks that it took."""
        taken: deque[list[str]] = deque()
        trial = FileTimes()

        def take() -> Iterator[list[str]]:
            room = _LOOK_AHEAD_CHARACTERS
            for lines in blocks:
                taken.append(lines)
                yield lines
                if trial.order or not trial.witness or (room := room - sum(map(len, lines))) < 0:
                    return

        with quietly():
            deque(self._parse(layout, take(), trial), maxlen=0)
        self._times.settle_order([trial.witness])
        return (taken.popleft() for _ in range(len(taken)))

    def _recognise_format(self) -> None:
        """An agent's format is read without being asked for, unless options name its raw fields."""
        if self._formats.input_format != "json" or self._formats.name_column:
            return
        head = b"" if self._file.separator else self._source.head
        found = recognise(head)
        if found is None or found in ROW_FORMATS:
            return
        if found in ("influx", "otlp") or REPLY.match(head) or not self._columns.names_fields:
            log.info("%s is read as with --input-format %s", self._source.name, found)
            self._formats = replace(self._formats, input_format=found)

    def _read_bytes(self) -> Iterator[bytes]:
        if self._formats.input_format == "otlp":  # which may be binary
            return self._source.pieces()
        return map(str.encode, decode(self._source, self._file.encoding))

    def _make_table(self, times: FileTimes, layout: TableLayout) -> TableReader:
        name = self._source.name
        if max(map(len, layout.header), default=0) > MAX_NAME_LENGTH:
            raise InputError(f"{name} has a name of more than {MAX_NAME_LENGTH:,} characters")
        return TableReader(ColumnSet(layout, self._file, self._columns), self._formats, times, name)

    def _in_batches(
        self, blocks: Iterable[list[str]], layout: TableLayout | None
    ) -> Iterator[list[str]]:
        size = _BATCH_LINES_OF_ENTITIES if self._columns.entity else _BATCH_LINES
        size = max(size, _BATCH_CELLS // max(len(layout.header), 1)) if layout else size
        return (lines[at : at + size] for lines in blocks for at in range(0, len(lines), size))

    def _without_codes(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        codes = [code for code in map(read_loosely, self._columns.missing) if code is not None]
        for rows in filter(None, batches):
            if codes:
                rows = replace(rows, cells=np.where(np.isin(rows.cells, codes), np.nan, rows.cells))
            yield rows

    def _arrange(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        """One row for each entity and time, in the order of the times."""
        first = list(islice(batches, 1))
        batches = chain(first, batches)
        if self._formats.reads_samples or any(table.is_long for table in self._tables):
            return self._assemble(FileAssembler.add_rows, batches)
        is_watched = may_number_entities if self._tables else suggests_entity
        batches = watch_rows(batches, is_watched)
        if self._is_live:
            return batches if self._file.row_order else order.warn_of_disorder(batches)
        has_peers = bool(self._columns.peers)
        parts = order.in_parts(batches, self._file.row_order == "time" or has_peers)
        held = next(parts)
        parts = chain([held], parts)
        if len(self._tables) > 1 and order.first_step_back(held):
            log.info("the tables cover the same times, so they are merged")
            return self._assemble(FileAssembler.add_rows, chain.from_iterable(parts))
        if self._file.row_order == "file":
            return chain.from_iterable(parts)
        return order.warn_of_disorder(order.in_time_order(parts, has_peers))

    def _assemble(
        self, add: Callable[[FileAssembler, T], None], items: Iterable[T]
    ) -> Iterator[Rows]:
        assembler = FileAssembler(
            self._formats, self._columns, self._times.read, self._max_entities
        )
        for item in items:
            add(assembler, item)
            if self._is_live:
                yield from filter(None, [assembler.ready()])
        yield from assembler.finish()
