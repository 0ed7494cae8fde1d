"""The shape of a table, found from its first lines: the separator, the header and the names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.cells import is_comment
from rocpca_connectors._files.head import (
    CELLS_EXAMINED,
    ROWS_EXAMINED,
    Record,
    content_of,
    numbers_among,
    split_records,
)
from rocpca_connectors._files.header import find_header, name_columns
from rocpca_connectors._files.numbers import COMMA, read_marked
from rocpca_connectors._files.settings import SEPARATORS, SPACES, FileSettings
from rocpca_connectors._pipeline.names import fold

_SEPARATOR_LINE = re.compile(r'"?sep=([^"])"?[\s,;]*', re.IGNORECASE)
_MOST_TITLES = 10
# Any text splits at its spaces, so they separate cells only where nothing else comes close.
_SPACES_HANDICAP = 0.6


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    """A name for each column as the file gives it; blank where it gives none."""
    header_line: int | None
    first_line: int
    """Where the rows begin."""
    n_title_lines: int
    has_commented_header: bool
    is_first: bool = True
    """Whether no other table comes before this one in the file."""

    @property
    def names(self) -> list[str]:
        """The names made distinct: `column3` for a blank one, `flow.2` for a second `flow`."""
        reserved = {fold(name) for name in self.header}
        numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: count(2))
        names: dict[str, str] = {}
        for place, given in enumerate(self.header, 1):
            name = stem = given or f"column{place}"
            while fold(name) in names or (name != given and fold(name) in reserved):
                name = f"{stem}.{next(numbers[fold(stem)])}"
            names[fold(name)] = name
        return list(names.values())

    def may_be_a_title(self, lines: list[str]) -> bool:
        """Say whether these first lines could be such as `Run 7`, with the table still to come."""
        rows = split_records(lines[self.first_line - 1 :], self.separator)
        cells = [cell for row in rows for cell in row.cells if cell.strip()]
        n_texts = sum(content_of(cell) == "text" for cell in cells)
        return not self.header_line and len(rows) < _MOST_TITLES and 2 * n_texts >= len(cells)


def find_layout(lines: list[str], settings: FileSettings, name: str) -> Layout:
    hint = _SEPARATOR_LINE.fullmatch(lines[0])
    if hint:
        lines = ["", *lines[1:]]
    if (settings.header_line or 0) > len(lines):
        raise InputError(f"{name} has no line {settings.header_line}, which --header-line names")
    table = lines[max((settings.header_line or 0) - 1, 0) :]
    separator = settings.separator or (hint[1] if hint else _find_separator(table))
    records = split_records(lines, separator)
    if settings.header_line is None:
        header, rows = find_header(records, lines, separator, name)
    else:
        header = next((record for record in records if record.line == settings.header_line), None)
        rows = [record for record in records if record.line > settings.header_line]
        if header and header.cells[0].startswith("# ") and len(header.cells) > 1:
            header.cells[0] = header.cells[0].removeprefix("# ")
        if settings.header_line and not header:
            raise InputError(f"line {settings.header_line} of {name} is empty: check --header-line")
    rows = [row for row in rows if not is_comment(lines[row.line - 1])]
    if not rows:
        raise InputError(f"{name} has no rows")
    if not (settings.separator or hint or header):
        _refuse_lone_decimal_commas(rows, lines, name)
    top = (header or rows[0]).line
    layout = Layout(
        separator,
        name_columns(header, rows),
        header_line=header.line if header else None,
        first_line=rows[0].line,
        n_title_lines=sum(record.line < top for record in records),
        has_commented_header=is_comment(lines[top - 1]),
    )
    if settings.header_line is None and layout.n_title_lines > _MOST_TITLES:
        with suppress(InputError):  # what looks like a long title may be a table of its own
            earlier = find_layout(lines[: top - 1], replace(settings, separator=separator), name)
            if len(earlier.header) > 2 and set(filter(None, earlier.header)) & set(layout.header):
                return earlier
    return layout


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most numbers and times whole, in rows of one width."""
    lines = [line for line in lines if line.strip() and not is_comment(line)][-ROWS_EXAMINED:]
    lines = [line[: 64 * CELLS_EXAMINED] for line in lines]

    def merit(separator: str) -> tuple[float, int]:
        rows = [record.cells for record in split_records(lines, separator) if len(record.cells) > 1]
        if len(rows) < len(lines) / 4:
            return -1, 0
        weight = _SPACES_HANDICAP if separator == SPACES else 1
        # A time, such as Mar 12 2024 06:00, counts for more than the numbers that it splits into.
        times = [cell for row in rows for cell in row[:3] if content_of(cell) == "time"]
        numbers = [cell for row in rows for cell in numbers_among(row)]
        return weight * sum(len(cell.strip()) for cell in times + numbers), len(rows)

    merits = {separator: merit(separator) for separator in SEPARATORS.values()}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] else SEPARATORS["semicolon"]  # one column


def _refuse_lone_decimal_commas(rows: list[Record], lines: list[str], name: str) -> None:
    texts = [lines[row.line - 1] for row in rows[:ROWS_EXAMINED]]
    is_one_number = all(read_marked(text, COMMA) is not None for text in texts)
    if is_one_number and any(COMMA in text for text in texts):
        raise InputError(
            f"line {rows[0].line} of {name} ({texts[0]}) is two numbers or one with a decimal "
            "comma; give --separator comma for two, or --separator semicolon for one"
        )
