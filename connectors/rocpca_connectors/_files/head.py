"""A first look at the top of a table, before anything is known of its columns."""

import math
from collections import Counter
from typing import NamedTuple

from rocpca_connectors._files.cells import Splitter
from rocpca_connectors._files.numbers import read_loosely, unit_of
from rocpca_connectors._pipeline.times import spells_time

ROWS_EXAMINED = 60
CELLS_EXAMINED = 100


class Record(NamedTuple):
    line: int
    cells: list[str]


def split_records(lines: list[str], separator: str) -> list[Record]:
    records = map(Record, *Splitter(separator).split(lines, final=True))
    return [record for record in records if any(map(str.strip, record.cells))]


def content_of(cell: str, times: bool = True) -> str:
    number = read_loosely(cell)
    if number is None:
        return "time" if times and spells_time(cell) else "text"
    return "missing" if math.isnan(number) else "quantity" if unit_of(cell) else "number"


def numbers_among(cells: list[str]) -> list[str]:
    return [cell for cell in cells if content_of(cell, times=False) in ("number", "quantity")]


def usual_width(records: list[Record]) -> int:
    widths = Counter(len(record.cells) for record in records)
    return max(widths, key=lambda width: (widths[width], width))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that trailing separators leave."""
    filled = [place for place, cell in enumerate(cells) if cell.strip()]
    return cells[: filled[-1] + 1] if filled else []
