"""From lines to records of cells. A quoted cell may hold separators and line breaks."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._files.settings import SPACES
from rocpca_connectors._files.text import MAX_LINE_LENGTH

if TYPE_CHECKING:
    from _csv import Reader

# A quote that is still open after this many lines is a stray one, and spoils only its own line.
MAX_RECORD_LINES = 50

_COMMENT_MARKS = ("# ", "##", "//", "```", "#group,", "#datatype,", "#default,")

csv.field_size_limit(MAX_LINE_LENGTH * MAX_RECORD_LINES)


class Records(NamedTuple):
    lines: Sequence[int]
    """The number of the line on which each record starts."""
    cells: list[list[str]]


class Splitter:
    def __init__(self, separator: str, first_line: int = 1) -> None:
        self._separator = separator
        self.next_line = first_line
        self._held: list[str] = []

    @property
    def is_inside_quotes(self) -> bool:
        return bool(self._held)

    def split(self, lines: list[str], final: bool = False) -> Records:
        """The records that are complete. Lines inside an open quote wait for the next call."""
        lines, self._held = self._held + lines, []
        cells = self._split_each(lines)
        if len(cells) == len(lines):
            records = Records(range(self.next_line, self.next_line + len(lines)), cells)
        else:
            records = self._split_spanning(lines, final)
        self.next_line += len(lines) - len(self._held)
        return records

    def _split_each(self, lines: list[str]) -> list[list[str]]:
        """One record for each line; fewer if a quote is open at the end of some line."""
        if any('"' in line for line in lines):
            return list(self._reader([*lines, ""]))[:-1]
        return self._split_plainly(lines)

    def _split_spanning(self, lines: list[str], final: bool) -> Records:
        starts, records, index = [], [], 0
        while index < len(lines):
            start = self.next_line + index
            cells, n_lines = next(iter(self._split_each([lines[index]])), None), 1
            if cells is None:
                following = lines[index : index + MAX_RECORD_LINES]
                if not final and self._may_close_later(following):
                    self._held = following
                    break
                cells, n_lines = self._close_quote(following)
            starts.append(start)
            records.append(cells)
            index += n_lines
        return Records(starts, records)

    def _may_close_later(self, lines: list[str]) -> bool:
        is_open = not self._split_each(lines)
        return is_open and len(lines) < MAX_RECORD_LINES and not is_comment(lines[0])

    def _close_quote(self, lines: list[str]) -> tuple[list[str], int]:
        """The record that starts on the first line, and how many lines it takes."""
        reader = self._reader([line + "\n" for line in lines], strict=True)
        with suppress(csv.Error):
            cells = next(reader)
            if not is_comment(lines[0]) and not self._are_rows(lines[: reader.line_num], cells):
                return cells, reader.line_num
        return self._split_plainly(lines[:1])[0], 1

    def _are_rows(self, lines: list[str], cells: list[str]) -> bool:
        """Say whether each line is a whole row, so that the quotes around them are stray."""
        places = [place for place, cell in enumerate(cells) if _is_number(cell)]
        return all(
            len(row) == len(cells) and all(_is_number(row[place]) for place in places)
            for row in self._split_plainly(lines)
        )

    def _split_plainly(self, lines: list[str]) -> list[list[str]]:
        separator = None if self._separator == SPACES else self._separator
        return [line.split(separator) for line in lines]

    def _reader(self, lines: list[str], strict: bool = False) -> "Reader":
        if self._separator == SPACES:
            lines = [line.replace("\t", " ").strip(" ") for line in lines]
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=strict)


def _is_number(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and read_loosely(cell) is not None


def is_comment(line: str) -> bool:
    """`#` alone may name a column, and `#N/A` or `#12` may be a cell."""
    return line.lstrip().startswith(_COMMENT_MARKS)
