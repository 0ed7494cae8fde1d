"""Which of a table's first lines names the columns, if any does."""

import re
from collections import Counter
from itertools import pairwise

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.cells import Record, content_of, is_comment, is_number, split_records
from rocpca_connectors._files.numbers import read_loosely
from rocpca_connectors._files.settings import SPACES
from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._ingest.names import tidy
from rocpca_connectors._ingest.times import read_time

ROWS_EXAMINED = 60
CELLS_EXAMINED = 100
_LONGEST_PREAMBLE = 100

Contents = dict[int, str]
"""What each column that is not text holds, by its place."""


def find_header(records: list[Record], separator: str, name: str) -> tuple[Record | None, int]:
    """The header, if there is one, and the line from which the rows come."""
    body = [record for record in records if not is_comment(record.text)]
    if len(body) < 2 and not any(any(map(is_number, record.cells)) for record in body):
        raise InputError(f"{name} has no rows")
    if (width := _usual_width(body[-ROWS_EXAMINED:])) > 2 * MAX_FEATURES:
        raise InputError(f"{name} has {width:,} columns; the limit is {MAX_FEATURES:,} features")
    records = _without_preamble(records, width)
    body = [record for record in records if not is_comment(record.text)]
    contents, width = _usual_contents(body[-ROWS_EXAMINED:])
    first = next((row for row in body if _is_row(row.cells, contents, width)), None)
    if first is None:
        raise InputError(
            f"{name} has no rows of numbers in its first {body[-1].line:,} lines; "
            "check --separator and --header-line"
        )
    if _numbers_the_columns(first, body):
        return first, first.line + 1
    above = records[: records.index(first)]
    plain = body[: body.index(first)]
    for candidates in (plain, above[-1:]):
        named = (one._replace(cells=_as_names(one, separator, first.cells)) for one in candidates)
        if headers := [header for header in named if _is_header(header.cells, contents)]:
            header = max(headers, key=lambda header: _merit(header, above, first))
            below = (row for row in plain if row.line > header.line)
            # Rows of units, which hold nothing that the rows hold, belong to the header.
            return header, next((row for row in below if _fits(row.cells, contents)[0]), first).line
    names = trimmed(plain[-1].cells) if plain and separator != SPACES else []
    if len(names) > 1 and not any(map(is_number, names)):
        raise InputError(
            f"line {plain[-1].line} of {name} has {len(names)} names, but line {first.line} has "
            f"{len(first.cells)} cells; check --separator, or say where the names are with "
            "--header-line (0 for nowhere)"
        )
    # With no header to mark the top, only what cannot be a spoilt row is a title.
    spoilt = (row for row in plain if 2 * len(_fits(row.cells, contents)[0]) >= len(contents))
    return None, next(spoilt, first).line


