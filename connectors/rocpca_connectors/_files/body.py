"""The lines below a header: rows, what is no row, and the headers of further tables."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from rocpca_connectors._files.cells import (
    Record,
    Splitter,
    content_of,
    is_comment,
    is_number,
    lone_time,
    split_pair,
)
from rocpca_connectors._files.columns import Cells, Chunk
from rocpca_connectors._files.header import name_columns
from rocpca_connectors._files.layout import TableLayout
from rocpca_connectors._files.plain import split_columns
from rocpca_connectors._files.table import TableReader
from rocpca_connectors._ingest.names import fold
from rocpca_connectors._ingest.roles import Role
from rocpca_connectors._ingest.rows import Cause, Invalid, Rows

_SUMMARY = r"(grand |sub)?(totals?|sum|average|mean)"
_TOTAL = re.compile(rf"\s*{_SUMMARY}:?\s*", re.IGNORECASE)
_RULE = re.compile(r"\s*[:+]?(---|===)[-=+:|\s]*")
# How a comment, a rule or a row of totals starts.
_NO_ROW = re.compile(rf'(?i)\n(?!\d)([^\S\n]*"?([#/`]|[:+]?(---|===))|[,;"]*[^\S\n]*{_SUMMARY})')

log = logging.getLogger(__name__)


class Body:
    def __init__(
        self, layout: TableLayout, make_table: Callable[[TableLayout], TableReader]
    ) -> None:
        self.tables: list[TableReader] = []
        self._make_table = make_table
        self._splitter = Splitter(layout.separator, layout.first_line)
        self._stamp = layout.stamp
        self._banners = {_outline(title): title.text for title in layout.titles}
        self._begin(layout)
        if layout.titles:
            header = f"the header is on line {layout.top.line}, and " * layout.has_header
            log.info("%sthe rows start on line %d", header, layout.first_line)

    def read(self, blocks: Iterable[list[str]]) -> Iterator[Rows]:
        splitter = self._splitter
        for lines in blocks:
            columns = split_columns(lines, self._layout.separator, self._width)
            if columns and not splitter.held and self._are_all_rows(lines, columns):
                first, splitter.next_line = splitter.next_line, splitter.next_line + len(lines)
                yield self._read_columns(range(first, splitter.next_line), columns, {})
            else:
                yield from self._read_records(splitter.split(lines))
        yield from self._read_records(splitter.split([], final=True))

    def _are_all_rows(self, lines: list[str], columns: list[Cells]) -> bool:
        """As a rule each cell of some column starts like a number, which no header's does."""
        return (
            self._stamp is None
            and any(min(cells) > "-" and max(cells) < ":" for cells in columns)
            and self._starts_above.isdisjoint(columns[0])
            and not _NO_ROW.search("\n".join(["", *lines]))
        )

    def _begin(self, layout: TableLayout) -> None:
        """The block's time and the second of each pair are further columns."""
        further = ["time"] * (self._stamp is not None) + [layout.header[at] for at in layout.pairs]
        self.tables.append(self._make_table(layout._replace(header=layout.header + further)))
        self._layout, self._width = layout, len(layout.header)
        self._names = [fold(name) for name in layout.header if name]
        above = layout.titles + [layout.top] * layout.has_header
        self._starts_above = {record.cells[0] for record in above}
        self._clues = {*self._names, *(f"# {name}" for name in self._names[:1])}

    def _read_records(self, records: list[Record]) -> Iterator[Rows]:
        kept: list[Record] = []
        invalid: dict[int, Invalid] = {}
        for record in records:
            start = record.cells[0] if len(record.cells) == self._width else ""
            if self._stamp is not None and (stamp := lone_time(record.text)):
                self._stamp = stamp
            elif start[:1].isdigit() and start.strip() not in self._clues:
                kept.append(self._with_stamp(record))
            elif self._is_banner(record):
                continue
            elif names := self._as_header(record):
                if [fold(name) for name in names if name] != self._names:
                    yield from self._read_rows(kept, invalid)
                    log.info("line %d names the columns of another table", record.line)
                    self._begin(self._layout._replace(header=names, top=record, pairs=()))
                    kept, invalid = [], {}
            elif not self._is_filler(record):
                if problem := self._find_problem(record.cells):
                    invalid[len(kept)] = Invalid(Cause.NOT_A_ROW, problem)
                cells = [""] * self._width if problem else record.cells[: self._width]
                kept.append(self._with_stamp(record._replace(cells=cells)))
        yield from self._read_rows(kept, invalid)

    def _with_stamp(self, record: Record) -> Record:
        if self._stamp is not None:
            record.cells.append(self._stamp)
        return record

    def _is_banner(self, record: Record) -> bool:
        """What stood above the rows may come again on each page, with other numbers in it."""
        if self._names and record.text.split() == self._layout.top.text.split():
            return True
        outline = self._banners and _outline(record)
        if not outline or (banner := self._banners.get(outline)) is None:
            return False
        may_be_row = len(record.cells) == self._width and any(map(is_number, record.cells))
        return record.text == banner or not may_be_row

    def _as_header(self, record: Record) -> list[str] | None:
        """Another table of the same export shares a name with this one, such as the time's."""
        is_note = is_comment(record.text) and not is_comment(self._layout.top.text)
        if is_note or self._clues.isdisjoint(map(fold, record.cells[:3])):
            return None
        names = name_columns(record, [record])
        names[0] = names[0].removeprefix("# ")
        is_text = all(content_of(name) in ("text", "missing") for name in names)
        is_same = [fold(name) for name in names if name] == self._names
        return names if is_same or (is_text and len(names) > 1) else None

    def _is_filler(self, record: Record) -> bool:
        if record.text.lstrip().startswith(("#", "//", "`")):
            return is_comment(record.text) or len(record.cells) != self._width
        return all(not cell.strip() or _RULE.fullmatch(cell) for cell in record.cells)

    def _read_rows(self, records: list[Record], invalid: dict[int, Invalid]) -> Iterator[Rows]:
        if records:
            lines, rows, _ = zip(*records, strict=True)
            yield self._read_columns(lines, list(zip(*rows, strict=True)), invalid)

    def _read_columns(
        self, lines: Sequence[int], columns: list[Cells], invalid: dict[int, Invalid]
    ) -> Rows:
        for place in self._layout.pairs:
            columns[place], seconds = zip(*map(split_pair, columns[place]), strict=True)
            columns.append(seconds)
        return self.tables[-1].read(Chunk(lines, columns, invalid), len(self.tables) == 1)

    def _find_problem(self, cells: list[str]) -> str | None:
        if len(cells) < self._width or any(map(str.strip, cells[self._width :])):
            return f"the row has {len(cells)} cell{'s' * (len(cells) > 1)}, not {self._width}"
        start = next(filter(None, cells))
        if _TOTAL.fullmatch(start):
            role = self.tables[-1].columns.all[cells.index(start)].role
            if role not in (Role.ENTITY, Role.NAME):
                return f"the row is a summary of others: it starts with {start.strip()!r}"
        return None


def _outline(record: Record) -> str:
    return "".join(filter(str.isalpha, record.text[:200]))
