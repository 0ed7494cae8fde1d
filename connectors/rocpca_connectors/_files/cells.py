"""From lines to records of cells. A quoted cell may hold separators and line breaks."""

import csv
import math
import re
from contextlib import suppress
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.numbers import read_loosely, unit_of
from rocpca_connectors._files.settings import SPACES
from rocpca_connectors._files.text import MAX_LINE_LENGTH
from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.times import looks_like_epoch, read_time, spells_time

if TYPE_CHECKING:
    from _csv import Reader

# A quote that is still open after this many lines is a stray one, and spoils only its own line.
MAX_RECORD_LINES = 50

_MOST_SEPARATORS = 50 * MAX_FEATURES
_STAMP = re.compile(r"[\W_]*+(\d{10}|.{0,40}\d:\d\d(?:[^,]|,\D){0,30}?)[^\w)]*+")
_PAIR = re.compile(r" / |(?<=\d[^\W\d]|\d%|[^\W\d]B)/(?=\d)")
_SPACED_PAIR = re.compile(r"(?<=\dB|[^\W\d]B) / (?=\d)")
_COMMENT_MARKS = ("# ", "##", "//", "```", "#group,", "#datatype,", "#default,")

csv.field_size_limit(MAX_LINE_LENGTH * MAX_RECORD_LINES)


class Record(NamedTuple):
    line: int
    cells: list[str]
    text: str
    """Its first line."""


class Splitter:
    def __init__(self, separator: str, first_line: int = 1) -> None:
        self._separator = separator
        self.next_line = first_line
        self.held: list[str] = []
        """The lines inside an open quote, which wait for the next call."""

    def split(self, lines: list[str], final: bool = False) -> list[Record]:
        records: list[Record] = []
        for number, text in enumerate(lines, self.next_line + len(self.held)):
            if len(text) > _MOST_SEPARATORS and text.count(self._separator) > _MOST_SEPARATORS:
                limit = f"the limit is {MAX_FEATURES:,} features"
                raise InputError(f"line {number} has over {_MOST_SEPARATORS:,} cells; {limit}")
        lines, index = self.held + lines, 0
        if any('"' in line for line in lines):
            rows = list(self._reader([*lines, ""]))[:-1]
            if len(rows) == len(lines):  # as a rule, every quote closes on its own line
                records, index = list(map(Record, count(self.next_line), rows, lines)), len(lines)
        while index < len(lines):
            line, n_lines = lines[index], 1
            if '"' not in line:
                cells = self._split_plainly(line)
            elif not (cells := self._first_record([line])):
                following = lines[index : index + MAX_RECORD_LINES]
                size = sum(map(len, following))
                is_full = len(following) == MAX_RECORD_LINES or size > MAX_LINE_LENGTH
                may_go_on = not (is_full or final or is_comment(line))
                if may_go_on and not self._first_record(following):
                    break
                cells, n_lines = self._close_quote(following)
            records.append(Record(self.next_line + index, cells, line))
            index += n_lines
        self.held = lines[index:]
        self.next_line += index
        return records

    def _first_record(self, lines: list[str]) -> list[str]:
        """No cells if its quote is still open after the last line."""
        reader = self._reader([*lines, ""])
        cells = next(reader)
        return cells if reader.line_num <= len(lines) else []

    def _close_quote(self, lines: list[str]) -> tuple[list[str], int]:
        """The record that starts on the first line, and how many lines it takes."""
        reader = self._reader([line + "\n" for line in lines], strict=True)
        with suppress(csv.Error):
            cells = next(reader)
            if not is_comment(lines[0]) and not self._are_rows(lines[: reader.line_num], cells):
                return cells, reader.line_num
        return self._split_plainly(lines[0]), 1

    def _are_rows(self, lines: list[str], cells: list[str]) -> bool:
        """Say whether each line is a whole row, so that the quotes around them are stray."""
        places = [place for place, cell in enumerate(cells) if is_number(cell)]
        return all(
            len(row) == len(cells) and all(is_number(row[place]) for place in places)
            for row in map(self._split_plainly, lines)
        )

    def _split_plainly(self, line: str) -> list[str]:
        if self._separator != SPACES:
            return line.split(self._separator)
        return (_SPACED_PAIR.sub("/", line) if " / " in line else line).split()

    def _reader(self, lines: list[str], strict: bool = False) -> "Reader":
        if self._separator == SPACES:
            lines = [line.replace("\t", " ").strip(" ") for line in lines]
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=strict)


def split_records(lines: list[str], separator: str) -> list[Record]:
    records = Splitter(separator).split(lines, final=True)
    return [record for record in records if any(map(str.strip, record.cells))]


def content_of(cell: str) -> str:
    number = read_loosely(cell)
    if number is None:
        return "time" if spells_time(cell) else "text"
    return "missing" if math.isnan(number) else "quantity" if unit_of(cell) else "number"


def is_number(cell: str) -> bool:
    number = read_loosely(cell)
    return number is not None and not math.isnan(number)


def is_comment(line: str) -> bool:
    """`#` alone may name a column, and `#N/A` or `#12` may be a cell."""
    return line.lstrip().startswith(_COMMENT_MARKS)


def lone_time(line: str) -> str:
    """The time that is all that a line says, such as `--- Mon Mar 18 06:00:00 2024 ---`, if any."""
    found = _STAMP.fullmatch(line)
    return found[1] if found and looks_like_epoch(read_time(found[1])) else ""


def split_pair(cell: str) -> list[str]:
    """The two quantities of `310MiB / 2GiB`. Any other cell is the first, with no second."""
    parts = _PAIR.split(cell)
    return parts if len(parts) == 2 and any(map(is_number, parts)) else [cell, ""]
