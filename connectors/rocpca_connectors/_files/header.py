"""Which of a table's first lines names the columns, if any does."""

import re
from collections import Counter
from itertools import pairwise

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.cells import Splitter, is_comment
from rocpca_connectors._files.head import (
    CELLS_EXAMINED,
    ROWS_EXAMINED,
    Record,
    content_of,
    numbers_among,
    trimmed,
    usual_width,
)
from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._files.settings import SPACES
from rocpca_connectors._pipeline.names import tidy
from rocpca_connectors._pipeline.settings import MAX_FEATURES
from rocpca_connectors._pipeline.times import read_time


def find_header(
    records: list[Record], lines: list[str], separator: str, name: str
) -> tuple[Record | None, list[Record]]:
    """The header, if there is one, and the records below it."""
    body = [record for record in records if not is_comment(lines[record.line - 1])]
    contents, width = _usual_contents(body[-ROWS_EXAMINED:])
    if width > 2 * MAX_FEATURES:
        raise InputError(f"{name} has {width:,} columns; the limit is {MAX_FEATURES:,} features")
    first = next((row for row in body if _is_row(row.cells, contents, width)), None)
    if first is None:
        problem = "has no rows of numbers" if len(body) > 1 else "has no rows"
        advice = f" in its first {len(lines):,} lines; check --separator and --header-line"
        raise InputError(f"{name} {problem}{advice * (len(body) > 1)}")
    if _numbers_the_columns(first, body):
        return first, [record for record in records if record.line > first.line]
    above = [record for record in records if record.line < first.line]
    header = _best_header(above, lines, separator, first, contents, name)
    if header is None:
        # With no header to mark the top, only what cannot be a row is a title.
        first = next(row for row in body if row is first or _is_spoilt_row(row, contents))
    top = header.line + 1 if header else first.line
    return header, [record for record in records if record.line >= top]


def name_columns(header: Record | None, rows: list[Record]) -> list[str]:
    width = usual_width(rows)
    if header is None:
        return [""] * width
    usual = [row for row in rows[:ROWS_EXAMINED] if len(row.cells) == width]
    filled = max((len(trimmed(row.cells)) for row in usual), default=0)
    names = list(map(tidy, trimmed(header.cells)))
    return names + [""] * (filled - len(names))


def _usual_contents(records: list[Record]) -> tuple[dict[int, str], int]:
    """What each column that is not text holds, by its place; and the width of a row."""
    rows = [record for record in records if numbers_among(record.cells[:CELLS_EXAMINED])]
    # The commonest width among the rows with a number; a tie goes to the header's.
    width = usual_width(rows * 2 + records) if rows else 0
    cells = [row.cells[:CELLS_EXAMINED] for row in rows if len(row.cells) == width]
    contents = {}
    for place, column in enumerate(zip(*cells, strict=True)):
        counts = Counter(map(content_of, reversed(column)))
        del counts["missing"]
        if counts and (content := counts.most_common(1)[0][0]) != "text":
            contents[place] = content
    return contents, width


def _count_fits(cells: list[str], contents: dict[int, str]) -> tuple[list[int], list[int]]:
    """The places of the cells that hold what their column holds, and of those that do not."""
    found = {place: content_of(cells[place]) for place in contents if place < len(cells)}
    fits = [place for place, content in found.items() if content == contents[place]]
    return fits, [place for place in found if place not in fits and found[place] != "missing"]


def _is_row(cells: list[str], contents: dict[int, str], width: int) -> bool:
    fits, misfits = _count_fits(cells, contents)
    return len(cells) == width and len(fits) > len(misfits) and 0 not in misfits


def _is_spoilt_row(record: Record, contents: dict[int, str]) -> bool:
    return len(_count_fits(record.cells, contents)[0]) >= max(1, len(contents) / 2)


def _numbers_the_columns(first: Record, body: list[Record]) -> bool:
    """Say whether this is the header 0, 1, 2 that pandas gives to an array."""
    cells = [cell.strip() for cell in first.cells]
    cells = cells if cells[0] else cells[1:]
    has_fractions = any(not cell.strip(" -").isdigit() for cell in numbers_among(body[-1].cells))
    return first is body[0] and has_fractions and cells == list(map(str, range(len(cells))))


def _best_header(
    above: list[Record],
    lines: list[str],
    separator: str,
    row: Record,
    contents: dict[int, str],
    name: str,
) -> Record | None:
    """Of the records above the first row, the one that gives the most columns a name."""
    plain = [record for record in above if not is_comment(lines[record.line - 1])]
    for candidates in (plain, [record for record in above[-1:] if record not in plain]):
        headers = [
            Record(record.line, cells)
            for record in candidates
            if (cells := _as_names(record, lines[record.line - 1], separator, row))
            and _is_header(cells, contents)
        ]
        if headers:
            return max(headers, key=lambda header: _merit_of_header(header, lines, row))
    names = trimmed(plain[-1].cells) if plain and separator != SPACES else []
    if len(names) > 1 and not numbers_among(names):
        raise InputError(
            f"line {plain[-1].line} of {name} has {len(names)} names, but line {row.line} has "
            f"{len(row.cells)} cells; check --separator, or say where the names are with "
            "--header-line (0 for nowhere)"
        )
    return None


def _merit_of_header(header: Record, lines: list[str], row: Record) -> tuple[int, ...]:
    """A row of units repeats itself, or has blanks and dashes. A title has a gap below it."""
    contents = [content_of(cell, times=False) for cell in set(header.cells)]
    return (
        len(contents) - contents.count("missing"),
        contents.count("text"),
        not re.match(r"\s*[#%]\s*\w", header.cells[0]),
        all(map(str.strip, lines[header.line : row.line])),
    )


def _as_names(record: Record, line: str, separator: str, row: Record) -> list[str]:
    """The record's cells, if there is one for each column or for each but an index."""
    readings = [record.cells]
    if is_comment(line):  # as numpy.savetxt writes a header
        readings = Splitter(separator).split([line.lstrip("#/ ")], final=True).cells
    if separator == SPACES:
        readings.append(re.split(r"\s{2,}|\t", line.strip("# \t")))
    widths = range(len(trimmed(row.cells)), len(row.cells) + 1)
    for cells in readings:
        if len(cells) in widths or len(trimmed(cells)) in widths:
            return cells
    if not 1 < len(record.cells) == len(row.cells) - 1 or is_comment(line):
        return []
    # A time splits at its space, under one name. R leaves out the name of the row names.
    kinds = pairwise(map(content_of, row.cells[:CELLS_EXAMINED]))
    gap = next((place for place, pair in enumerate(kinds) if pair == ("time", "time")), 0)
    return [*record.cells[:gap], "", *record.cells[gap:]]


def _is_header(cells: list[str], contents: dict[int, str]) -> bool:
    fits, misfits = _count_fits(cells, contents)
    if len(misfits) >= max(len(fits), 1):
        return True
    # Years or wavelengths that name the columns come in order; a spoilt row's numbers do not.
    numbers = [read_loosely(cells[place]) or read_time(cells[place]) for place in fits]
    return 0 in misfits and all(left < right for left, right in pairwise(numbers))