def name_columns(header: Record | None, rows: list[Record]) -> list[str]:
    width = _usual_width(rows)
    if header is None:
        return [""] * width
    usual = [row for row in rows[:ROWS_EXAMINED] if len(row.cells) == width]
    filled = max((len(trimmed(row.cells)) for row in usual), default=0)
    names = list(map(tidy, trimmed(header.cells)))
    return names + [""] * (filled - len(names))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that trailing separators leave."""
    return cells[: max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)]


def _without_preamble(records: list[Record], width: int) -> list[Record]:
    """Numbers above a line of new names are no rows, unless they are a table with a header."""
    start, n_rows, has_header, seen = 0, 0, False, set[str]()
    for index, record in enumerate(records[:_LONGEST_PREAMBLE]):
        cells = [cell.strip("# ") for cell in trimmed(record.cells)[:CELLS_EXAMINED]]
        contents = set(map(content_of, cells))
        if contents & {"number", "time"} and not is_comment(record.text):
            start, n_rows = index + 1, n_rows + 1
        elif len(cells) > 1 and len(record.cells) >= width - 1:
            is_new = contents == {"text"} and len(set(cells) - seen) == len(cells)
            if is_new and n_rows and (n_rows == 1 or not has_header) and records[index + 1 :]:
                return records[start:]
            has_header = True
            seen.update(cells)
    return records


def _usual_width(records: list[Record]) -> int:
    widths = Counter(len(record.cells) for record in records)
    return max(widths, key=lambda width: (widths[width], width))


def _usual_contents(records: list[Record]) -> tuple[Contents, int]:
    rows = [record for record in records if any(map(is_number, record.cells[:CELLS_EXAMINED]))]
    rows = rows or [record for record in records if "time" in map(content_of, record.cells[:3])]
    # The commonest width among the rows with a number; a tie goes to the header's.
    width = _usual_width(rows * 2 + records) if rows else 0
    cells = [row.cells[:CELLS_EXAMINED] for row in rows if len(row.cells) == width]
    contents = {}
    for place, column in enumerate(zip(*cells, strict=True)):
        counts = Counter(map(content_of, reversed(column)))
        del counts["missing"]
        if counts and (content := counts.most_common(1)[0][0]) != "text":
            contents[place] = content
    return contents, width


def _fits(cells: list[str], contents: Contents) -> tuple[list[int], list[int]]:
    """The places of the cells that hold what their column holds, and of those that do not."""
    found = {place: content_of(cells[place]) for place in contents if place < len(cells)}
    fits = [place for place, content in found.items() if content == contents[place]]
    return fits, [place for place in found if place not in fits and found[place] != "missing"]


def _is_row(cells: list[str], contents: Contents, width: int) -> bool:
    fits, misfits = _fits(cells, contents)
    return len(cells) == width and len(fits) > len(misfits) and 0 not in misfits


def _is_header(cells: list[str], contents: Contents) -> bool:
    fits, misfits = _fits(cells, contents)
    if len(misfits) >= max(len(fits), 1):
        return True
    # Years or wavelengths that name the columns come in order; a spoilt row's numbers do not.
    numbers = [read_loosely(cells[place]) or read_time(cells[place]) for place in fits]
    return 0 in misfits and all(left < right for left, right in pairwise(numbers))


def _numbers_the_columns(first: Record, body: list[Record]) -> bool:
    """Say whether this is the header 0, 1, 2 that pandas gives to an array."""
    cells = [cell.strip() for cell in first.cells]
    cells = cells if cells[0] else cells[1:]
    has_fractions = any(is_number(c) and not c.strip(" -").isdigit() for c in body[-1].cells)
    return first is body[0] and has_fractions and cells == list(map(str, range(len(cells))))


def _merit(header: Record, above: list[Record], row: Record) -> tuple[int, ...]:
    """A row of units repeats itself, or has blanks and dashes. A title has a gap below it."""
    contents = Counter(map(content_of, set(header.cells)))
    return (
        contents.total() - contents["missing"],
        contents["text"] + contents["time"],
        not re.match(r"\s*[#%]\s*\w", header.cells[0]),
        sum(record.line >= header.line for record in above) == row.line - header.line,
    )


def _as_names(record: Record, separator: str, row: list[str]) -> list[str]:
    """The record's cells, if there is one for each column or for each but an index."""
    readings = [record.cells]
    if is_comment(record.text):  # as numpy.savetxt writes a header
        readings = [bare.cells for bare in split_records([record.text.lstrip("#/ ")], separator)]
    if separator == SPACES:
        readings.append(re.split(r"\s{2,}|\t", record.text.strip("# \t")))
    widths = range(len(trimmed(row)), len(row) + 1)
    for cells in readings:
        if len(cells) in widths or len(trimmed(cells)) in widths:
            return cells
    if not 1 < len(record.cells) == len(row) - 1 or is_comment(record.text):
        return []
    # A time splits at its space, under one name. R leaves out the name of the row names.
    kinds = pairwise(map(content_of, row[:CELLS_EXAMINED]))
    gap = next((place for place, pair in enumerate(kinds) if pair == ("time", "time")), 0)
    return [*record.cells[:gap], "", *record.cells[gap:]]
