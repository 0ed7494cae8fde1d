"""From the lines of a table to batches of rows."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.cells import Records, Splitter, is_comment
from rocpca_connectors._files.columns import Cells, Column, Columns
from rocpca_connectors._files.dates import TimeColumns
from rocpca_connectors._files.doubts import Doubts
from rocpca_connectors._files.layout import Layout
from rocpca_connectors._files.long import LongColumns, find_long_columns
from rocpca_connectors._files.numbers import COMMA, POINT, read_loosely, read_marked
from rocpca_connectors._files.plain import Block, read_plain, without_quotes
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._pipeline.file_times import FileTimes
from rocpca_connectors._pipeline.names import fold
from rocpca_connectors._pipeline.parsing import checked_name
from rocpca_connectors._pipeline.roles import N_JUDGED, Role
from rocpca_connectors._pipeline.rows import Cause, Floats, Invalid, InvalidError, Rows
from rocpca_connectors._pipeline.settings import MAX_FEATURES, MAX_NAME_LENGTH, ColumnSettings
from rocpca_connectors._pipeline.values import read_number

_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|sum|average|mean):?\s*", re.IGNORECASE)
_RULE = re.compile(r"\s*[:+]?(---|===)[-=+:|\s]*")
# How a comment, a rule or a row of totals starts.
_NO_ROW = re.compile(rf"(?!\d)(\s*([#/`]|[:+]?(---|===))|{_TOTAL.pattern})", re.IGNORECASE)
_NO_NAME = Invalid(Cause.BAD_NAME, "the reading has no name")

log = logging.getLogger(__name__)


class TableReader:
    def __init__(
        self,
        layout: Layout,
        file: FileSettings,
        settings: ColumnSettings,
        formats: FormatSettings,
        times: FileTimes,
        name: str,
    ) -> None:
        if max(map(len, layout.header), default=0) > MAX_NAME_LENGTH:
            raise InputError(f"{name} has a name of more than {MAX_NAME_LENGTH:,} characters")
        self.layout = layout
        self.long: LongColumns | None = None
        self._formats = formats
        self._name = name
        self._is_new = True
        self._splitter = Splitter(layout.separator, layout.first_line)
        self._columns = Columns(layout, file, settings)
        self._times = TimeColumns(self._columns, times)
        self._doubts = Doubts(self._columns)
        self._header = [fold(name) for name in layout.header]
        start = re.escape(layout.header[0].partition(" ")[0]) or "$"
        self._is_suspect = re.compile(rf"{_NO_ROW.pattern}|\s*({start}|$)", re.IGNORECASE).match
        if layout.n_title_lines and layout.is_first:
            where = "header" if layout.header_line else "first row"
            top = layout.header_line or layout.first_line
            log.info("the %s is on line %d; the lines above it are skipped", where, top)

    def read(self, lines: list[str], final: bool = False) -> Rows | None:
        invalid: dict[int, Invalid] = {}
        block = self._read_plain(lines) or self._tidy(self._splitter.split(lines, final), invalid)
        if not block.lines:
            return None
        self._observe(block)
        features = self._columns.having(Role.FEATURE)
        rows = Rows.from_table(
            [column.name for column in features],
            _read_numbers(features, block, invalid),
            block.lines,
            entities=self._read_entities(block.cells, invalid),
            times=self._times.read(block.cells, block.lines),
            invalid=invalid,
            resets=self._read_resets(block.cells),
        )
        if self.long:
            names = self.long.read_names(block.cells)
            unnamed = {row: _NO_NAME for row, name in enumerate(names) if not name}
            rows = replace(rows, features=list(zip(names)), invalid=unnamed | invalid)
        self._doubts.see(rows, block, is_long=bool(self.long))
        return rows

    def _observe(self, block: Block) -> None:
        self._columns.observe(block.cells)
        if self._is_new:
            self._is_new = False
            self.long = find_long_columns(self._columns, self._formats)
            if not self.long and self.layout.is_first:
                self._columns.check_options()
        self._columns.settle(block.cells, block.lines[0])
        self._check_features()

    def _read_plain(self, lines: list[str]) -> Block | None:
        splitter, separator = self._splitter, self.layout.separator
        lines = without_quotes(lines, separator)
        if splitter.is_inside_quotes or any(map(_NO_ROW.match, lines)):
            return None
        is_number = self._columns.find_plain_numbers()
        block = read_plain(lines, splitter.next_line, separator, is_number)
        if block:
            splitter.next_line += len(lines)
        return block

    def _tidy(self, records: Records, invalid: dict[int, Invalid]) -> Block:
        """Drop what is not a row, and blank the rows that do not fit the columns."""
        width = len(self._header)
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, cells in zip(*records, strict=True):
            if len(cells) != width or self._is_suspect(cells[0]):
                if self._is_filler(cells):
                    continue
                if problem := self._find_problem(cells):
                    invalid[len(rows)] = Invalid(Cause.NOT_A_ROW, problem)
                cells = [""] * width if problem else cells[:width]
            lines.append(line)
            rows.append(cells)
        return Block(lines, list(zip(*rows, strict=True)), {})

    def _is_filler(self, cells: list[str]) -> bool:
        """An empty row, a rule, a comment, or the header again where files were joined."""
        if all(not cell.strip() or _RULE.fullmatch(cell) for cell in cells):
            return True
        start = cells[0].lstrip()
        if start.startswith(("#", "//", "`")):
            line = self.layout.separator.join(cells)
            if is_comment(line) or len(cells) != len(self._header):
                return True
        width = len(self._header)
        return fold(start) == self._header[0] and list(map(fold, cells[:width])) == self._header

    def _find_problem(self, cells: list[str]) -> str | None:
        width = len(self._header)
        if len(cells) < width or any(map(str.strip, cells[width:])):
            return f"the row has {len(cells)} cell{'s' * (len(cells) > 1)}, not {width}"
        first = self._columns.all[0]
        if _TOTAL.fullmatch(cells[0]) and first.role is not Role.ENTITY:
            return f"the row is a summary of others: it starts with {cells[0].strip()!r}"
        return None

    def _check_features(self) -> None:
        n_features = len(self._columns.having(Role.FEATURE))
        if n_features > MAX_FEATURES:
            raise InputError(
                f"{self._name} has {n_features:,} numeric columns, over the limit of "
                f"{MAX_FEATURES:,}; choose some with --features"
            )
        open_columns = [c for c in self._columns.all if not c.given and len(c.sample) < N_JUDGED]
        if not n_features and not open_columns:
            raise InputError(no_features_message(self._name))

    def _read_entities(
        self, table: Sequence[Cells], invalid: dict[int, Invalid]
    ) -> list[str | None] | None:
        if not (columns := self._columns.having(Role.ENTITY)):
            return None
        column, cells = columns[0], table[columns[0].place]
        if len(columns) > 1:
            parts = zip(*(table[column.place] for column in columns), strict=True)
            cells = [",".join(map(str.strip, part)) for part in parts]
        names = {cell: _entity_name(cell, column) for cell in set(cells)}
        problems = {cell: name for cell, name in names.items() if isinstance(name, Invalid)}
        for row, cell in enumerate(cells if problems else ()):
            if cell in problems:
                invalid.setdefault(row, problems[cell])
        valid = {cell: name for cell, name in names.items() if isinstance(name, str)}
        return list(map(valid.get, cells))

    def _read_resets(self, table: Sequence[Cells]) -> set[int]:
        return {
            row
            for column in self._columns.having(Role.RESET)
            for row, cell in enumerate(table[column.place])
            if cell and read_number(cell) == 1
        }


def no_features_message(name: str) -> str:
    return (
        f"{name} has no column of numbers to score; to use one that was left out, give --features"
    )


def _read_numbers(features: list[Column], block: Block, invalid: dict[int, Invalid]) -> Floats:
    values = np.empty((len(block.lines), len(features)))
    for index, column in enumerate(features):
        if column.place in block.numbers:
            values[:, index] = block.numbers[column.place]
            continue
        cells = block.cells[column.place]
        values[:, index], unread = column.notation.read(cells)
        for row in unread:
            invalid.setdefault(row, Invalid(Cause.BAD_VALUE, _describe(cells[row], column)))
    return values


def _describe(cell: str, column: Column) -> str:
    held = f"column {column.name!r} holds {cell.strip()[:60]!r}"
    if read_loosely(cell) is None:
        return f"{held}, which is not a number; --missing or --ignore lets such a row be scored"
    if any(read_marked(cell, mark) is not None for mark in (POINT, COMMA)):
        mark = "comma" if column.notation.decimal == COMMA else "point"
        return f"{held}, but has had a decimal {mark}; see --decimal"
    return f"{held}, but has had numbers in {column.notation.unit or 'no unit'}"


def _entity_name(cell: str, column: Column) -> str | Invalid:
    try:
        name = checked_name(unicodedata.normalize("NFC", cell), "the entity's name")
    except InvalidError as error:
        return error.invalid
    return name or Invalid(Cause.NO_ENTITY, f"the entity column {column.name!r} is empty")
